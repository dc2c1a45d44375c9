"""A device's time, as its received samples show it."""

import math
import time

_MOST_DRIFT = 2e-4  # between the host's clock and the device's
_SECONDS_TRUSTED = 1.0  # so that a host's clock that jumps does no lasting harm


def unsteered_seconds() -> float:
    """NTP may run the usual monotonic clock several percent fast."""
    return time.clock_gettime(time.CLOCK_MONOTONIC_RAW)


class SampleClock:
    def __init__(self, sample_rate: float) -> None:
        self._rate = sample_rate * (1 - _MOST_DRIFT)
        self._next: int | None = None
        # Samples that waited in a buffer say less about the present than earlier ones did. So these are the
        # highest ticks at the host's time 0 that samples implied, in this period of trust and in the last.
        self._origins, self._period_end = (-math.inf, -math.inf), -math.inf

    def place(self, stamp: int, count: int, host_time: float) -> int:
        """The tick of samples that have just come with this stamp."""
        # A B200 may sample halfway between two ticks, and its stamps then round either way.
        if self._next is not None and abs(stamp - self._next) <= 1:
            stamp = self._next
        latest, earlier = self._origins
        if self._next is not None and stamp < self._next:
            latest = earlier = -math.inf  # the device's time was set back
        if host_time > self._period_end:
            latest, earlier, self._period_end = -math.inf, latest, host_time + _SECONDS_TRUSTED
        self._next = stamp + count
        self._origins = max(latest, self._next - host_time * self._rate), earlier
        return stamp

    def present(self, host_time: float) -> float:
        """A tick that has surely passed, and lately."""
        return max(self._origins) + host_time * self._rate
