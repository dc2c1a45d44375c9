"""Real time for radios that would otherwise run as fast as they can."""

import time
from collections.abc import Sequence

from phy.radio import Heard, Radio, RadioEvent, RadioWrapper, Trouble, Window
from testbed.model.configs import Assignment

_MOST_LAG = 0.1  # seconds; less is a hiccup that any host has, and is made up for
_SHARE_OF_A_DEADLINE = 0.2  # a longer lag is reported


class PacedRadio(RadioWrapper):
    def __init__(self, inner: Radio, assignment: Assignment) -> None:
        super().__init__(inner)
        self._rate = assignment.shared.phy.sample_rate
        deadlines = (
            source.time_limit / self._rate for source in assignment.node.sources if source.time_limit
        )
        self._harmless_lag = min([_MOST_LAG, *(_SHARE_OF_A_DEADLINE * seconds for seconds in deadlines)])
        self._start: float | None = None
        self._events: list[RadioEvent] = []

    def listen(self, windows: Sequence[Window]) -> list[Heard]:
        heard = self.inner.listen(windows)
        if windows:
            seconds = windows[-1].end / self._rate
            self._start = time.monotonic() - seconds if self._start is None else self._start
            if (lead := self._start + seconds - time.monotonic()) < -self._harmless_lag:
                self._events += [RadioEvent(Trouble.BEHIND, window.start) for window in windows]
            # Time that is lost stays lost. Catching up would show an application a faster radio.
            self._start -= min(lead + _MOST_LAG, 0)
            time.sleep(max(lead, 0))
        return heard

    def take_events(self) -> list[RadioEvent]:
        behind, self._events = self._events, []
        return self.inner.take_events() + behind
