"""A radio made of the modem and a stream of samples."""

from collections.abc import Sequence
from typing import Protocol

from phy.modem.burst import HEAD_BYTES, BurstFormat
from phy.modem.energy import CALIBRATION_WINDOWS, EnergyDetector
from phy.modem.jit import Samples
from phy.modem.pulse import HALF_SPAN
from phy.modem.receiver import Reception, clean, receive
from phy.modem.transmitter import modulate
from phy.radio import Burst, Capabilities, Heard, OwnWindows, RadioEvent, Sensed, Window

# Control frames share a preamble and most of their bits, so the sum of two can decode as one of them.
# That would hide a collision. A frame that was sent over counts only when it is this much the stronger.
CAPTURE_RATIO = 10 ** (8 / 10)
_PLAINLY_NOT_NOISE = 4.0
_UNKNOWN_POWER = 1e12  # more than any signal, and unlike infinity safe to calculate with


class SampleStream(Protocol):
    @property
    def capabilities(self) -> Capabilities: ...

    def write(self, bursts: Sequence[tuple[int, Samples]], until: int) -> None:
        """Send each burst from its tick, and otherwise nothing before tick `until`."""

    def read(self, start: int, end: int) -> Samples | None:
        """Wait for these ticks' samples; None if any were lost. Reads go forward, from before tick 0."""

    def take_events(self) -> list[RadioEvent]: ...


def lead_in(shape: BurstFormat) -> int:
    """The ticks before the first window in which a radio learns its noise floor."""
    return (CALIBRATION_WINDOWS + 1) * shape.window_samples(HEAD_BYTES)


class WindowReceiver:
    """Turns a window's samples into a frame, energy or silence."""

    def __init__(self, shape: BurstFormat, false_alarm: float) -> None:
        self._shape = shape
        self.energy = EnergyDetector(shape.guard, shape.head_symbols, false_alarm)

    def hear(self, samples: Samples) -> Heard:
        excess = self.energy.excess(clean(samples[: self.energy.samples_needed], 0j))
        if excess <= self.energy.threshold:
            return Heard(Sensed.SILENCE)
        found = next(receive(clean(samples, self.energy.dc), self._shape, 2 * self._shape.guard), None)
        if found is None or _collided(found, excess):
            return Heard(Sensed.ENERGY, power=excess - 1)
        signal = found.signal._replace(start=found.signal.start - self._shape.guard)
        return Heard(Sensed.FRAME, found.frame, signal, excess - 1)


def _collided(found: Reception, excess: float) -> bool:
    unexplained = excess / (1 + found.check_snr)
    return found.check_snr < CAPTURE_RATIO and unexplained > _PLAINLY_NOT_NOISE


class ModemRadio:
    def __init__(self, stream: SampleStream, shape: BurstFormat, false_alarm: float) -> None:
        self._stream, self._shape = stream, shape
        self._receiver = WindowReceiver(shape, false_alarm)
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
        # What was not received may have held anything, and energy is the answer that causes no collision.
        return Heard(Sensed.ENERGY, power=_UNKNOWN_POWER) if samples is None else self._receiver.hear(samples)


def warm_up(shape: BurstFormat) -> None:
    """Compile or load the modem now, and not when the first burst is due."""
    if WindowReceiver(shape, 0.01).hear(modulate(b"warm up", shape)).frame != b"warm up":
        raise RuntimeError("the modem cannot decode its own burst")
