"""An intentmac policy that learns its own turn. Try `intentmac run clique4 --policy FILE`.

Super slots come in cycles, and each link bids in one place of the cycle. There is only one mini-slot, so two
rivals that choose the same place both lose. A link learns what each place is worth, and moves to the best.
After a while rivals hold different places, as if someone had planned them.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mac.toolkit import (
    Exchange,
    Flow,
    Mac,
    Node,
    Step,
    admit_what_can_be_served,
    bid,
    link_backlog,
    waiting_time,
    winner,
)

# Each node has its own copy of this file, and so its own variables and its own random numbers.
worth: dict[int, NDArray[np.float64]] = {}  # by link, of each place
chosen: dict[int, int] = {}  # by link, its place in this cycle
trying: list[int] = []  # the links whose place has come
rng = np.random.default_rng()


class Policy(NamedTuple):
    cycle: int = 4  # in super slots. Make it longer than the number of any link's rivals.
    learning_rate: float = 0.1

    def exchanges(self, window: int, sequential: bool) -> list[Exchange]:
        return [Exchange(0, 1, sequential)]

    def open_exchange(self, mac: Mac, node: Node, step: Step, slot: int) -> None:
        place = slot // mac.settings.super_slot % self.cycle
        trying.clear()
        for link in range(node.first_link, node.end_link):
            if link not in worth:
                worth[link] = np.zeros(self.cycle)
            if place == 0:
                tie_breaks = 1e-9 * rng.random(self.cycle)
                chosen[link] = int(np.argmax(worth[link] + tie_breaks))
            if chosen.get(link) == place and link_backlog(mac, link):
                trying.append(link)
        if trying:
            bid(node, trying[0], 0)

    def close_exchange(self, mac: Mac, node: Node, step: Step, slot: int) -> None:
        """A place's worth moves towards 1 after a win, and towards -1 after a loss."""
        node.held = winner(node)
        for link in trying:
            reward = 1 if link == node.held else -1
            worth[link][chosen[link]] += self.learning_rate * (reward - worth[link][chosen[link]])

    def weight(self, mac: Mac, flow: Flow, slot: int) -> float:
        return waiting_time(mac, flow, slot) - flow.deadline

    def manage_queue(
        self, mac: Mac, node: Node, flow: Flow, slot: int, offered: int, served: int
    ) -> tuple[int, int]:
        return admit_what_can_be_served(mac, node, flow, slot, offered, served), 0
