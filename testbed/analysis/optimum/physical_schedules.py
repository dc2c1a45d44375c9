"""Heavy sets of links that all decode together."""

from collections.abc import Iterable

import highspy
import numpy as np
from numpy.typing import NDArray

from mac import jit
from mac.jit import rule
from phy.host.compile_cache import Compiler
from testbed.analysis.optimum.demand import Floats
from testbed.analysis.optimum.schedules import Graph, Schedules

Members = NDArray[np.bool_]
Links = NDArray[np.int64]

_compile = Compiler(__file__, jit)


class PhysicalSchedules(Schedules):
    """The graph has the pairs that never decode together. `burdens` are those of `Coexistence`."""

    def __init__(self, graph: Graph, burdens: Floats) -> None:
        super().__init__(graph)
        self._caused = np.ascontiguousarray(burdens.T)
        for link, borne in enumerate(burdens.copy()):
            borne[list(graph[link])] = 0  # the cliques' rows keep those out
            # While the link is silent, the row must allow all the others to send.
            if (excess := borne.sum() - 1) > 0:
                borne[link] = excess
                causes = np.flatnonzero(borne).astype(np.int32)
                self._solver.addRow(-highspy.kHighsInf, 1 + excess, len(causes), causes, borne[causes])

    def greedy(self, order: Iterable[int]) -> frozenset[int]:
        return frozenset(np.flatnonzero(_pack(self._caused, np.fromiter(order, np.int64))).tolist())

    def improved(self, schedule: frozenset[int], prices: Floats) -> frozenset[int]:
        members = np.zeros(len(prices), np.bool_)
        members[list(schedule)] = True
        _improve(self._caused, members, prices, np.argsort(-prices, kind="stable"))
        return self.greedy([*np.flatnonzero(members).tolist(), *range(len(prices))])


@_compile
def _pack(caused: Floats, order: Links) -> Members:
    members = np.zeros(len(caused), np.bool_)
    _take_in_order(caused, order, members, np.zeros(len(caused)), np.zeros(len(caused), np.int64))
    return members


@rule
def _take_in_order(caused: Floats, order: Links, members: Members, borne: Floats, taken: Links) -> None:
    """Each link that decodes with those before it. `borne` and `taken` are working space."""
    for link in range(len(members)):
        members[link], borne[link] = False, 0.0
    count = 0
    for link in order:
        fits = not members[link] and borne[link] <= 1
        for other in taken[: count if fits else 0]:
            if borne[other] + caused[link, other] > 1:
                fits = False
                break
        if fits:
            members[link], taken[count] = True, link
            count += 1
            for other in range(len(borne)):
                borne[other] += caused[link, other]


@_compile
def _improve(caused: Floats, members: Members, prices: Floats, dearest_first: Links) -> None:
    """Put a link in, keep the dearest that still fit, and fill up. Go on while that gains anything."""
    links = len(prices)
    trial, borne, taken = np.zeros(links, np.bool_), np.zeros(links), np.zeros(links, np.int64)
    order, changed = np.zeros(2 * links + 1, np.int64), True
    while changed:
        changed = False
        for newcomer in dearest_first:
            if members[newcomer] or prices[newcomer] == 0:
                continue
            order[0] = newcomer
            for place, link in enumerate(dearest_first):
                order[1 + place], order[1 + links + place] = link if members[link] else newcomer, link
            _take_in_order(caused, order, trial, borne, taken)
            gain = 0.0
            for link in range(links):
                gain += prices[link] * (int(trial[link]) - int(members[link]))
            if gain > 1e-12:
                changed = True
                for link in range(links):
                    members[link] = trial[link]
