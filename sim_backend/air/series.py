"""Values that are listed over time: a measured path, an interferer's level or a radio's track."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mac.jit import rule

Rows = NDArray[np.float64]  # in order of time, which is the first column


class TimeSeries(NamedTuple):
    """Many of them, one after another. A first row holds from the start, and a last to the end."""

    rows: Rows
    firsts: NDArray[np.int64]  # of each, and then the end of all
    periods: NDArray[np.float64]  # 0, or the time of its last row, at which it begins again


class Spell(NamedTuple):
    row: int
    since: float
    until: float


def joined(parts: Sequence[Rows], repeats: Sequence[bool], width: int) -> TimeSeries:
    periods = [rows[-1, 0] if again else 0.0 for rows, again in zip(parts, repeats, strict=True)]
    rows = np.concatenate([np.zeros((0, width)), *parts])
    return TimeSeries(rows, np.cumsum([0, *map(len, parts)]), np.array(periods, float))


@rule
def spell_at(series: TimeSeries, which: int, seconds: float) -> Spell:
    """The last row that has begun, and the times between which it holds."""
    first, end, period = series.firsts[which], series.firsts[which + 1], series.periods[which]
    origin = math.floor(seconds / period) * period if period else 0.0
    row, later = first, end - 1 if period else end
    while later - row > 1:
        middle = (row + later) // 2
        if origin + series.rows[middle, 0] <= seconds:
            row = middle
        else:
            later = middle
    since = origin + series.rows[row, 0] if period or row > first else -math.inf
    return Spell(row, since, origin + series.rows[row + 1, 0] if row + 1 < end else math.inf)
