"""Ctrl-C and SIGTERM."""

import signal
import threading
from typing import Any


class Interruption:
    """Both raise `KeyboardInterrupt`: at once, or after `defer` at the next `check`, when the books
    balance. A second signal does not wait."""

    def __init__(self) -> None:
        self.insisted = False
        self._deferring = self._requested = False
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> "Interruption":
        if threading.current_thread() is threading.main_thread():
            self._previous = {n: signal.signal(n, self._note) for n in (signal.SIGINT, signal.SIGTERM)}
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler)

    def defer(self) -> None:
        self._deferring = True

    def check(self) -> None:
        if self._requested:
            raise KeyboardInterrupt

    def _note(self, *_: object) -> None:
        self.insisted, self._requested = self._requested, True
        if self.insisted or not self._deferring:
            raise KeyboardInterrupt
