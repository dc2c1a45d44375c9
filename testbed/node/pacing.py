"""Real time for radios that would otherwise run as fast as they can."""

import time
from collections.abc import Sequence

from phy.radio import Heard, Radio, RadioEvent, RadioWrapper, Trouble, Window

MOST_LAG = 0.1  # seconds; less is a hiccup that any host has


class PacedRadio(RadioWrapper):
    def __init__(self, inner: Radio, sample_rate: float) -> None:
        super().__init__(inner)
        self._rate = sample_rate
        self._start: float | None = None
        self._events: list[RadioEvent] = []

    def listen(self, windows: Sequence[Window]) -> list[Heard]:
        heard = self.inner.listen(windows)
        if windows:
            seconds = windows[-1].end / self._rate
            self._start = time.monotonic() - seconds if self._start is None else self._start
            if (lead := self._start + seconds - time.monotonic()) < -MOST_LAG:
                self._events += [RadioEvent(Trouble.BEHIND, window.start) for window in windows]
                # Time that is lost stays lost. Catching up would show an application a faster radio.
                self._start -= lead + MOST_LAG
            time.sleep(max(lead, 0))
        return heard

    def take_events(self) -> list[RadioEvent]:
        behind, self._events = self._events, []
        return self.inner.take_events() + behind
