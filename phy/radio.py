"""What a node needs of a radio. Time is counted in sample ticks from the start of the run."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, IntEnum
from typing import NamedTuple, Protocol


class Sensed(IntEnum):
    SILENCE = 0
    ENERGY = 1  # something was there, but did not decode
    FRAME = 2


class Window(NamedTuple):
    """A mini-slot or a data slot: room for one burst and its guards."""

    start: int
    end: int
    slot: int
    number: int  # its place among the windows of the super slot
    carries_data: bool


class Burst(NamedTuple):
    window: Window
    frame: bytes
    power: float = 1.0  # as a share of full power


class Signal(NamedTuple):
    """What a modem measured of a frame."""

    start: float  # of the burst; from a radio, in ticks after the time at which it was due
    rssi_db: float  # relative to full scale
    snr_db: float  # Es/N0, with interference and distortion counted as noise
    frequency_offset: float  # as a share of the sample rate


class Flaw(IntEnum):
    CLIPPED = 1
    OFF_FREQUENCY = 2  # by a share of the sample rate
    OFF_TIME = 3  # so many ticks late for the window in which it was heard
    CUT_SHORT = 4  # by so many ticks


class Clue(NamedTuple):
    """What a modem saw to be wrong with a burst. It is for people: the MAC never sees it."""

    flaw: Flaw
    amount: float = 0.0


class Heard(NamedTuple):
    sensed: Sensed
    frame: bytes = b""
    signal: Signal | None = None
    power: float = 0.0  # of all but the noise, as a multiple of the noise; 0 for silence
    clue: Clue | None = None
    sinr: float = math.inf  # of a frame, where others that it was sent with differ from it; if it is measured


@dataclass(frozen=True)
class Capabilities:
    timed_transmit: bool
    energy_sensing: bool
    measures_power: bool  # or else `Heard.power` is always 0
    controls_power: bool  # or else `Burst.power` must be 1
    turnaround: int  # ticks from the end of a window to the earliest burst that can answer it


# Of a radio that works on samples, or simulates that.
ALL_CAPABILITIES = Capabilities(
    timed_transmit=True, energy_sensing=True, measures_power=True, controls_power=True, turnaround=0
)


class Trouble(Enum):
    LATE = "late"
    UNDERFLOW = "underflow"
    OVERFLOW = "overflow"
    UNSYNCED = "unsynced"  # a burst was withheld, since the time is in doubt
    BEHIND = "behind"  # a radio that is only paced by the clock could not keep up with it
    STRAY = "stray"  # from a serial modem: garbage, or a frame outside its window
    UNPLUGGED = "unplugged"
    TOO_LONG = "too_long"  # a frame was not sent, since a serial modem would have cut it


class RadioEvent(NamedTuple):
    trouble: Trouble
    tick: int


class RadioError(RuntimeError):
    """A radio, or something that it depends on, cannot go on. The message names which."""


class Radio(Protocol):
    """A half-duplex radio: a window in which it sends is heard as silence."""

    @property
    def capabilities(self) -> Capabilities: ...

    def send(self, bursts: Sequence[Burst], until: int) -> None:
        """Queue these bursts, and promise that no other will start before tick `until`."""

    def listen(self, windows: Sequence[Window]) -> list[Heard]:
        """Wait until these windows, which are in time order, have passed, and say what each held."""

    def take_events(self) -> list[RadioEvent]:
        """What went wrong since the last call."""


class OwnWindows:
    """The windows in which a radio sends, and is therefore deaf."""

    def __init__(self) -> None:
        self._windows: deque[Window] = deque(maxlen=1 << 16)

    def add(self, bursts: Sequence[Burst]) -> None:
        self._windows.extend(burst.window for burst in bursts)

    def take(self, window: Window) -> bool:
        """Whether it is one of them. Those before it are forgotten."""
        while self._windows and self._windows[0].start < window.start:
            self._windows.popleft()
        return bool(self._windows) and self._windows[0] == window


class RadioWrapper:
    """Base of radios that wrap a radio: passes on whatever a subclass leaves alone."""

    def __init__(self, inner: Radio) -> None:
        self.inner = inner

    @property
    def capabilities(self) -> Capabilities:
        return self.inner.capabilities

    def send(self, bursts: Sequence[Burst], until: int) -> None:
        self.inner.send(bursts, until)

    def listen(self, windows: Sequence[Window]) -> list[Heard]:
        return self.inner.listen(windows)

    def take_events(self) -> list[RadioEvent]:
        return self.inner.take_events()
