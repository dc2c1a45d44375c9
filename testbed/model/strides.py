"""A run cut into strides."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mac.intake import OfferedJobs
from mac.node import Arrivals
from testbed.model.arrivals import NO_JOBS, ArrivalStream


class Switch(NamedTuple):
    """A node stopping or starting."""

    slot: int
    running: bool
    node: int


class Stride(NamedTuple):
    slot: int
    arrivals: Arrivals  # a row for each of its slots
    switches: list[Switch]  # before its first slot
    jobs: OfferedJobs = NO_JOBS  # those of its arrivals that have a time or a length

    @property
    def end(self) -> int:
        return self.slot + len(self.arrivals)

    def arrivals_at(self, queues: NDArray[np.int64]) -> Arrivals:
        """A column for each, from a stride of all flows. A relay's id is beyond those, and it gets none."""
        arrivals = self.arrivals.take(queues, axis=1, mode="clip")
        arrivals[:, queues >= self.arrivals.shape[1]] = 0
        return arrivals


def strides(
    stream: ArrivalStream, slots: int, longest: int, cuts: Sequence[int], switches: Sequence[Switch]
) -> Iterator[Stride]:
    """One begins at each of the `cuts`, which are in order and include the switches' slots."""
    by_slot: dict[int, list[Switch]] = {}
    for switch in switches:
        by_slot.setdefault(switch.slot, []).append(switch)
    slot = 0
    while slot < slots:
        following = bisect_right(cuts, slot)
        end = min((slot // longest + 1) * longest, slots, *cuts[following : following + 1])
        yield Stride(slot, stream.take(end - slot), by_slot.get(slot, []), stream.jobs)
        slot = end
