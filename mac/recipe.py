"""How a built-in policy is set up. Each has a `Recipe` in its own file, and one line in `mac.registry`."""

from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal, NamedTuple, Protocol

import numpy as np
from annotated_types import Interval
from numpy.typing import NDArray

from mac.plan_choice import MOST_CONTROL, AirtimeOf, Crowd, ack_copies_for, choose_plan, super_slots_for
from mac.policy import Policy
from mac.power import FAINTEST_ENERGY
from mac.pricing import PricedFlow
from mac.state import Records

_LONGEST_QUEUE = 1000  # packets, by default


class Choices(Protocol):
    """The keys of [mac] that all policies share. Each is None until it is given or chosen."""

    V: float | None
    super_slot: int | None
    window: int | None
    contention: Literal["sequential", "batched"] | None
    pipelined: bool | None
    ack_copies: int | None


class WholeNetwork(Protocol):
    """No node could know these. A policy that asks is to that extent planned centrally."""

    def rival_counts(self) -> list[int]:
        """By link."""

    def crowd(self) -> Crowd:
        """Only for the plan that all nodes share."""

    def colouring(self) -> NDArray[np.bool_]:
        """For each super slot of a cycle, the links that send."""

    def ack_slots(self) -> list[int]:
        """By link, a mini-slot in which its ACK is safe from those of the links that it may send with."""


@dataclass(frozen=True)
class Situation:
    largest_job: int
    largest_fixed_job: int  # among the types whose jobs have no lengths of their own
    shortest_deadline: int
    longest_deadline: int
    least_weight: float  # U'(0), among the links with traffic
    top_weight: float
    usual_price: float  # U' at a quarter of a packet a slot, for a weight of 1
    drop_penalty: float  # β
    # Of the radios.
    senses_energy: bool
    least_sinr: float  # at which a packet decodes, or 0 where powers cannot be weighed
    ack_losses: list[float]  # by link with traffic, when it sends alone
    deadline_in_packets: float  # the shortest, as so many times a packet's airtime
    airtime_of: AirtimeOf
    network: WholeNetwork

    @property
    def weighs_power(self) -> bool:
        return self.least_sinr > 0


class Thresholds(NamedTuple):
    """What a node takes for silence, unless it is a frame of its own links (`mac.power.senses`)."""

    faintest_energy: float = 0.0
    ignored_share: float = 0.0


@dataclass
class Recipe:
    """A subclass's fields are the keys of the table [mac.NAME]."""

    name: ClassVar[str]
    policy: ClassVar[type]
    records: ClassVar[Records] = Records(flow=PricedFlow)

    # By default.
    contention: ClassVar[Literal["sequential", "batched"]] = "batched"
    window: ClassVar[int] = 32
    control_under_load: ClassVar[float] = 0.03  # of the airtime. T grows until control takes no more.

    splits_jobs: ClassVar[bool] = True  # a job may cross the end of a super slot
    contends: ClassVar[bool] = True  # or else it is told when to send
    measures_rivals: ClassVar[bool] = False  # it weighs interference where the radios can
    has_own_control: ClassVar[bool] = False  # `mac.policy.OwnControl`
    reads_power: ClassVar[bool] = False
    is_scheduled_centrally: ClassVar[bool] = False  # in each super slot, which only the simulator can do

    @property
    def bounded_queues(self) -> str:
        """Which of Q, Y and Z keep to Lemma 1."""
        return "Q"

    @property
    def schedule_period(self) -> int:
        """The super slots after which a schedule tends to return."""
        return 1

    def sensing(self, situation: Situation) -> Thresholds:
        return Thresholds()

    def windows(self, crowd: Crowd) -> list[int]:
        """W by default. It takes a later one if the plan would otherwise cost too much."""
        return [self.window]

    def choose(self, choices: Choices, situation: Situation) -> None:
        """Fill in the choices that are still open, and its own fields."""
        choices.contention = choices.contention or self.contention
        choices.ack_copies = choices.ack_copies or ack_copies_for(situation.ack_losses)
        if None in (choices.super_slot, choices.window, choices.pipelined):
            self._choose_plan(choices, situation)
        # Here V only caps the queues, and so the memory that they take.
        choices.V = choices.V or min(situation.longest_deadline, _LONGEST_QUEUE) / situation.least_weight

    def _choose_plan(self, choices: Choices, situation: Situation) -> None:
        crowd = situation.network.crowd()
        super_slots = [choices.super_slot] if choices.super_slot else super_slots_for(crowd)
        # Without contention, pipelining delays no decision.
        pipelining = (
            [choices.pipelined] if choices.pipelined is not None else [False] * self.contends + [True]
        )
        for window in [choices.window] if choices.window else self.windows(crowd):
            choices.window = window
            exchanges = self.build(choices, situation).exchanges(window, choices.contention == "sequential")
            choices.super_slot, choices.pipelined, cost = choose_plan(
                super_slots, pipelining, exchanges, situation.airtime_of, crowd, self.control_under_load
            )
            if cost <= MOST_CONTROL:
                break

    def build(self, choices: Choices, situation: Situation) -> Policy:
        policy: Policy = self.policy(**vars(self))
        return policy


@dataclass
class SensingRecipe(Recipe):
    """Of a policy that gives way to all that it hears above a threshold.

    No fixed one suits both strong links and weak ones, so by default a node sets its own.
    """

    threshold_db: Annotated[float, Interval(ge=-30, le=100)] | None = None  # over the noise

    margin_db: ClassVar[float]  # by which that lies below the interference that its own links could bear

    def sensing(self, situation: Situation) -> Thresholds:
        if self.threshold_db is not None:
            return Thresholds(10 ** (self.threshold_db / 10))
        bearable = 1 / situation.least_sinr if situation.weighs_power else 0.0
        return Thresholds(FAINTEST_ENERGY, bearable / 10 ** (self.margin_db / 10))
