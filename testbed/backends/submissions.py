"""The messages that a program has submitted, until a node answers for them."""

import threading
from collections.abc import Collection, Sequence

from mac.events import Events
from mac.jit import NONE
from testbed.model.reports import Receipt, refusals

MOST_UNANSWERED = 4096


class Submissions:
    """One that no node answers for is refused here, so that each is counted once."""

    def __init__(self) -> None:
        self.receipts: list[Receipt] = []  # of the last stride
        self.are_closed = False
        self.lock = threading.RLock()
        self._unanswered: dict[int, tuple[int, int]] = {}  # the flow and length, by ticket
        self._turned_away: list[tuple[int, int]] = []
        self._absent_flows: Collection[int] = ()

    def add(self, ticket: int, flow: int, length: int) -> bool:
        """False if it is refused at once."""
        if len(self._unanswered) >= MOST_UNANSWERED or flow in self._absent_flows:
            self._turned_away.append((flow, length))
            return False
        self._unanswered[ticket] = flow, length
        return True

    def settle(self, slot: int, receipts: Sequence[Receipt], absent_flows: Collection[int]) -> Events:
        """The refusals that no node has reported. `absent_flows` have no transmitter just now."""
        with self.lock:
            self.receipts = [receipt for receipt in receipts if self._unanswered.pop(receipt.ticket, None)]
            self._absent_flows, refused, self._turned_away = absent_flows, self._turned_away, []
            for ticket, (flow, _) in list(self._unanswered.items()) if absent_flows else ():
                if flow in absent_flows:
                    refused.append(self._unanswered.pop(ticket))
                    self.receipts.append(Receipt(ticket, flow, NONE, slot))
            return refusals(slot, refused)

    def close(self, slot: int) -> Events:
        with self.lock:
            self.are_closed = True
            return self.settle(slot, [], {flow for flow, _ in self._unanswered.values()})
