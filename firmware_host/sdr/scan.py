"""Finding short frames at unknown times."""

from collections.abc import Iterator, Sequence

from firmware_host.sdr.stream import DeviceStream
from phy.frames import BEACON_BYTES
from phy.modem.burst import BurstFormat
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
    """A radio for nodes that share no slot time: a window holds the first frame that began in it."""

    def __init__(self, stream: DeviceStream, shape: BurstFormat) -> None:
        self._stream, self._shape = stream, shape
        self.capabilities = stream.capabilities

    def send(self, bursts: Sequence[Burst], until: int) -> None:
        self._stream.write([(window.start, modulate(frame, self._shape)) for window, frame in bursts], until)

    def listen(self, windows: Sequence[Window]) -> list[Heard]:
        scans = (scan(self._stream, self._shape, window.start, window.end) for window in windows)
        return [next((heard for _, heard in found), Heard(Sensed.SILENCE)) for found in scans]

    def take_events(self) -> list[RadioEvent]:
        return self._stream.take_events()
