"""Slotted binary exponential backoff, as in IEEE 802.11's DCF. INTENT is the RTS, CLEAR is the CTS, and
the winner has the super slot."""

from typing import NamedTuple

from mac.contention import bid, winner
from mac.draws import Purpose, uniform
from mac.jit import NONE
from mac.plan import Exchange, Step
from mac.pricing import admit_what_can_be_served, packet_worth
from mac.service import heaviest_link
from mac.state import Flow, Mac, Node


class Backoff(NamedTuple):
    min_window: int  # CWmin + 1
    max_window: int

    def exchanges(self, window: int, sequential: bool) -> list[Exchange]:
        return [Exchange(0, window, sequential)]

    def open_exchange(self, mac: Mac, node: Node, step: Step, slot: int) -> None:
        link = heaviest_link(mac, self, node, slot)
        if link == NONE:
            return
        if node.countdown == NONE:
            window = min(self.min_window << node.failures, self.max_window)
            node.countdown = int(uniform(mac.settings.seed, Purpose.BACKOFF, node.id, slot, 0) * window)
        bid(node, link, node.countdown)

    def close_exchange(self, mac: Mac, node: Node, step: Step, slot: int) -> None:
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

    def weight(self, mac: Mac, flow: Flow, slot: int) -> float:
        return packet_worth(mac, flow, slot)

    def manage_queue(
        self, mac: Mac, node: Node, flow: Flow, slot: int, offered: int, served: int
    ) -> tuple[int, int]:
        return admit_what_can_be_served(mac, node, flow, slot, offered, served), 0
