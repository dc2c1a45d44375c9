"""What every SDR library is reduced to. Times are ticks of the device's sample clock."""

import time
from dataclasses import dataclass
from typing import Protocol

from firmware_host.drivers.wire import Kind, Parcel, Samples


class UnfitError(Exception):
    """The device cannot do what is asked. The message gives the reason, and what it can do."""


class RefusedError(Exception):
    """The device took none of a write."""

    def __init__(self, trouble: Kind) -> None:
        self.trouble = trouble


@dataclass(frozen=True)
class DeviceSettings:
    device: str  # the library's own arguments
    sample_rate: float
    frequency: float
    tx_gain: float
    rx_gain: float
    tx_antenna: str = ""
    rx_antenna: str = ""
    rf_channel: int = 0
    reference: str = ""  # the source of both clock and time: external, gpsdo or none
    speed: float = 1.0  # of a virtual device's time


@dataclass(frozen=True)
class Habits:
    """How a device streams, in samples. The defaults are a USRP's."""

    batch: int = 0  # received samples reach the host only so many at a time
    held: int = 0  # so many of a stream that is open may still wait in the host
    rest: int = 4  # after the end of a stream, before another can start
    reports_late: bool = True
    underflows_when_idle: bool = False


def host_time(speed: float) -> float:
    return time.time() * speed


class Driver(Protocol):
    hardware: str  # its model, as its library names it
    habits: Habits

    def receive(self) -> Parcel | None:
        """About a millisecond of samples. None after an overflow, or a short wait."""

    def write(self, samples: Samples, tick: int, starts: bool, ends: bool) -> int:
        """Offer samples that start, go on with or end a stream. Returns how many were taken."""

    def next_event(self) -> Parcel | None:
        """A late packet or an underflow, at the time when the device noticed it. It does not wait."""

    def now(self) -> int: ...

    def start(self) -> None: ...

    def close(self) -> None: ...

    def reference_sources(self) -> tuple[list[str], list[str]]:
        """For its clock, and for its time."""

    def use_reference(self, clock_source: str, time_source: str) -> None: ...

    def sensor(self, name: str) -> str | None: ...

    def last_pps(self) -> float:
        """In seconds."""

    def set_time_at_next_pps(self, seconds: int) -> None: ...


def chunk_length(settings: DeviceSettings) -> int:
    return max(round(settings.sample_rate / 1000), 64)
