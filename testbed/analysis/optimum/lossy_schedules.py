"""Heavy sets of links under the modem's curves, where interference costs a share of a link's packets.

A set's weight is then no sum of fixed parts, and no integer program of a useful size finds the heaviest.
But a set weighs at most what its parts would weigh apart, which is what a Russian doll search needs: it
solves the last link alone, then the last two, and so on, and each answer bounds the searches that follow.
"""

import time
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mac import jit
from mac.jit import rule
from phy.host.compile_cache import Compiler
from testbed.analysis.optimum.demand import Floats

Members = NDArray[np.bool_]

_compile = Compiler(__file__, jit)
_STEPS_BETWEEN_LOOKS_AT_THE_CLOCK = 200_000
_GAIN = 1e-12  # less is rounding


class Links(NamedTuple):
    caused: Floats  # by link that causes the burden, then by link that bears it
    worth: Floats  # by link, then by burden: its price times the share of its packets that survive


class DollSearch(NamedTuple):
    """A row for each depth, at which the links `taken` so far are in the set."""

    taken: NDArray[np.int64]
    next_link: NDArray[np.int64]
    borne: Floats
    best: Members
    heaviest_from: Floats  # by link: the weight of the heaviest set of it and those after it


class LossySchedules:
    """`burdens` and `survival` are those of `Coexistence`."""

    def __init__(self, burdens: Floats, survival: Floats) -> None:
        self._caused, self._survival = np.ascontiguousarray(burdens.T), survival
        self._order = search_order(burdens)

    def rates(self, schedule: frozenset[int]) -> Floats:
        links = sorted(schedule)
        burdens = self._caused[np.ix_(links, links)].sum(axis=0)
        return np.array([worth_under(self._survival, *case) for case in zip(links, burdens, strict=True)])

    def greedy(self, order: Iterable[int]) -> frozenset[int]:
        """Each link in turn with which more packets get through."""
        members = np.zeros(len(self._caused), np.bool_)
        _take_in_order(Links(self._caused, self._survival), members, np.fromiter(order, np.int64))
        return frozenset(np.flatnonzero(members).tolist())

    def improved(self, schedule: frozenset[int], prices: Floats) -> frozenset[int]:
        members = np.zeros(len(prices), np.bool_)
        members[list(schedule)] = True
        improve(Links(self._caused, prices[:, None] * self._survival), members)
        return frozenset(np.flatnonzero(members).tolist())

    def heaviest(self, prices: Floats, seconds: float) -> tuple[frozenset[int], float]:
        """The heaviest that was found in the time, and a weight that none exceeds."""
        left, chosen, bound = self._order[prices[self._order] > 0], list[int](), 0.0
        # What the time does not reach is solved apart, as if the two parts did not disturb each other.
        while len(left):
            links = Links(self._caused[np.ix_(left, left)], prices[left, None] * self._survival[left])
            solved = _solve_the_last(links, time.monotonic() + seconds)
            cuts = sorted(solved)[: len(solved) // 2 + 1]
            first = min(cuts, key=lambda cut: _disturbance_across(links.caused, cut))
            (members, weight), seconds = solved[first], seconds / 4
            left, chosen, bound = left[:first], chosen + left[members].tolist(), bound + weight
        return frozenset(chosen), bound


def search_order(burdens: Floats) -> NDArray[np.int64]:
    """Neighbours come close together in it, which makes the bounds tight."""
    closeness = np.minimum(burdens + burdens.T, 1)
    modes = np.linalg.eigh(np.diag(closeness.sum(axis=1)) - closeness)[1]
    return np.argsort(modes[:, min(1, len(modes) - 1)], kind="stable")


def new_search(count: int) -> DollSearch:
    rows = np.zeros(count + 1, np.int64)
    return DollSearch(
        rows, rows.copy(), np.zeros((count + 1, count)), np.zeros(count, np.bool_), np.zeros(count + 1)
    )


def _disturbance_across(caused: Floats, cut: int) -> float:
    return float(caused[:cut, cut:].sum() + caused[cut:, :cut].sum())


def _solve_the_last(links: Links, deadline: float) -> dict[int, tuple[Members, float]]:
    """For as many links as there is time for: the heaviest set of it and those after it, and its weight."""
    count, solved = len(links.caused), dict[int, tuple[Members, float]]()
    search = new_search(count)
    for first in reversed(range(count)):
        depth = begin_with(links, search, first)
        while depth := search_on(links, search, depth, _STEPS_BETWEEN_LOOKS_AT_THE_CLOCK):
            if time.monotonic() > deadline:
                return solved
        solved[first] = search.best.copy(), float(search.heaviest_from[first])
    return solved


@rule
def worth_under(worth: Floats, link: int, burden: float) -> float:
    return float(worth[link, int(burden * worth.shape[1])]) if burden < 1 else 0.0


@rule
def begin_with(links: Links, search: DollSearch, first: int) -> int:
    """Once the links after it are solved. Returns the depth for `search_on`."""
    search.heaviest_from[first] = search.heaviest_from[first + 1]
    search.taken[0], search.next_link[1] = first, first + 1
    for link in range(len(links.caused)):
        search.borne[1, link] = links.caused[first, link]
    if links.worth[first, 0] > search.heaviest_from[first]:
        search.heaviest_from[first], search.best[:] = links.worth[first, 0], False
        search.best[first] = True
    return 1


@_compile
def search_on(links: Links, search: DollSearch, depth: int, steps: int) -> int:
    """Through the sets that begin with `taken[0]`. Returns the depth to go on from, or 0 at the end."""
    caused, worth, count, first = links.caused, links.worth, len(links.caused), search.taken[0]
    for _ in range(steps):
        borne, link, weight, rest = search.borne[depth], search.next_link[depth], 0.0, 0.0
        for member in search.taken[:depth]:
            weight += worth_under(worth, member, borne[member])
        while link < count and borne[link] >= 1:
            link += 1
        for later in range(count - 1, link - 1, -1):
            rest = min(rest + worth_under(worth, later, borne[later]), search.heaviest_from[later])
        if link == count or weight + rest <= search.heaviest_from[first] + _GAIN:
            depth -= 1
            if depth == 0:
                break
            continue
        search.next_link[depth], search.taken[depth] = link + 1, link
        weight, silenced = 0.0, False
        for member in search.taken[: depth + 1]:
            own = worth_under(worth, member, borne[member] + caused[link, member])
            weight, silenced = weight + own, silenced or own == 0
        if silenced:  # the set is then no better than one without that member
            continue
        depth += 1
        search.next_link[depth] = link + 1
        for other in range(first, count):
            search.borne[depth, other] = borne[other] + caused[link, other]
        if weight > search.heaviest_from[first]:
            search.heaviest_from[first], search.best[:] = weight, False
            for member in search.taken[:depth]:
                search.best[member] = True
    return depth


@rule
def _toggle(links: Links, members: Members, borne: Floats, link: int, least_gain: float) -> float:
    """Put the link in or take it out, if that gains at least so much. Returns the gain."""
    sign = -1.0 if members[link] else 1.0
    gain = sign * worth_under(links.worth, link, borne[link])
    if sign > 0 and gain < least_gain:  # the others can only lose by it
        return 0.0
    for other in range(len(members)):
        if members[other] and other != link:
            after = max(borne[other] + sign * links.caused[link, other], 0.0)
            gain += worth_under(links.worth, other, after) - worth_under(links.worth, other, borne[other])
    if gain < least_gain:
        return 0.0
    members[link] = not members[link]
    for other in range(len(members)):
        borne[other] = max(borne[other] + sign * links.caused[link, other], 0.0)
    return gain


@_compile
def _take_in_order(links: Links, members: Members, order: NDArray[np.int64]) -> None:
    borne = np.zeros(len(members))
    for link in order:
        if not members[link]:
            _toggle(links, members, borne, link, _GAIN)


@_compile
def improve(links: Links, members: Members) -> None:
    """Force a link in or out, and let the others follow. Go on while that gains anything."""
    count, changed = len(members), True
    borne, trial, trial_borne = np.zeros(count), np.zeros(count, np.bool_), np.zeros(count)
    for link in range(count):
        for other in range(count if members[link] else 0):
            borne[other] += links.caused[link, other]
    while changed:
        changed = False
        for forced in range(count):
            for link in range(count):
                trial[link], trial_borne[link] = members[link], borne[link]
            gain = _toggle(links, trial, trial_borne, forced, -np.inf)
            for leaving in (True, False):
                for link in range(count):
                    if link != forced and trial[link] == leaving:
                        gain += _toggle(links, trial, trial_borne, link, _GAIN)
            if gain > 1e-9:
                changed = True
                for link in range(count):
                    members[link], borne[link] = trial[link], trial_borne[link]
