"""Finding short frames at unknown times."""

import math
from collections.abc import Iterator, Sequence

from firmware_host.sdr.stream import DeviceStream
from phy.frames import BEACON_BYTES
from phy.modem.burst import BurstFormat
from phy.modem.energy import level_of
from phy.modem.receiver import clean, receive
from phy.modem.transmitter import modulate
from phy.radio import Burst, Heard, RadioEvent, Sensed, Window

_PIECE = 1 << 14


def scan(stream: DeviceStream, shape: BurstFormat, start: int, end: int) -> Iterator[tuple[int, Heard]]:
    """Frames up to a beacon's size that begin in these slot ticks, each with the device tick from which
    its signal's `start` is counted."""
    first, last = stream.clock.to_device(start), stream.clock.to_device(end)
    for origin in range(first, last, _PIECE):
        length = min(_PIECE, last - origin)
        samples = stream.device.read(origin, length + shape.window_samples(BEACON_BYTES))
        if samples is not None:
            for found in receive(clean(samples, complex(samples.mean())), shape, length):
                yield origin, Heard(Sensed.FRAME, found.frame, found.signal)


class ScanningRadio:
    """A radio for nodes that share no slot time: a window holds the first frame that began in it.

    It has no threshold for energy. Every window's power is given, over that of the first, and is NaN if
    samples were lost.
    """

    def __init__(self, stream: DeviceStream, shape: BurstFormat) -> None:
        self._stream, self._shape = stream, shape
        self.capabilities = stream.capabilities
        self._floor = 0.0

    def send(self, bursts: Sequence[Burst], until: int) -> None:
        self._stream.write(
            [(window.start, modulate(frame, self._shape, power)) for window, frame, power in bursts], until
        )

    def listen(self, windows: Sequence[Window]) -> list[Heard]:
        return [self._listen_to(window) for window in windows]

    def take_events(self) -> list[RadioEvent]:
        return self._stream.take_events()

    def _listen_to(self, window: Window) -> Heard:
        samples, power = self._stream.read(window.start, window.end), math.nan
        if samples is not None and (level := level_of(clean(samples, 0j))):
            self._floor = self._floor or level
            power = level / self._floor - 1
        found = (heard for _, heard in scan(self._stream, self._shape, window.start, window.end))
        return next(found, Heard(Sensed.SILENCE))._replace(power=power)
