"""Slotted binary exponential backoff, as in IEEE 802.11's DCF. INTENT is the RTS, CLEAR is the CTS, and
the winner has the super slot."""

from dataclasses import dataclass
from typing import Annotated, NamedTuple

from annotated_types import Interval

from mac.contention import bid, winner
from mac.draws import Purpose, uniform
from mac.jit import NONE
from mac.plan import Exchange, Step
from mac.pricing import PricedFlow, admit_what_can_be_served, packet_worth
from mac.recipe import Choices, Recipe, Situation
from mac.service import heaviest_link
from mac.state import Mac, Node, Records


class BackoffNode(Node):
    countdown: int = NONE
    failures: int


class Backoff(NamedTuple):
    min_window: int  # CWmin + 1
    max_window: int

    def exchanges(self, window: int, sequential: bool) -> list[Exchange]:
        return [Exchange(0, window, sequential)]

    def open_exchange(self, mac: Mac, node: BackoffNode, step: Step, slot: int) -> None:
        link = heaviest_link(mac, self, node, slot)
        if link == NONE:
            return
        if node.countdown == NONE:
            window = min(self.min_window << node.failures, self.max_window)
            node.countdown = int(uniform(mac.settings.seed, Purpose.BACKOFF, node.id, slot, 0) * window)
        bid(node, link, node.countdown)

    def close_exchange(self, mac: Mac, node: BackoffNode, step: Step, slot: int) -> None:
        node.held = winner(node)
        if node.bidder == NONE:
            return
        # The count stands still from the first CLEAR on.
        idle = min(node.first_clear + 1, step.window)
        if node.countdown >= idle:
            node.countdown -= idle
        else:
            node.failures = 0 if node.held != NONE else min(node.failures + 1, 20)
            node.countdown = NONE

    def weight(self, mac: Mac, flow: PricedFlow, slot: int) -> float:
        return packet_worth(mac, flow, slot)

    def manage_queue(
        self, mac: Mac, node: BackoffNode, flow: PricedFlow, slot: int, offered: int, served: int
    ) -> tuple[int, int]:
        return admit_what_can_be_served(mac, node, flow, slot, offered, served), 0


@dataclass
class BackoffRecipe(Recipe):
    min_window: Annotated[int, Interval(ge=1, le=1 << 20)] = 32
    max_window: Annotated[int, Interval(ge=1, le=1 << 20)] = 64

    name, policy, records = "backoff", Backoff, Records(BackoffNode, flow=PricedFlow)
    contention = "sequential"

    def build(self, choices: Choices, situation: Situation) -> Backoff:
        return Backoff(self.min_window, max(self.max_window, self.min_window))
