"""What a driver says of itself. All other code goes by this, and never by a driver's name."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

from firmware_host.drivers.interface import DeviceSettings, Driver
from phy.host.libraries import Library
from phy.radio import ALL_CAPABILITIES, Capabilities, Radio

RadioKeys = Mapping[str, Any]  # of [radio], with those of one node


@dataclass(frozen=True)
class SampleDriver:
    """For SDRs, which carry our own modem's samples. It runs in a process of its own."""

    name: str
    library: Library
    open: Callable[[DeviceSettings], Driver]
    models: tuple[str, ...]  # the virtual ones that it opens, with its default first
    virtual_arguments: str = "{}"  # its library's way to name a SoapySDR device

    noun: ClassVar[str] = "an SDR"
    turnaround: ClassVar[float] = 0.005  # seconds, by default
    capabilities: ClassVar[Capabilities] = ALL_CAPABILITIES


class FrameTiming(Protocol):
    @property
    def longest_frame(self) -> int: ...

    def window_seconds(self, frame_bytes: int) -> float: ...


class FrameRadio(Radio, Protocol):
    def set_start(self, host_time: float) -> None: ...

    def close(self) -> None: ...


@dataclass(frozen=True)
class FrameDriver:
    """For radios with a modem of their own, which take whole frames and follow the host's clock."""

    name: str
    noun: str
    capabilities: Capabilities
    turnaround: float  # seconds, by default
    required: tuple[str, ...]  # keys of [radio]
    defaults: RadioKeys  # its other keys, with None where there is no default
    timing: Callable[[RadioKeys], FrameTiming]
    # Also takes the ticks in a second, and what to call while it waits.
    open: Callable[[RadioKeys, float, Callable[[], None]], FrameRadio]
