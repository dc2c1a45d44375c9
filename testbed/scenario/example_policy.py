"""An intentmac policy: whoever has waited longest goes first. Try `intentmac run fim3 --policy FILE`.

Every node runs these methods on its own state. They may be any Python. Those that keep to numbers, loops,
`math` and simple NumPy are compiled, and run several times as fast.
"""

from typing import NamedTuple

from mac.toolkit import (
    NONE,
    Exchange,
    Flow,
    Mac,
    Node,
    Step,
    admit_what_can_be_served,
    bid,
    chance,
    link_backlog,
    waiting_time,
    winner,
)


class Policy(NamedTuple):
    # Settings, which a scenario can change as in `--set mac.own.jitter=0.5`.
    long_wait: float = 20.0  # slots
    jitter: float = 0.3

    def exchanges(self, window: int, sequential: bool) -> list[Exchange]:
        """One round of INTENT and CLEAR in each super slot, with no HOLD."""
        return [Exchange(0, window, sequential)]

    def open_exchange(self, mac: Mac, node: Node, step: Step, slot: int) -> None:
        """Enter the link with the longest queue. The longer since the node won, the earlier."""
        chosen, longest = NONE, 0
        for link in range(node.first_link, node.end_link):
            if link_backlog(mac, link) > longest:
                chosen, longest = link, link_backlog(mac, link)
        if chosen != NONE:
            patience = self.long_wait / (self.long_wait + slot - node.memory)
            place = (1 - self.jitter) * patience + self.jitter * chance(mac, node, slot, 0)
            bid(node, chosen, int(place * step.window))

    def close_exchange(self, mac: Mac, node: Node, step: Step, slot: int) -> None:
        """On a graph winners never conflict, so each can have the super slot."""
        node.held = winner(node)
        if node.held != NONE:
            node.memory = slot

    def weight(self, mac: Mac, flow: Flow, slot: int) -> float:
        """Of a link's job types, serve the one that is nearest its deadline."""
        return waiting_time(mac, flow, slot) - flow.deadline

    def manage_queue(
        self, mac: Mac, node: Node, flow: Flow, slot: int, offered: int, served: int
    ) -> tuple[int, int]:
        """Jobs to admit, and jobs to drop. A job that can no longer finish is dropped in any case."""
        return admit_what_can_be_served(mac, node, flow, slot, offered, served), 0
