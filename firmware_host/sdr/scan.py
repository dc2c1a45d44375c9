"""Finding frames at unknown times and on unknown carriers."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from firmware_host.sdr.stream import DeviceStream
from phy.frames import BEACON_BYTES
from phy.modem.acquisition import MAX_ACQUIRED_OFFSET, acquire, frame_at, sightings
from phy.modem.burst import HEAD_BYTES, BurstFormat
from phy.modem.clues import examine, far_off, is_clipped
from phy.modem.energy import CALIBRATION_WINDOWS, level_of
from phy.modem.jit import Samples
from phy.modem.pulse import HALF_SPAN, SAMPLES_PER_SYMBOL
from phy.modem.radio import WindowReceiver
from phy.modem.receiver import clean
from phy.modem.transmitter import modulate
from phy.radio import Burst, Clue, Flaw, Heard, RadioEvent, Sensed, Window

_PIECE = 1 << 14
_BLOCK = 128  # samples whose power is taken together
_PLAINLY_ENERGY = 1.7  # times the noise in a block, which is eight standard deviations
_FLOOR_RISE = 1.02  # in a piece, so that a floor that was learned too low is forgotten


class BeaconSearch:
    """For a node that does not have the time."""

    def __init__(self, stream: DeviceStream, shape: BurstFormat) -> None:
        self._stream, self._shape = stream, shape
        self._floor = math.inf
        self._loudest = Heard(Sensed.SILENCE)

    def frames(self, start: int, end: int) -> Iterator[tuple[int, Heard]]:
        """Frames up to a beacon's size that begin in these slot ticks, each with the device tick from which
        its signal's `start` is counted."""
        first, last = self._stream.clock.to_device(start), self._stream.clock.to_device(end)
        for origin in range(first, last, _PIECE):
            length = min(_PIECE, last - origin)
            raw = self._stream.device.read(origin, length + self._shape.window_samples(BEACON_BYTES))
            if raw is not None:
                samples = clean(raw, complex(raw.mean()))
                self._note_energy(raw, samples)
                for found in acquire(samples, self._shape, length):
                    if abs(found.signal.frequency_offset) <= MAX_ACQUIRED_OFFSET:
                        yield origin, Heard(Sensed.FRAME, found.frame, found.signal)

    def take_loudest(self) -> Heard:
        """The most telling energy since the last call, whether or not it decoded."""
        loudest, self._loudest = self._loudest, Heard(Sensed.SILENCE)
        return loudest

    def _note_energy(self, raw: Samples, samples: Samples) -> None:
        powers = samples[: len(samples) // _BLOCK * _BLOCK].reshape(-1, _BLOCK).var(axis=1)
        self._floor = max(min(self._floor * _FLOOR_RISE, float(np.median(powers))), 1e-12)
        loud = np.flatnonzero(powers > _PLAINLY_ENERGY * self._floor)
        if self._loudest.clue is not None:
            return
        start = max(int(loud[0]) - 1, 0) * _BLOCK if len(loud) else 0
        part = slice(start, start + 2 * _BLOCK + self._shape.window_samples(BEACON_BYTES))
        clue = Clue(Flaw.CLIPPED) if is_clipped(raw[part], self._stream.full_scale) else None
        if len(loud):
            power = SAMPLES_PER_SYMBOL * (float(powers[loud].mean()) / self._floor - 1)
            clue = clue or examine(samples[part], self._shape, power, MAX_ACQUIRED_OFFSET, is_window=False)
            self._loudest = Heard(Sensed.ENERGY, power=max(power, self._loudest.power), clue=clue)
        elif clue:
            self._loudest = self._loudest._replace(clue=clue)


class ScanningRadio:
    """A radio for nodes that share no slot time: a window holds the first burst that began in it.

    It lays a window of its own round each burst that it finds, and judges that as a run would. The first
    window must be silent. Every window's power is given, over that one's, and is NaN if samples were lost.
    """

    def __init__(self, stream: DeviceStream, shape: BurstFormat, false_alarm: float) -> None:
        self._stream, self._shape = stream, shape
        self.capabilities = stream.capabilities
        self._receiver = WindowReceiver(shape, false_alarm, stream.full_scale)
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
        energy, length = self._receiver.energy, window.end - window.start
        needed = 0 if self._floor else CALIBRATION_WINDOWS * energy.samples_needed
        reach = max(length + self._shape.window_samples(HEAD_BYTES), needed)
        raw = self._stream.read(window.start, window.start + reach)
        if raw is None or not (level := level_of(clean(raw[:length], 0j))):
            return Heard(Sensed.SILENCE, power=math.nan)
        if not self._floor:
            self._floor = level
            energy.calibrate(clean(raw[:needed], 0j))
        return self._first_burst(window, clean(raw, energy.dc))._replace(power=level / self._floor - 1)

    def _first_burst(self, window: Window, samples: Samples) -> Heard:
        for sighting in sightings(samples, self._shape):
            # A burst that began just before the window was the last one's.
            if -HALF_SPAN <= sighting.start < window.end - window.start - HALF_SPAN and (
                frame := frame_at(samples, self._shape, sighting)
            ):
                tuning, length = frame
                if abs(sighting.frequency_offset) > MAX_ACQUIRED_OFFSET:
                    return Heard(Sensed.ENERGY, clue=Clue(Flaw.OFF_FREQUENCY, sighting.frequency_offset))
                start = window.start + sighting.start - self._shape.guard
                own = self._stream.read(start, start + self._shape.window_samples(length) - HALF_SPAN)
                return (
                    Heard(Sensed.SILENCE) if own is None else self._receiver.hear(own, tuning, examines=True)
                )
        return Heard(Sensed.SILENCE, clue=far_off(samples))
