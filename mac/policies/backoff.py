"""Slotted binary exponential backoff. INTENT is the RTS, CLEAR is the CTS, and the winner has the super slot.

docs/policies.md says how far that is from IEEE 802.11's DCF.
"""

from dataclasses import dataclass
from typing import Annotated, NamedTuple

from annotated_types import Interval

from mac.contention import bid, winner
from mac.draws import Purpose, uniform
from mac.hold import announce, is_near_a_holder_s_receiver
from mac.jit import NONE
from mac.plan import Exchange, Step
from mac.pricing import PricedFlow, admit_what_can_be_served, packet_worth
from mac.recipe import Choices, SensingRecipe, Situation
from mac.service import heaviest_link
from mac.state import Mac, Node, Records

_MOST_ROUNDS, _DEADLINE_FOR_A_ROUND = 4, 40  # in packet times. Each round lengthens the super slot.
_SPREAD_ACKS = 3  # links that hear each other below the threshold send together


class BackoffNode(Node):
    countdown: int = NONE
    failures: int
    defers: bool  # a neighbour has the coming super slot, as 802.11's NAV would say
    has_announced: bool


class Backoff(NamedTuple):
    min_window: int  # CWmin + 1
    max_window: int
    rounds: int
    ack_slots: int

    def exchanges(self, window: int, sequential: bool) -> list[Exchange]:
        """With one round, a collision wastes the super slot. Later ones begin with the winners' HOLDs."""
        sizes = [len(range(first, window, self.rounds)) for first in range(min(self.rounds, window))]
        return [
            Exchange(min(index, 1), size, sequential, ack_slots=self.ack_slots)
            for index, size in enumerate(sizes)
        ]

    def open_exchange(self, mac: Mac, node: BackoffNode, step: Step, slot: int) -> None:
        if step.exchange == 0:
            node.held, node.defers, node.has_announced = NONE, False, False
        if node.held != NONE and not node.has_announced:
            announce(node, node.held, 0)
            node.has_announced = True
        link = NONE if node.held != NONE or node.defers else heaviest_link(mac, self, node, slot)
        if link == NONE:
            return
        if node.countdown == NONE:
            window = min(self.min_window << node.failures, self.max_window)
            draw = uniform(mac.settings.seed, Purpose.BACKOFF, node.id, slot, step.exchange)
            node.countdown = int(draw * window)
        bid(node, link, node.countdown)

    def close_exchange(self, mac: Mac, node: BackoffNode, step: Step, slot: int) -> None:
        if node.bidder == NONE:
            return
        if is_near_a_holder_s_receiver(node):
            node.defers = True
            return
        node.defers = node.first_clear < step.window
        node.held = NONE if node.clear_blocked else winner(node)
        # The count stands still from the first busy mini-slot on, and an INTENT after that was no attempt.
        idle = min(node.first_clear + 1, node.first_rival + 1, step.window)
        if node.countdown >= idle and not node.cleared:
            node.countdown -= idle
        else:
            node.failures = 0 if node.cleared else min(node.failures + 1, 20)
            node.countdown = NONE

    def weight(self, mac: Mac, flow: PricedFlow, slot: int) -> float:
        return packet_worth(mac, flow, slot)

    def manage_queue(
        self, mac: Mac, node: BackoffNode, flow: PricedFlow, slot: int, offered: int, served: int
    ) -> tuple[int, int]:
        return admit_what_can_be_served(mac, node, flow, slot, offered, served), 0


@dataclass
class BackoffRecipe(SensingRecipe):
    min_window: Annotated[int, Interval(ge=1, le=1 << 20)] = 16
    max_window: Annotated[int, Interval(ge=1, le=1 << 20)] = 32
    rounds: Annotated[int, Interval(ge=1, le=16)] | None = None

    name, policy, records = "backoff", Backoff, Records(BackoffNode, flow=PricedFlow)
    margin_db, window, control_under_load = 0.0, 16, 0.08

    def choose(self, choices: Choices, situation: Situation) -> None:
        affordable = int(situation.deadline_in_packets / _DEADLINE_FOR_A_ROUND)
        self.rounds = self.rounds or min(max(affordable, 2), _MOST_ROUNDS)
        super().choose(choices, situation)

    def build(self, choices: Choices, situation: Situation) -> Backoff:
        windows = self.min_window, max(self.max_window, self.min_window)
        return Backoff(*windows, self.rounds or 1, _SPREAD_ACKS if situation.weighs_power else 1)
