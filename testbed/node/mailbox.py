"""A node's messages on their way into and out of the MAC."""

import threading
from collections import Counter
from collections.abc import Callable

from mac.jit import NONE
from testbed.model.configs import NodeConfig
from testbed.model.reports import Receipt


class Mailbox:
    """It holds only what the next slot can offer, so no message waits where its deadline does not count."""

    def __init__(self, node: NodeConfig, keeps_deliveries: bool) -> None:
        self.outlets: dict[int, Callable[[bytes], object]] = {}  # by flow
        self._flows, self._keeps_deliveries = node.flows, keeps_deliveries
        self._lock = threading.Lock()
        self._waiting: dict[int, list[tuple[bytes, int]]] = {}
        self._receipts: list[Receipt] = []
        self._deliveries: list[tuple[int, bytes]] = []
        self._counts = Counter[str]()

    def offer(self, flow: int, message: bytes, ticket: int = NONE) -> None:
        with self._lock:
            waiting = self._waiting.setdefault(flow, [])
            if len(waiting) < self._flows[flow].max_arrivals:
                waiting.append((message, ticket))
                return
        self.count("overflowed_messages")
        self.note(Receipt(ticket, flow, NONE, NONE))

    def take_waiting(self) -> dict[int, list[tuple[bytes, int]]]:
        with self._lock:
            waiting, self._waiting = self._waiting, {}
        return waiting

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

    def take_news(self) -> tuple[list[Receipt], list[tuple[int, bytes]], Counter[str]]:
        with self._lock:
            news = self._receipts, self._deliveries, self._counts
            self._receipts, self._deliveries, self._counts = [], [], Counter()
        return news
