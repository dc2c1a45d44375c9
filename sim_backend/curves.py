"""The chance that a frame decodes, from the measurements of our modem in curves.csv.

SINR alone does not decide it. Frames in one window share their preamble, so an interferer misleads the
receiver's training, and does more harm than noise of the same power. A curve is therefore over both the
SINR and the share of the disturbance that is interference. `benchmarks/modem_curves.py` measures them.
"""

import csv
import math
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mac.jit import rule
from phy.frames import DATA_HEADER_BYTES
from phy.modem.schemes import Scheme

CURVES_FILE = Path(__file__).with_name("curves.csv")
_LEAST_SINR_DB, _MOST_SINR_DB = -8.0, 32.0
_LEAST_SINR = 10 ** (_LEAST_SINR_DB / 10)
_DB_PER_E_FOLD = 10 / math.log(10)  # the natural logarithm is several times as fast as log10
_STEPS_PER_DB, _SHARE_STEPS = 20, 50
_FINEST_SHARE = 0.0005  # half a frame in the 1000 that were tried: nearer to 0 or 1 counts as that

Curve = NDArray[np.float64]  # by interference share, then by SINR


@rule
def chance_on(curve: Curve, signal: float, interference: float) -> float:
    """Powers are over the noise."""
    if signal < _LEAST_SINR * (1 + interference):
        return 0.0
    step = (_DB_PER_E_FOLD * math.log(signal / (1 + interference)) - _LEAST_SINR_DB) * _STEPS_PER_DB
    row = int(interference / (1 + interference) * _SHARE_STEPS + 0.5)
    return float(curve[row, min(int(step + 0.5), curve.shape[1] - 1)])


@cache
def measured_curve(scheme: Scheme, frame_bytes: int) -> Curve:
    """Log odds are close to straight in SINR and in the logarithm of the length, so they are interpolated."""
    measured = _log_odds(scheme)
    lengths = sorted(
        size for size in measured if (size < DATA_HEADER_BYTES) == (frame_bytes < DATA_HEADER_BYTES)
    )
    if frame_bytes < DATA_HEADER_BYTES:
        log_odds = measured[min(lengths, key=lambda size: abs(size - frame_bytes))]
    else:
        shorter, longer = lengths[:2] if frame_bytes <= lengths[1] else lengths[-2:]
        part = math.log(frame_bytes / shorter) / math.log(longer / shorter)
        log_odds = (1 - part) * measured[shorter] + part * measured[longer]
    chances = 1 / (1 + np.exp(-log_odds))
    certain = np.minimum(chances, 1 - chances) < 1.01 * _FINEST_SHARE
    chances = np.where(certain, chances.round(), chances)
    # Up to the first column of ones, since the simulator is quicker with a small table.
    return np.ascontiguousarray(chances[:, : np.flatnonzero(chances.min(axis=0) < 1)[-1] + 2])


def sinr_db_for(share: float, scheme: Scheme, frame_bytes: int) -> float:
    """From which that share of frames decodes, under noise alone."""
    too_low = np.flatnonzero(measured_curve(scheme, frame_bytes)[0] < share)
    return float(_LEAST_SINR_DB + (too_low[-1] + 1) / _STEPS_PER_DB)


@cache
def _log_odds(scheme: Scheme) -> dict[int, Curve]:
    """By frame length."""
    with CURVES_FILE.open(encoding="ascii", newline="") as file:
        header, *rows = csv.reader(file)
    table = np.array([row[1:] for row in rows if row[0] == scheme.name], float)
    sinrs = (
        np.arange(round((_MOST_SINR_DB - _LEAST_SINR_DB) * _STEPS_PER_DB) + 1) / _STEPS_PER_DB
        + _LEAST_SINR_DB
    )
    curves = {}
    for length in np.unique(table[:, 0]):
        own = table[table[:, 0] == length]
        decoded = own[:, 2:].clip(_FINEST_SHARE, 1 - _FINEST_SHARE)
        coarse = np.log(decoded / (1 - decoded))
        by_sinr = np.array([np.interp(sinrs, np.array(header[3:], float), row) for row in coarse])
        shares = np.linspace(0, 1, _SHARE_STEPS + 1)
        curves[int(length)] = np.column_stack([np.interp(shares, own[:, 1], column) for column in by_sinr.T])
    return curves
