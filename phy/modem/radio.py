"""A radio made of the modem and a stream of samples."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from phy.modem.acquisition import acquire, shifted
from phy.modem.burst import HEAD_BYTES, MAX_FREQUENCY_OFFSET, BurstFormat
from phy.modem.clues import examine, is_clipped
from phy.modem.energy import CALIBRATION_WINDOWS, CAPTURE_RATIO, PLAINLY_NOT_NOISE, EnergyDetector
from phy.modem.jit import Samples
from phy.modem.pulse import HALF_SPAN
from phy.modem.receiver import Reception, clean, receive
from phy.modem.transmitter import modulate
from phy.radio import Burst, Capabilities, Clue, Flaw, Heard, OwnWindows, RadioEvent, Sensed, Window

_UNKNOWN_POWER = 1e12  # more than any signal, and unlike infinity safe to calculate with
# A look at a burst that failed costs about as much as decoding it. Neighbouring windows can have one each.
_TICKS_FOR_A_LOOK, _LOOKS_SAVED = 10_000, 8


class SampleStream(Protocol):
    @property
    def capabilities(self) -> Capabilities: ...

    @property
    def full_scale(self) -> float:
        """The largest real or imaginary part that a sample can have."""

    def write(self, bursts: Sequence[tuple[int, Samples]], until: int) -> None:
        """Send each burst from its tick, and otherwise nothing before tick `until`."""

    def read(self, start: int, end: int) -> Samples | None:
        """Wait for these ticks' samples; None if any were lost. Reads go forward, from before tick 0."""

    def take_events(self) -> list[RadioEvent]: ...


@dataclass
class Carrier:
    """The network's carrier less the radio's own, as a share of the sample rate."""

    offset: float = 0.0


def lead_in(shape: BurstFormat) -> int:
    """The ticks before the first window in which a radio learns its noise floor."""
    return (CALIBRATION_WINDOWS + 1) * shape.window_samples(HEAD_BYTES)


class WindowReceiver:
    """Turns a window's samples into a frame, energy or silence."""

    def __init__(self, shape: BurstFormat, false_alarm: float, full_scale: float = math.inf) -> None:
        self._shape, self._full_scale = shape, full_scale
        self.energy = EnergyDetector(shape.guard, shape.head_symbols, false_alarm)

    def hear(self, samples: Samples, tuning: float = 0.0, examines: bool = False) -> Heard:
        """`tuning` is the carrier's offset, as far as it is known. `examines` asks why a burst failed."""
        head = clean(samples[: self.energy.samples_needed], 0j)
        excess = self.energy.excess(head)
        # Noise that is itself clipped hides every burst.
        clue = Clue(Flaw.CLIPPED) if is_clipped(head, self._full_scale) else None
        if excess <= self.energy.threshold:
            return Heard(Sensed.SILENCE, clue=clue)
        samples = clean(samples, self.energy.dc)
        samples = shifted(samples, -tuning) if tuning else samples
        found = next(receive(samples, self._shape, 2 * self._shape.guard), None)
        if found is None or _collided(found, excess):
            if examines and not clue:
                clue = examine(samples, self._shape, excess - 1, MAX_FREQUENCY_OFFSET, is_window=True)
            return Heard(Sensed.ENERGY, power=excess - 1, clue=clue)
        start, offset = found.signal.start - self._shape.guard, found.signal.frequency_offset + tuning
        signal = found.signal._replace(start=start, frequency_offset=offset)
        return Heard(Sensed.FRAME, found.frame, signal, excess - 1, clue, found.check_snr)


def _collided(found: Reception, excess: float) -> bool:
    unexplained = excess / (1 + found.check_snr)
    return found.check_snr < CAPTURE_RATIO and unexplained > PLAINLY_NOT_NOISE


class ModemRadio:
    def __init__(
        self, stream: SampleStream, shape: BurstFormat, false_alarm: float, carrier: Carrier | None = None
    ) -> None:
        """It sends and listens on `carrier`, which another may change."""
        self._stream, self._shape, self._carrier = stream, shape, carrier or Carrier()
        self._receiver = WindowReceiver(shape, false_alarm, stream.full_scale)
        self._next_look = -math.inf
        self._calibrated = False
        self._sent_in = OwnWindows()
        warm_up(shape)

    @property
    def capabilities(self) -> Capabilities:
        return self._stream.capabilities

    def send(self, bursts: Sequence[Burst], until: int) -> None:
        guard = self._shape.guard
        self._sent_in.add(bursts)
        timed = [
            (window.start + guard, modulate(frame, self._shape, power)) for window, frame, power in bursts
        ]
        if self._carrier.offset:
            timed = [(tick, shifted(samples, self._carrier.offset)) for tick, samples in timed]
        # No burst begins in a window's guard. Saying so lets a channel hold a few samples back.
        self._stream.write(timed, until + guard)

    def listen(self, windows: Sequence[Window]) -> list[Heard]:
        if windows and not self._calibrated:
            start = windows[0].start - lead_in(self._shape)
            length = CALIBRATION_WINDOWS * self._receiver.energy.samples_needed
            if (samples := self._stream.read(start, start + length)) is not None:
                self._receiver.energy.calibrate(clean(samples, 0j))
                self._calibrated = True
        return [self._listen_to(window) for window in windows]

    def take_events(self) -> list[RadioEvent]:
        return self._stream.take_events()

    def _listen_to(self, window: Window) -> Heard:
        # Even the latest burst has only its last pulse's tail in what is left out.
        samples = self._stream.read(window.start, window.end - HALF_SPAN)
        if self._sent_in.take(window):
            return Heard(Sensed.SILENCE)
        if samples is None:
            # It may have held anything, and energy is the answer that causes no collision.
            return Heard(Sensed.ENERGY, power=_UNKNOWN_POWER)
        examines = window.start >= self._next_look
        heard = self._receiver.hear(samples, self._carrier.offset, examines)
        if examines and heard.sensed == Sensed.ENERGY:
            saved_since = window.start - _LOOKS_SAVED * _TICKS_FOR_A_LOOK
            self._next_look = max(self._next_look, saved_since) + _TICKS_FOR_A_LOOK
        return heard


def warm_up(shape: BurstFormat) -> None:
    """Compile or load the modem now, and not when the first burst is due."""
    burst = modulate(b"warm up", shape)
    frames = [WindowReceiver(shape, 0.01).hear(burst).frame, *(got.frame for got in acquire(burst, shape, 1))]
    if frames != 2 * [b"warm up"]:
        raise RuntimeError("the modem cannot decode its own burst")
