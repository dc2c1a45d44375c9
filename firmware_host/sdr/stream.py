"""A device's samples in slot time."""

from collections.abc import Sequence

from firmware_host.sdr.clock import SlotClock
from firmware_host.sdr.device import Device
from phy.modem.jit import Samples
from phy.radio import Capabilities, RadioEvent, Trouble


class DeviceStream:
    """A `SampleStream`. It sends nothing while the time is in doubt."""

    # What a set-up needs is for `intentmac probe` to measure.
    capabilities = Capabilities(
        timed_transmit=True, energy_sensing=True, measures_power=True, controls_power=True, turnaround=0
    )

    def __init__(self, device: Device, delay: int) -> None:
        """A burst shows in the samples `delay` ticks after its own time, and so is sent that much early."""
        self.device, self._delay = device, delay
        self.clock = SlotClock()
        self._withheld: list[RadioEvent] = []

    def set_start(self, host_time: float) -> None:
        self.device.catch_up()
        self.clock = SlotClock(self.device.tick_at(host_time))

    def write(self, bursts: Sequence[tuple[int, Samples]], until: int) -> None:
        for tick, samples in bursts:
            if self.device.locked and self.clock.trusted:
                self.device.send(self.clock.to_device(tick) - self._delay, samples)
            else:
                self._withheld.append(RadioEvent(Trouble.UNSYNCED, tick))

    def read(self, start: int, end: int) -> Samples | None:
        return self.device.read(self.clock.to_device(start), end - start)

    def take_events(self) -> list[RadioEvent]:
        withheld, self._withheld = self._withheld, []
        return self.device.take_events() + withheld
