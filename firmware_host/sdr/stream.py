"""A device's samples in slot time."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from firmware_host.declarations import SampleDriver
from firmware_host.sdr.clock import SlotClock
from firmware_host.sdr.device import Device
from phy.modem.jit import Samples
from phy.radio import RadioEvent, Trouble

_NO_BURST = np.zeros(0, np.complex64)


class DeviceStream:
    """A `SampleStream`. It sends nothing while the time is in doubt."""

    full_scale = 1.0

    def __init__(self, device: Device) -> None:
        self.device = device
        # What the host adds to the turnaround is for `intentmac probe` to measure.
        self.capabilities = replace(SampleDriver.capabilities, turnaround=device.least_turnaround)
        # A burst shows in the samples so many ticks after its own time, and so is sent that much early.
        self.delay = 0
        self.clock = SlotClock()
        self._withheld: list[RadioEvent] = []

    @property
    def has_time(self) -> bool:
        return self.device.locked and self.clock.trusted

    def set_start(self, host_time: float) -> None:
        self.device.catch_up()
        self.clock = SlotClock(self.device.tick_at(host_time))

    def write(self, bursts: Sequence[tuple[int, Samples]], until: int) -> None:
        if not self.has_time:
            self._withheld += [RadioEvent(Trouble.UNSYNCED, tick) for tick, _ in bursts]
            return
        # Even without a burst, the driver needs to know that it may end the stream of the last.
        bursts = bursts or [(until, _NO_BURST)]
        ticks = [self.clock.to_device(tick) - self.delay for tick in (*(tick for tick, _ in bursts), until)]
        for (_, samples), tick, following in zip(bursts, ticks, ticks[1:], strict=False):
            self.device.send(tick, samples, following)

    def read(self, start: int, end: int) -> Samples | None:
        return self.device.read(self.clock.to_device(start), end - start)

    def take_events(self) -> list[RadioEvent]:
        withheld, self._withheld = self._withheld, []
        return self.device.take_events() + withheld
