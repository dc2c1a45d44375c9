"""The messages that applications have handed over, until a node's events count them."""

import threading
from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np

from mac.events import EventKind, Events
from mac.jit import NONE
from testbed.model.reports import MOST_WAITING, Receipt, Report, merge_events, refusals


class Submissions:
    """One that no node answers for is refused here, so that each is counted once."""

    def __init__(self, flows: Collection[int]) -> None:
        self.receipts: list[Receipt] = []  # of the last stride
        self.are_closed = False
        self.lock = threading.RLock()
        self._flows = list(flows)
        self._unanswered: dict[int, tuple[int, int]] = {}  # the flow and length, by ticket
        self._turned_away: list[tuple[int, int]] = []
        self._absent_flows: Collection[int] = ()
        self._uncounted, self._uncounted_bytes = Counter[int](), Counter[int]()  # by flow

    def add(self, ticket: int, flow: int, length: int) -> bool:
        """False if it is refused at once."""
        self._uncounted[flow] += 1
        self._uncounted_bytes[flow] += length
        if len(self._unanswered) >= MOST_WAITING or flow in self._absent_flows:
            self._turned_away.append((flow, length))
            return False
        self._unanswered[ticket] = flow, length
        return True

    def settle(self, slot: int, reports: Sequence[Report], events: Events, absent: Collection[int]) -> Events:
        """A stride's events, with the refusals that no node made. The `absent` flows have no transmitter."""
        with self.lock:
            receipts = (receipt for report in reports for receipt in report.extras.receipts)
            self.receipts = [receipt for receipt in receipts if self._unanswered.pop(receipt.ticket, None)]
            self._absent_flows, refused, self._turned_away = absent, self._turned_away, []
            for ticket, (flow, _) in list(self._unanswered.items()) if absent else ():
                if flow in absent:
                    refused.append(self._unanswered.pop(ticket))
                    self.receipts.append(Receipt(ticket, flow, NONE, slot))
            events = merge_events([events, refusals(slot, refused)])
            counted = events[np.isin(events["kind"], [EventKind.ADMITTED, EventKind.REFUSED])]
            health = sum((report.health for report in reports), Counter[str]())
            for flow in self._flows:
                lengths = counted["amount"][counted["flow"] == flow]
                self._uncounted[flow] += health[f"handed {flow}"] - len(lengths)
                self._uncounted_bytes[flow] += health[f"handed bytes {flow}"] - int(lengths.sum())
            return events

    def close(self, slot: int) -> Events:
        """The refusals of those that still wait, each taken to be of their mean length."""
        with self.lock:
            self.are_closed = True
            waiting = [
                (flow, self._uncounted_bytes[flow] // count, count)
                for flow, count in (+self._uncounted).items()
            ]
            return refusals(slot, ((flow, length) for flow, length, count in waiting for _ in range(count)))
