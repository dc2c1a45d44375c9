"""Ctrl-C, SIGTERM, and the hang-up of a terminal."""

import signal
import threading
from typing import Any


class Interruption:
    """All raise `KeyboardInterrupt`: at once, or after `defer` at the next `check`, when the books
    balance. A second signal does not wait."""

    def __init__(self) -> None:
        self.insisted = False
        self._deferring = self._requested = False
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> "Interruption":
        if threading.current_thread() is threading.main_thread():
            self._previous = {n: signal.signal(n, self._note) for n in (signal.SIGINT, signal.SIGTERM)}
            if signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:  # under nohup it is ignored, and stays so
                self._previous[signal.SIGHUP] = signal.signal(signal.SIGHUP, self._note)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler)

    def defer(self) -> None:
        self._deferring = True

    def check(self) -> None:
        if self._requested:
            raise KeyboardInterrupt

    def _note(self, number: int, _: object) -> None:
        if number == signal.SIGHUP and self._requested:
            return  # the shell and the kernel each send one, and neither is impatience
        self.insisted, self._requested = self._requested, True
        if self.insisted or not self._deferring:
            raise KeyboardInterrupt
