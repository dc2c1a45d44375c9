"""Slot time on a device's clock."""

from collections import deque

import numpy as np

_FITTED = 16
_MOST_SKEW = 300e-6  # beyond any crystal: a point that implies it belongs to another time base


class SlotClock:
    """A straight line from slot ticks to device ticks, fitted to recent sightings."""

    def __init__(self, device_tick_at_zero: int = 0) -> None:
        self.trusted = True
        self.skew = 0.0
        self._origin = device_tick_at_zero
        self._offset = 0.0
        self._sightings: deque[tuple[int, float]] = deque(maxlen=_FITTED)

    @property
    def has_skew(self) -> bool:
        return len(self._sightings) > 1

    def to_device(self, tick: int) -> int:
        return self._origin + tick + round(self._offset + self.skew * tick)

    def observe(self, tick: int, device_tick: int, fraction: float) -> None:
        """Slot tick `tick` was seen at `device_tick + fraction`."""
        offset = device_tick - self._origin - tick + fraction
        if self._sightings:
            last_tick, last_offset = self._sightings[-1]
            if tick <= last_tick or abs(offset - last_offset) > 8 + _MOST_SKEW * (tick - last_tick):
                self.forget()
        self._sightings.append((tick, offset))
        ticks, offsets = np.array(self._sightings).T
        if self.has_skew:
            centred = ticks - ticks.mean()
            self.skew = float(centred @ (offsets - offsets.mean()) / (centred @ centred))
        self._offset = float(offsets.mean() - self.skew * ticks.mean())

    def forget(self) -> None:
        """The line stays, as the best guess there is."""
        self._sightings.clear()
