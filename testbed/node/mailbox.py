"""A node's messages on their way into and out of the MAC."""

import threading
import time
from collections import Counter, deque
from collections.abc import Callable
from typing import NamedTuple

from mac.jit import NONE
from testbed.model.configs import NodeConfig
from testbed.model.reports import Receipt


class Handed(NamedTuple):
    payload: bytes
    ticket: int
    handed_at: float  # by the monotonic clock


class TurnedAway(NamedTuple):
    flow: int
    length: int
    ticket: int


class Mailbox:
    """A burst waits here for the next few slots to offer it. Its deadlines run meanwhile."""

    def __init__(self, node: NodeConfig, keeps_deliveries: bool) -> None:
        self.outlets: dict[int, Callable[[bytes], object]] = {}  # by flow
        self._sizes, self._keeps_deliveries = node.application_flows, keeps_deliveries
        self._lock = threading.RLock()
        self._waiting = {flow: deque[Handed]() for flow in node.application_flows}
        self._turned_away: list[TurnedAway] = []
        self._receipts: list[Receipt] = []
        self._deliveries: list[tuple[int, bytes]] = []
        self._counts = Counter[str]()

    def offer(self, flow: int, payload: bytes, waited: float = 0.0, ticket: int = NONE) -> None:
        """It was handed over so many seconds ago."""
        with self._lock:
            if len(self._waiting[flow]) < self._sizes[flow]:
                self._note_handed(flow, len(payload), ticket)
                self._waiting[flow].append(Handed(payload, ticket, time.monotonic() - waited))
            else:
                self.refuse(flow, len(payload), "overflowed_messages", ticket)

    def refuse(self, flow: int, length: int, count_as: str, ticket: int = NONE) -> None:
        """A message that never gets in."""
        with self._lock:
            self._note_handed(flow, length, ticket)
            self.turn_away(flow, length, ticket)
            self.count(count_as)

    def _note_handed(self, flow: int, length: int, ticket: int) -> None:
        """The run may end before any slot counts it. The controller knows already of one with a ticket."""
        if ticket == NONE:
            self._counts.update({f"handed {flow}": 1, f"handed bytes {flow}": length})

    def take(self, flow: int, most: int) -> list[Handed]:
        with self._lock:
            waiting = self._waiting[flow]
            return [waiting.popleft() for _ in range(min(most, len(waiting)))]

    def turn_away(self, flow: int, length: int, ticket: int) -> None:
        with self._lock:
            self._turned_away.append(TurnedAway(flow, length, ticket))

    def turn_all_away(self, flow: int) -> None:
        for message in self.take(flow, self._sizes[flow]):
            self.turn_away(flow, len(message.payload), message.ticket)

    def take_turned_away(self) -> list[TurnedAway]:
        with self._lock:
            taken, self._turned_away = self._turned_away, []
        return taken

    def note(self, receipt: Receipt) -> None:
        if receipt.ticket != NONE:
            with self._lock:
                self._receipts.append(receipt)

    def count(self, name: str) -> None:
        with self._lock:
            self._counts[name] += 1

    def deliver(self, flow: int, message: bytes) -> None:
        if self._keeps_deliveries:
            self._deliveries.append((flow, message))
        try:
            if flow in self.outlets:
                self.outlets[flow](message)
        except OSError:
            self.count("unsent_messages")

    def take_news(self, end_slot: int) -> tuple[list[Receipt], list[tuple[int, bytes]], Counter[str]]:
        """A receipt goes with the report that counts its message, so the two cannot disagree."""
        with self._lock:
            due = [receipt for receipt in self._receipts if receipt.slot < end_slot]
            news = due, self._deliveries, self._counts
            self._receipts, self._deliveries, self._counts = self._receipts[len(due) :], [], Counter()
        return news
