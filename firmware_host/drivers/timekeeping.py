"""A device's time, as its received samples show it."""

import math

_MOST_DRIFT = 2e-4  # between the host's clock and the device's


class SampleClock:
    def __init__(self, sample_rate: float) -> None:
        self._rate = sample_rate
        self._next: int | None = None
        self._sighting = -math.inf, 0.0  # a tick that had passed, and the host's time then

    def place(self, stamp: int, count: int, host_time: float) -> int:
        """The tick of samples that have just come with this stamp."""
        # A B200 may sample halfway between two ticks, and its stamps then round either way.
        if self._next is not None and abs(stamp - self._next) <= 1:
            stamp = self._next
        was_set_back = self._next is not None and stamp < self._next
        self._next = stamp + count
        # Samples that waited in a buffer say less about the present than earlier ones did.
        if was_set_back or self._next > self.present(host_time):
            self._sighting = self._next, host_time
        return stamp

    def present(self, host_time: float) -> float:
        """A tick that has surely passed, and lately."""
        tick, then = self._sighting
        return tick + (host_time - then) * self._rate * (1 - _MOST_DRIFT)
