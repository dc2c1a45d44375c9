"""How a built-in policy is set up. Each has a `Recipe` in its own file, and one line in `mac.registry`."""

from dataclasses import dataclass
from typing import ClassVar, Literal, Protocol

import numpy as np
from numpy.typing import NDArray

from mac.plan_choice import AirtimeOf
from mac.policy import Policy
from mac.pricing import PricedFlow, horizon
from mac.state import Records


class Choices(Protocol):
    """The keys of [mac] that all policies share. Each is None until it is given or chosen."""

    V: float | None
    super_slot: int | None
    window: int | None
    contention: Literal["sequential", "batched"] | None
    pipelined: bool | None


class WholeNetwork(Protocol):
    """No node could know these. A policy that asks is to that extent planned centrally."""

    def rival_counts(self) -> list[int]:
        """By link."""

    def colouring(self) -> NDArray[np.bool_]:
        """For each super slot of a cycle, the links that send."""


@dataclass(frozen=True)
class Situation:
    largest_job: int
    shortest_deadline: int
    longest_deadline: int
    least_weight: float  # U'(0)
    top_weight: float
    drop_penalty: float  # β
    utility_scale: float
    utility_alpha: float
    job_types: int
    # Of the radios.
    senses_energy: bool
    least_sinr: float  # at which a packet decodes, or 0 where powers cannot be weighed
    deadline_in_packets: float  # the shortest, as so many times a packet's airtime
    airtime_of: AirtimeOf
    network: WholeNetwork

    @property
    def weighs_power(self) -> bool:
        return self.least_sinr > 0


@dataclass
class Recipe:
    """A subclass's fields are the keys of the table [mac.NAME]."""

    name: ClassVar[str]
    policy: ClassVar[type]
    records: ClassVar[Records] = Records(flow=PricedFlow)

    contention: ClassVar[Literal["sequential", "batched"]] = "batched"  # by default
    splits_jobs: ClassVar[bool] = True  # a job may cross the end of a super slot
    contends: ClassVar[bool] = True  # or else it is told when to send
    # It ignores false alarms, and weighs interference where the radios can (`mac.interference`).
    measures_rivals: ClassVar[bool] = False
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

    def choose(self, choices: Choices, situation: Situation) -> None:
        """Fill in the choices that are still open, and its own fields."""
        choices.super_slot = choices.super_slot or max(8, situation.largest_job)
        choices.window = choices.window or 32
        choices.contention = choices.contention or self.contention
        if choices.pipelined is None:
            choices.pipelined = choices.contention == "batched"
        # Here V only caps the queues, and so the memory that they take.
        slots = min(situation.longest_deadline, horizon(choices.super_slot) * 5 // 4)
        choices.V = choices.V or slots / situation.least_weight

    def build(self, choices: Choices, situation: Situation) -> Policy:
        policy: Policy = self.policy(**vars(self))
        return policy
