"""Whether a window held anything at all, against a noise floor that is learned and followed."""

from collections import deque
from statistics import NormalDist

import numpy as np

from phy.modem.jit import Samples, entry
from phy.modem.pulse import HALF_SPAN, SAMPLES_PER_SYMBOL, matched

CALIBRATION_WINDOWS = 32
_BUSY_WINDOWS_TO_RELEARN = 512  # no network is that busy: the noise itself has risen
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


def _threshold(false_alarm: float, measured: int, reference: int) -> float:
    """The ratio of two noise powers, each a mean over so many symbols, that is passed so rarely.

    Paulson's approximation to the F distribution.
    """
    z, a, b = -NormalDist().inv_cdf(false_alarm), 1 / (9 * measured), 1 / (9 * reference)
    square, linear, constant = (1 - b) ** 2 - z * z * b, (1 - a) * (1 - b), (1 - a) ** 2 - z * z * a
    return float(((linear + (linear**2 - square * constant) ** 0.5) / square) ** 3)


class EnergyDetector:
    """Looks at the stretch of a window in which every burst has its preamble and head."""

    def __init__(self, guard: int, symbols: int, false_alarm: float) -> None:
        self._start, self._symbols = guard + HALF_SPAN, symbols
        self.samples_needed = self._start + symbols * SAMPLES_PER_SYMBOL + HALF_SPAN
        self.threshold = _threshold(false_alarm, symbols - 1, CALIBRATION_WINDOWS * (symbols - 1))
        self.floor = _LOWEST_FLOOR
        self.dc = 0j
        self._busy: deque[tuple[float, complex]] = deque(maxlen=_BUSY_WINDOWS_TO_RELEARN)

    def calibrate(self, samples: Samples) -> None:
        """From `CALIBRATION_WINDOWS` times `samples_needed` samples, of which at least some are quiet."""
        starts = range(0, len(samples) - self.samples_needed + 1, self.samples_needed)
        self._learn([_measure(samples[start:], self._start, self._symbols) for start in starts])

    def excess(self, samples: Samples) -> float:
        """The window's power over the noise floor. Up to `threshold`, that is silence."""
        power, level = _measure(samples, self._start, self._symbols)
        ratio = power / self.floor
        if power == 0:
            return ratio  # no receiver is that quiet: the samples are bad
        if ratio < 1 / 4:
            self.floor = max(2 * power, _LOWEST_FLOOR)  # it was learned while someone was sending
        if ratio <= self.threshold:
            # Averaging over this many leaves the floor as exact as calibration does.
            self.floor = max(self.floor + (power - self.floor) * 2 / (CALIBRATION_WINDOWS + 1), _LOWEST_FLOOR)
            self.dc += (level - self.dc) / 4
            self._busy.clear()
        else:
            self._busy.append((power, level))
            if len(self._busy) == _BUSY_WINDOWS_TO_RELEARN:
                self._learn(list(self._busy))
        return ratio

    def _learn(self, windows: list[tuple[float, complex]]) -> None:
        powers, levels = (np.array(column) for column in zip(*windows, strict=True))
        quiet = powers <= np.quantile(powers, 0.2) * self.threshold
        self.floor, self.dc = max(float(powers[quiet].mean()), _LOWEST_FLOOR), complex(levels[quiet].mean())
        self._busy.clear()
