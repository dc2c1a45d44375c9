"""Q-CSMA (Ni, Tan and Srikant, arXiv 0901.2333): Glauber dynamics on the logarithm of the queue."""

from typing import NamedTuple

from mac.contention import bid_at_random, winner
from mac.glauber import update_schedule
from mac.hold import HOLD_SLOTS, announce
from mac.jit import NONE
from mac.job_queue import link_backlog
from mac.plan import Exchange, Step
from mac.pricing import admit_what_can_be_served, packet_worth
from mac.state import Flow, Mac, Node


class QCsma(NamedTuple):
    activation: float  # α: a link turns on with probability αq / (1 + αq)
    admission: bool

    def exchanges(self, window: int, sequential: bool) -> list[Exchange]:
        return [Exchange(HOLD_SLOTS, window, sequential)]

    def open_exchange(self, mac: Mac, node: Node, step: Step, slot: int) -> None:
        announce(mac, node, node.held, step, slot)
        bid_at_random(mac, node, step, slot)

    def close_exchange(self, mac: Mac, node: Node, step: Step, slot: int) -> None:
        odds = self.activation * link_backlog(mac, winner(node)) if winner(node) != NONE else 0.0
        update_schedule(mac, node, odds / (1 + odds), slot)

    def weight(self, mac: Mac, flow: Flow, slot: int) -> float:
        return packet_worth(mac, flow, slot)

    def manage_queue(
        self, mac: Mac, node: Node, flow: Flow, slot: int, offered: int, served: int
    ) -> tuple[int, int]:
        admitted = admit_what_can_be_served(mac, node, flow, slot, offered, served)
        return admitted if self.admission else offered, 0
