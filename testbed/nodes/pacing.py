"""Real time for radios that would otherwise run as fast as they can."""

import time
from collections.abc import Sequence

from phy.radio import Heard, Radio, RadioWrapper, Window


class PacedRadio(RadioWrapper):
    def __init__(self, inner: Radio, sample_rate: float) -> None:
        super().__init__(inner)
        self._rate = sample_rate
        self._start: float | None = None

    def listen(self, windows: Sequence[Window]) -> list[Heard]:
        heard = self.inner.listen(windows)
        if windows:
            seconds = windows[-1].end / self._rate
            self._start = time.monotonic() - seconds if self._start is None else self._start
            time.sleep(max(self._start + seconds - time.monotonic(), 0))
        return heard
