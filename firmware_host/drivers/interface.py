"""What UHD and SoapySDR are both reduced to. Times are ticks of the device's sample clock."""

import time
from dataclasses import dataclass
from typing import Protocol

from firmware_host.drivers.wire import Message, Samples


class UnfitError(Exception):
    """The device cannot do what is asked. The message gives the reason."""


@dataclass(frozen=True)
class Settings:
    driver: str  # uhd or soapy
    device: str  # the library's own arguments
    sample_rate: float
    frequency: float
    tx_gain: float
    rx_gain: float
    tx_antenna: str = ""
    rx_antenna: str = ""
    reference: str = ""  # the source of both clock and time: external, gpsdo or none
    speed: float = 1.0  # of a virtual device's time


def host_time(speed: float) -> float:
    return time.time() * speed


class Driver(Protocol):
    def receive(self) -> Message | None:
        """About a millisecond of samples. None after an overflow, or a short wait."""

    def write(self, samples: Samples, tick: int | None) -> int:
        """Offer the rest of a burst, with a tick if none of it has been taken. Returns how much was."""

    def next_event(self) -> Message | None:
        """A late burst or an underflow, without waiting."""

    def now(self) -> int: ...

    def start(self) -> None: ...

    def close(self) -> None: ...

    def use_reference(self, source: str) -> None: ...

    def sensor(self, name: str) -> str | None: ...

    def last_pps(self) -> float:
        """In seconds."""

    def set_time_at_next_pps(self, seconds: int) -> None: ...


def check_settings(
    settings: Settings, side: str, rate: float, frequency: float, gains: tuple[float, float]
) -> None:
    """Libraries quietly take the nearest value that they can. `side` is tx or rx."""
    if abs(rate / settings.sample_rate - 1) > 1e-7:
        raise UnfitError(f"phy.sample_rate: the device's nearest is {rate:.9g}. Use a rate that it has.")
    if abs(frequency - settings.frequency) > settings.sample_rate / 1000:
        raise UnfitError(f"radio.frequency: the device's nearest is {frequency:.9g} Hz. Use another.")
    if not gains[0] <= getattr(settings, f"{side}_gain") <= gains[1]:
        raise UnfitError(f"radio.{side}_gain: the device takes {gains[0]:g} to {gains[1]:g} dB.")


def chunk_length(settings: Settings) -> int:
    return max(round(settings.sample_rate / 1000), 64)
