"""The delays of delivered jobs as times, in memory that does not grow with the run.

They are counted in bins that widen with the delay. A bin keeps its longest, so a percentile is the true
delay of some job, and is never too low.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mac.jit import rule

_MOST_BINS, _FEWEST_BINS, _BINS_IN_ALL = 4096, 16, 1 << 21


class DelayBins(NamedTuple):
    bins: NDArray[np.float64]  # by flow and bin: how many jobs, and their longest delay in ticks
    shortest: float
    bins_per_neper: float

    def distribution(self, flows: Sequence[int]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Delays in rising order, up to the worst, and how many jobs of these flows took no longer."""
        counts, longest = self.bins[list(flows)].T
        used = counts.any(axis=1)
        return longest.max(axis=1)[used], counts.sum(axis=1)[used].cumsum()


def new_delays(flows: int, shortest: float, longest: float) -> DelayBins:
    """Delays outside that range go in the first bin or the last."""
    bins = min(max(_BINS_IN_ALL // flows, _FEWEST_BINS), _MOST_BINS)
    return DelayBins(np.zeros((flows, bins, 2)), shortest, bins / math.log(2 * longest / shortest))


@rule
def note_delay(delays: DelayBins, flow: int, ticks: float) -> None:
    place = int(math.log(max(ticks / delays.shortest, 1.0)) * delays.bins_per_neper)
    place = min(place, delays.bins.shape[1] - 1)
    delays.bins[flow, place, 0] += 1
    delays.bins[flow, place, 1] = max(delays.bins[flow, place, 1], ticks)
