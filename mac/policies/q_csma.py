"""Q-CSMA (Ni, Tan and Srikant, arXiv 0901.2333): Glauber dynamics on the logarithm of the queue."""

from dataclasses import dataclass
from typing import Annotated, NamedTuple

from annotated_types import Interval

from mac.contention import bid_at_random, winner
from mac.hold import HOLD_SLOTS, announce_at_random
from mac.jit import NONE
from mac.job_queue import link_backlog
from mac.paper.glauber import GlauberNode, update_schedule
from mac.plan import Exchange, Step
from mac.pricing import PricedFlow, admit_what_can_be_served, packet_worth
from mac.recipe import Choices, SensingRecipe, Situation
from mac.state import Mac, Records

_LEAST_ACTIVATION, _ODDS_IN_A_DEADLINE = 0.3, 100


class QCsma(NamedTuple):
    activation: float  # α: a link turns on with probability αq / (1 + αq)
    admission: bool

    def exchanges(self, window: int, sequential: bool) -> list[Exchange]:
        return [Exchange(HOLD_SLOTS, window, sequential)]

    def open_exchange(self, mac: Mac, node: GlauberNode, step: Step, slot: int) -> None:
        announce_at_random(mac, node, step, slot)
        bid_at_random(mac, node, step, slot)

    def close_exchange(self, mac: Mac, node: GlauberNode, step: Step, slot: int) -> None:
        odds = self.activation * link_backlog(mac, winner(node)) if winner(node) != NONE else 0.0
        update_schedule(mac, node, odds / (1 + odds), slot)

    def weight(self, mac: Mac, flow: PricedFlow, slot: int) -> float:
        return packet_worth(mac, flow, slot)

    def manage_queue(
        self, mac: Mac, node: GlauberNode, flow: PricedFlow, slot: int, offered: int, served: int
    ) -> tuple[int, int]:
        admitted = admit_what_can_be_served(mac, node, flow, slot, offered, served)
        return admitted if self.admission else offered, 0


@dataclass
class QCsmaRecipe(SensingRecipe):
    activation: Annotated[float, Interval(ge=1e-9, le=1e9)] | None = None
    admission: bool = True

    name, policy, records = "q_csma", QCsma, Records(GlauberNode, flow=PricedFlow)
    margin_db, window, control_under_load = -6.0, 8, 0.2

    @property
    def bounded_queues(self) -> str:
        return "Q" if self.admission else ""

    def choose(self, choices: Choices, situation: Situation) -> None:
        # A short deadline keeps queues short, and a link must still turn on.
        self.activation = self.activation or float(
            f"{max(_ODDS_IN_A_DEADLINE / situation.deadline_in_packets, _LEAST_ACTIVATION):.2g}"
        )
        if not self.admission:
            choices.V = choices.V or situation.longest_deadline / situation.least_weight
        super().choose(choices, situation)

    def build(self, choices: Choices, situation: Situation) -> QCsma:
        return QCsma(self.activation or 1.0, self.admission)
