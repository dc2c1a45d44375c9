"""The union bound on lost frames, for a receiver that is told the timing, the carrier and the gain."""

import itertools
import math
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

from phy.modem.schemes import Scheme

# The (133, 171) code's paths that leave the right one in a period and rejoin it, by Hamming distance. Those
# of the punctured codes are from Haccoun and Bégin, IEEE Transactions on Communications 37 (11), 1989.
PATHS = {
    1: {10: 11, 12: 38, 14: 193, 16: 1331, 18: 7275, 20: 40406, 22: 234969},
    2: {6: 1, 7: 16, 8: 48, 9: 158, 10: 642, 11: 2435, 12: 9174},
    3: {5: 8, 6: 31, 7: 160, 8: 892, 9: 4512, 10: 23307, 11: 121077},
}
_BINS, _BIN = 1 << 16, 0.05  # of a sum of log-likelihood ratios
_MOST_RATIO = 60.0


def _ratios(bits_per_symbol: int, snr: float) -> NDArray[np.float64]:
    """How a bit's log-likelihood ratio is distributed under Gray mapping. Negative ones wrap round."""
    bits, parts = max(bits_per_symbol // 2, 1), min(bits_per_symbol, 2)
    levels = np.arange(1 - 2**bits, 2**bits, 2.0)
    deviation = math.sqrt(parts * np.mean(levels**2) / snr / 2)
    labels, noise = np.arange(2**bits) ^ np.arange(2**bits) >> 1, np.linspace(-8, 8, 8001)
    masses = np.zeros(_BINS)
    for sent, bit in itertools.product(range(2**bits), range(bits)):
        logs = -(((levels[sent] - levels)[:, None] / deviation + noise) ** 2) / 2
        alike = (labels ^ labels[sent]) >> bit & 1 == 0
        ratios = np.logaddexp.reduce(logs[alike]) - np.logaddexp.reduce(logs[~alike])
        places = np.rint(ratios.clip(-_MOST_RATIO, _MOST_RATIO) / _BIN).astype(int)
        np.add.at(masses, places, np.exp(-(noise**2) / 2))
    return np.asarray(masses / masses.sum())


def union_bound(snr_db: float, scheme: Scheme, frame_bytes: int) -> float:
    """With ideal interleaving. It is tight below a few percent."""
    spectrum, event = np.fft.rfft(_ratios(scheme.bits_per_symbol, 10 ** (snr_db / 10))), 0.0
    for distance, count in PATHS[scheme.period].items():
        sums = np.fft.irfft(spectrum**distance)
        event += count * max(sums[_BINS // 2 :].sum() + sums[0] / 2, 0)
    return float(1 - (1 - min(event, 1.0)) ** (8 * frame_bytes / scheme.period))


@cache
def snr_db_for(lost: float, scheme: Scheme, frame_bytes: int) -> float:
    return float(brentq(lambda snr_db: union_bound(snr_db, scheme, frame_bytes) - lost, -5, 30, xtol=0.005))
