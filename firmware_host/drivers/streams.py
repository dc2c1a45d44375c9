"""Bursts, written to a device as streams that it sends whole (docs/devices.md).

Each stream ends in silence, which pushes the burst out of the device's filters. A device then needs a rest
before another stream. Where the next burst may come sooner than that, the stream is left open and filled
with silence, so that neighbouring bursts go out as one.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from firmware_host.drivers.interface import Driver, RefusedError, UnfitError
from firmware_host.drivers.wire import Kind, Parcel, Samples

TAIL = 24  # a USRP's filters still hold 22 samples when a stream ends
_RAMP = 16  # silence before a burst, as far as there is room, while an amplifier comes up
_SKIRT = 4  # a burst's first samples hold next to nothing, and give way when the clock is corrected
_LEAD_SECONDS = 0.001  # taken to be what a write needs to reach the device
_HORIZON_SECONDS = 0.2  # a transfer that waits much longer in a device times out
_REMEMBERED = 64


@dataclass
class _Sent:
    tick: int
    written_at: float
    failed: bool = False

    @property
    def lead(self) -> float:
        return self.tick - self.written_at


class Streams:
    def __init__(
        self, driver: Driver, rate: float, present: Callable[[], float], report: Callable[[Parcel], None]
    ) -> None:
        """`report` is told of each burst that fails, once."""
        self._driver, self._habits, self._present, self._report = driver, driver.habits, present, report
        self._horizon, lead = _HORIZON_SECONDS * rate, math.ceil(_LEAD_SECONDS * rate)
        # An open stream must be ended in time to get what it holds to the device.
        self._notice = self._habits.held + 2 * lead
        self.assumed_lead = 0 if self._habits.reports_late else lead
        spans_windows = self._habits.rest > TAIL
        self.least_turnaround = self._habits.batch + (self._notice if spans_windows else self.assumed_lead)
        self._waiting: deque[Parcel] = deque()
        self._sent: deque[_Sent] = deque(maxlen=_REMEMBERED)
        self._is_open = False
        self._next = 0  # the tick of an open stream's next sample, or the first that a new one can have

    def add(self, burst: Parcel) -> None:
        if burst.kind == Kind.BURST_FROM_NOW:
            now = self._driver.now()
            burst = burst._replace(tick=burst.tick + now, until=burst.until + now)
        self._waiting.append(burst)

    def attend(self) -> float:
        """Do what is due. Returns the ticks until more may be."""
        if self._sent and self._present() < self._sent[-1].written_at - self._horizon:
            self.reset()  # the device's time was set back
        while self._waiting and self._waiting[0].tick <= self._present() + self._horizon:
            self._send(self._waiting.popleft())
        while (event := self._driver.next_event()) is not None:
            if event.kind == Kind.LATE or not self._habits.underflows_when_idle:
                self._blame(event)
        if self._is_open and self._present() >= self._next - self._notice:
            self._close()
        return self._next - self._notice - self._present() if self._is_open else math.inf

    def reset(self) -> None:
        if self._is_open:
            self._close()
        self._sent.clear()
        self._next = 0

    def _send(self, burst: Parcel) -> None:
        if self._is_open and self._has_room(self._next, burst.tick):
            self._close()
        if len(burst.samples) and self._is_late(burst):
            self._report(Parcel(Kind.LATE, burst.tick))
        elif len(burst.samples):
            self._sent.append(_Sent(burst.tick, self._present()))
            start = self._next if self._is_open else max(self._next, burst.tick - _RAMP)
            samples = np.pad(burst.samples, (max(burst.tick - start, 0), 0))[max(start - burst.tick, 0) :]
            self._extend(start, samples, burst.until)
        elif self._is_open and burst.until > self._next:
            self._extend(self._next, burst.samples, burst.until)

    def _is_late(self, burst: Parcel) -> bool:
        if burst.kind != Kind.BURST and self._habits.reports_late:
            self._next = min(self._next, burst.tick - _RAMP)
            return False
        # Received samples can only show that a time has passed, so a device that will not object is asked.
        present = self._present() if self._habits.reports_late else max(self._present(), self._driver.now())
        return burst.tick <= present + self.assumed_lead or burst.tick < self._next - _SKIRT

    def _has_room(self, end: int, until: int) -> bool:
        return end + TAIL + self._habits.rest <= until

    def _close(self) -> None:
        self._write(self._next, np.zeros(TAIL, np.complex64), ends=True)

    def _extend(self, start: int, samples: Samples, until: int) -> None:
        end = start + len(samples)
        ends = self._has_room(end, until)
        self._write(start, np.pad(samples, (0, TAIL if ends else max(until - end, 0))), ends)

    def _write(self, start: int, samples: Samples, ends: bool) -> None:
        taken = 0
        while taken < len(samples):
            if not self._habits.reports_late and self._present() > start + taken:
                self._fail(self._sent[-1], Kind.UNDERFLOW)
            try:
                count = self._driver.write(samples[taken:], start + taken, not self._is_open, ends)
            except RefusedError as refusal:
                self._fail(self._sent[-1], refusal.trouble)
                self._is_open &= not ends
                return
            if not count and self._present() > start + taken + self._horizon:
                raise UnfitError("The device takes no more samples. Check its cable.")
            taken += count
            self._is_open |= count > 0
            self._next = start + taken
        if ends:
            self._is_open, self._next = False, self._next + self._habits.rest

    def _blame(self, event: Parcel) -> None:
        """Devices report packets, some of them many times, and say only when they noticed."""
        begun = [sent for sent in self._sent if sent.tick - _RAMP <= event.tick]
        if not begun or begun[-1].failed:
            return
        for sent in begun:
            # Others that were due by then, and had no more time to get there, were late too.
            is_no_better = sent.tick > begun[-1].written_at and sent.lead <= begun[-1].lead
            if sent is begun[-1] or (event.kind == Kind.LATE and is_no_better):
                self._fail(sent, event.kind)
        if self._is_open:
            self._close()  # a B200 drops all until then

    def _fail(self, sent: _Sent, trouble: Kind) -> None:
        if not sent.failed:
            sent.failed = True
            self._report(Parcel(trouble, sent.tick))
