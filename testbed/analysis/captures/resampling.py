"""A recording at the receiver's 2 samples a symbol."""

from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.signal import resample_poly

from phy.modem.pulse import ROLL_OFF
from phy.modem.receiver import clean
from testbed.errors import InputError
from testbed.scenario.units import worded_rate

LEAST_SHARE = (1 + ROLL_OFF) / 2  # of the network's sample rate, which the signal is as wide as
_MOST_OVERSAMPLING = 1000
_USUAL_RATES = (500e3, 1e6, 2e6, 250e3, 100e3, 200e3, 2.5e6, 4e6, 5e6, 10e6, 20e6)
_FILTER_REACH = 12  # samples at the lower rate, on each side
_MOST_READ = 1 << 22
_MOST_MISMATCH = 1e-5  # which the receiver takes for a crystal's error


class Resampled:
    def __init__(self, recording: Any, ratio: Fraction) -> None:
        self._recording, self.ratio = recording, ratio
        self.count = int(recording.sample_count * ratio)

    def read(self, first: int, count: int) -> NDArray[np.complex64]:
        """Fewer at the end."""
        end, most = min(first + count, self.count), int(_MOST_READ * min(float(self.ratio), 1))
        parts = [self._part(start, min(start + most, end)) for start in range(first, end, most)]
        return np.concatenate([np.zeros(0, np.complex64), *parts], dtype=np.complex64)

    def _part(self, first: int, end: int) -> NDArray[np.complex64]:
        up, down = self.ratio.as_integer_ratio()
        # The two rates' samples coincide once in each round of `up` of ours and `down` of theirs.
        margin = 0 if up == down else -(-_FILTER_REACH // min(up, down))
        first_round = max(first // up - margin, 0)
        stop = min((-(-end // up) + margin) * down, self._recording.sample_count)
        raw = _finite(self._recording, first_round * down, stop - first_round * down)
        resampled: NDArray[np.complex64] = resample_poly(raw, up, down)
        return resampled[first - first_round * up :][: end - first]


def _finite(recording: Any, first: int, count: int) -> NDArray[np.complex64]:
    return clean(np.ascontiguousarray(recording.read_samples(first, count), np.complex64), 0j)


def rate_of(recording: Any) -> float | None:
    rate = recording.get_global_field("core:sample_rate")
    return float(rate) if type(rate) in (int, float) and 0 < rate < 1e15 else None


def ratio_for(path: Path, recorded: float | None, wanted: float) -> Fraction:
    if recorded is None:
        raise InputError(f"{path}: cannot be resampled, since it has no core:sample_rate. Add that.")
    if not LEAST_SHARE <= recorded / wanted <= _MOST_OVERSAMPLING:
        raise InputError(
            f"{path}: is recorded at {worded_rate(recorded)}. A network at {worded_rate(wanted)} "
            f"needs from {worded_rate(LEAST_SHARE * wanted)} to {worded_rate(_MOST_OVERSAMPLING * wanted)}. "
            "Check --sample-rate, or record it again."
        )
    exact = Fraction(wanted / recorded)
    nearby = (exact.limit_denominator(10**digits) for digits in range(2, 9))
    return next(ratio for ratio in nearby if abs(ratio / exact - 1) <= _MOST_MISMATCH)


def usual_rates(recorded: float) -> list[float]:
    """Those of the networks that the recording could hold, other than its own."""
    return [
        rate
        for rate in _USUAL_RATES
        if rate != recorded and LEAST_SHARE <= recorded / rate <= _MOST_OVERSAMPLING
    ]


def loudest_sample(recording: Any) -> int:
    """To within a few hundred."""
    loudest, total, span = (0.0, 0), recording.sample_count, 256
    for first in range(0, total, _MOST_READ):
        power = np.abs(_finite(recording, first, min(_MOST_READ, total - first))).astype(float) ** 2
        sums = np.add.reduceat(power, range(0, len(power), span))
        loudest = max(loudest, (float(sums.max()), first + span * int(sums.argmax())))
    return loudest[1]
