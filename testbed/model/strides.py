"""A run cut into strides."""

from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mac.node import Arrivals
from testbed.model.arrivals import ArrivalStream


class Switch(NamedTuple):
    """A node stopping or starting."""

    slot: int
    running: bool
    node: int


class Stride(NamedTuple):
    slot: int
    arrivals: Arrivals  # a row for each of its slots
    switches: list[Switch]  # before its first slot
    lengths: Mapping[int, NDArray[np.int64]] = MappingProxyType({})  # `ArrivalStream.lengths`

    @property
    def end(self) -> int:
        return self.slot + len(self.arrivals)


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
        yield Stride(slot, stream.take(end - slot), by_slot.get(slot, []), stream.lengths(slot, end))
        slot = end
