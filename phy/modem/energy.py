"""Whether a window held anything at all, against a noise floor that is learned and followed."""

import math
from statistics import NormalDist, fmean
from typing import NamedTuple

import numpy as np

from phy.modem.jit import Samples, entry
from phy.modem.pulse import HALF_SPAN, ROLL_OFF, SAMPLES_PER_SYMBOL, matched

CALIBRATION_WINDOWS = 32
# Control frames share a preamble and most of their bits, so the sum of two can decode as one of them.
# That would hide a collision. A frame that was sent over counts only when it is this much the stronger.
CAPTURE_RATIO = 10 ** (8 / 10)
PLAINLY_NOT_NOISE = 4.0  # times the floor
# The matched filter's mean power over all times, against that at the symbols.
UNTIMED_SHARE = 1 - ROLL_OFF / 4
BUSY_WINDOWS_TO_RELEARN = 512  # the noise itself may have risen
_GUARDS_AVERAGED, _GUARDS_ERROR = 256, 1.03  # their mean is then good to about 2%
_MOST_FILTER_GAIN = 3.0  # the matched filter doubles a power that is all in its band
_LOWEST_FLOOR = 1e-12  # a channel without noise still has rounding errors


@entry
def _measure(samples: Samples, start: int, symbols: int) -> tuple[float, complex]:
    """The variance and the mean at the matched filter's output, where noise is white and DC is a mean."""
    filtered = np.empty(symbols * SAMPLES_PER_SYMBOL, np.complex64)
    matched(samples, float(start), filtered)
    mean, level, power = 0j, 0j, 0.0
    for index in range(symbols):
        mean += np.complex128(filtered[index * SAMPLES_PER_SYMBOL]) / symbols
    for index in range(symbols):
        power += abs(filtered[index * SAMPLES_PER_SYMBOL] - mean) ** 2 / (symbols - 1)
    for sample in samples[start : start + len(filtered)]:
        level += np.complex128(sample) / len(filtered)
    return power, level


def level_of(samples: Samples) -> float:
    """Signals and noise together, in the detector's measure. A signal counts with `UNTIMED_SHARE`."""
    symbols, starts = len(samples) // SAMPLES_PER_SYMBOL - HALF_SPAN - 1, range(SAMPLES_PER_SYMBOL)
    return fmean(_measure(samples, HALF_SPAN + start, symbols)[0] for start in starts)


def threshold_for(false_alarm: float, symbols: int) -> float:
    """The ratio of a window's noise to the learned floor that is passed so rarely.

    Paulson's approximation to the F distribution.
    """
    measured, reference = symbols - 1, CALIBRATION_WINDOWS * (symbols - 1)
    z, a, b = -NormalDist().inv_cdf(false_alarm), 1 / (9 * measured), 1 / (9 * reference)
    square, linear, constant = (1 - b) ** 2 - z * z * b, (1 - a) * (1 - b), (1 - a) ** 2 - z * z * a
    return float(((linear + (linear**2 - square * constant) ** 0.5) / square) ** 3)


@entry
def _guard_power(samples: Samples, count: int, dc: complex) -> float:
    power = 0.0
    for sample in samples[:count]:
        power += abs(sample - dc) ** 2 / count
    return power


class _Reading(NamedTuple):
    power: float
    level: complex
    unfiltered: float  # the power of samples that should hold noise alone


class EnergyDetector:
    """Looks at the stretch of a window in which every burst has its preamble and head.

    The floor follows the quiet windows. In a crowded network even those hold distant bursts, or there are
    none, so the floor may rise only as far as the windows' guards show that the noise has.
    """

    def __init__(self, guard: int, symbols: int, false_alarm: float) -> None:
        self._start, self._symbols = guard + HALF_SPAN, symbols
        self._guard_samples = guard // 2  # a burst may come early
        self.samples_needed = self._start + symbols * SAMPLES_PER_SYMBOL + HALF_SPAN
        self.threshold = threshold_for(false_alarm, symbols)
        self.floor = self._in_guards = _LOWEST_FLOOR
        self.dc = 0j
        self._floor_per_guard = math.inf  # not 1, since a device's filters colour its noise
        self._busy: list[_Reading] = []

    def calibrate(self, samples: Samples) -> None:
        """From `CALIBRATION_WINDOWS` times `samples_needed` samples, of which at least some are quiet."""
        windows = samples[: len(samples) - len(samples) % self.samples_needed].reshape(
            -1, self.samples_needed
        )
        readings = [
            _Reading(*_measure(part, self._start, self._symbols), float(part.var())) for part in windows
        ]
        self._floor_per_guard = 0.0
        self._learn(self._mean_of_quietest(readings))

    def excess(self, samples: Samples) -> float:
        """The window's power over the noise floor. Up to `threshold`, that is silence."""
        power, level = _measure(samples, self._start, self._symbols)
        ratio = power / self.floor
        if power == 0:
            return ratio  # no receiver is that quiet: the samples are bad
        in_guard = _guard_power(samples, self._guard_samples, self.dc)
        self._in_guards += (in_guard - self._in_guards) / _GUARDS_AVERAGED
        if ratio < 1 / 4:
            self.floor = max(2 * power, _LOWEST_FLOOR)  # it was learned while someone was sending
        if ratio <= self.threshold:
            # Averaging over this many leaves the floor as exact as calibration does.
            followed = self.floor + (power - self.floor) * 2 / (CALIBRATION_WINDOWS + 1)
            ceiling = _GUARDS_ERROR * self._floor_per_guard * self._in_guards
            self.floor = max(min(followed, ceiling), _LOWEST_FLOOR)
            self.dc += (level - self.dc) / 4
            self._busy.clear()
        else:
            self._busy.append(_Reading(power, level, in_guard))
            if len(self._busy) == BUSY_WINDOWS_TO_RELEARN:
                self._learn_if_noise_rose()
        return ratio

    def _learn_if_noise_rose(self) -> None:
        quiet = self._mean_of_quietest(self._busy)
        rise_in_guards = quiet.unfiltered - self.floor / self._floor_per_guard
        if quiet.power - self.floor < _MOST_FILTER_GAIN * rise_in_guards:
            self._learn(quiet)
        self._busy.clear()

    def _mean_of_quietest(self, readings: list[_Reading]) -> _Reading:
        powers, levels, unfiltered = (np.array(column) for column in zip(*readings, strict=True))
        quiet = powers <= np.quantile(powers, 0.2) * self.threshold
        return _Reading(
            float(powers[quiet].mean()), complex(levels[quiet].mean()), float(unfiltered[quiet].mean())
        )

    def _learn(self, noise: _Reading) -> None:
        self.floor, self._in_guards = max(noise.power, _LOWEST_FLOOR), max(noise.unfiltered, _LOWEST_FLOOR)
        self._floor_per_guard = max(self._floor_per_guard, self.floor / self._in_guards)
        self.dc = noise.level
        self._busy.clear()
