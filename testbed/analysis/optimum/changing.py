"""The bound that knows the air: time is shared among sets of links in each of its states.

At any prices, the demand's surplus and the mean weight of the states' heaviest sets add up to a bound.
Column generation finds good prices. It makes do with a local search in the states that are hard to solve,
and those get a long exact search only at the end.
"""

import math
import time
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mac import jit
from phy.host.compile_cache import Compiler
from testbed.analysis.optimum import lossy_schedules
from testbed.analysis.optimum.air_states import AirStates
from testbed.analysis.optimum.columns import TimeSharing
from testbed.analysis.optimum.demand import Demand, Floats
from testbed.analysis.optimum.lossy_schedules import (
    DollSearch,
    Links,
    Members,
    begin_with,
    improve,
    new_search,
    search_on,
    search_order,
    worth_under,
)

_GAP = 1.5e-3  # under the error of sampling the air
_SMOOTHING = 0.7  # the program's own prices swing widely, so they are drawn towards the best so far
_FEW_STEPS = 1_000_000  # for a link, in all states together
_FIRST_STATES, _LOOKS_AT_THE_CLOCK = 256, 64

Indices = NDArray[np.int64]

_compile = Compiler(__file__, lossy_schedules, jit)


class _Sets(NamedTuple):
    """The fields of `AirStates` with the links in the order of the search, and what that found in each."""

    shares: Floats
    delivered: Floats
    caused: Floats
    levels: Indices
    survival: Floats
    members: Members
    most: Floats  # a weight that no set exceeds
    is_hard: NDArray[np.bool_]  # its last search ran out of steps
    worth: Floats  # working space


def bound_over_states(states: AirStates, demand: Demand, seconds: float) -> tuple[Floats, float]:
    """Rates that can be carried, and an upper bound on the utility."""
    order, count = search_order(np.tensordot(states.shares, states.caused, 1)), len(states.shares)
    sets = _Sets(
        states.shares,
        states.delivered.take(order, 1),
        states.caused.take(order, 1).take(order, 2),
        states.levels.take(order, 1),
        states.survival,
        np.zeros(states.delivered.shape, np.bool_),
        np.zeros(count),
        np.zeros(count, np.bool_),
        np.zeros((len(order), states.survival.shape[1])),
    )
    demand = demand.of(order.tolist())
    prices = np.zeros(len(order))
    np.maximum.at(
        prices,
        demand.hops.links,
        (demand.weights.max(axis=1) / np.bincount(demand.hops.routes))[demand.hops.routes],
    )
    _mean_rates(sets, prices, np.arange(1))  # compiles the searches before their time begins
    start = time.monotonic()
    if count > 2 * _FIRST_STATES:  # a sample of them brings the prices close at little cost
        prices = _good_prices(sets, demand, prices, count // _FIRST_STATES, start + seconds / 4)[1]
    rates, prices = _good_prices(sets, demand, prices, 1, start + seconds / 2)
    return rates[np.argsort(demand.origins)], demand.surplus_at(prices) + _mean_heaviest(
        sets, prices, start + seconds
    )


def _good_prices(
    sets: _Sets, demand: Demand, prices: Floats, stride: int, end: float
) -> tuple[Floats, Floats]:
    """The best rates, and the prices at which the bound seems lowest."""
    program = TimeSharing(demand, presolve="off")  # which costs more than it saves here
    best, lowest = prices, math.inf
    while True:
        column = _mean_rates(sets, prices, np.arange(0, len(sets.shares), stride))
        program.add(frozenset(range(len(prices))), column)
        # A local search may have missed these sets at the best prices.
        lowest = max(lowest, demand.surplus_at(best) + float(best @ column))
        if (estimate := demand.surplus_at(prices) + float(prices @ column)) < lowest:
            best, lowest = prices, estimate
        rates, own_prices, *_ = program.solve()
        if lowest <= demand.earnings(rates).sum() * (1 + _GAP) + 1e-9 or time.monotonic() > end:
            return rates, best
        prices = _SMOOTHING * best + (1 - _SMOOTHING) * own_prices


def _mean_rates(sets: _Sets, prices: Floats, states: Indices) -> Floats:
    """Of a heavy set in each of those states."""
    rates, steps = np.zeros(len(prices)), _FEW_STEPS // len(sets.shares)
    _search(sets, prices, states[~sets.is_hard[states]], new_search(len(prices)), steps)
    _add_rates(sets, prices, states, rates)
    return rates / float(sets.shares[states].sum())


def _mean_heaviest(sets: _Sets, prices: Floats, end: float) -> float:
    """Or more, if time runs out. The states that are not yet solved get ever more steps."""
    search, steps = new_search(len(prices)), _FEW_STEPS // len(sets.shares)
    sets.most[:] = math.inf
    _search(sets, prices, np.arange(len(sets.shares)), search, steps)
    while sets.is_hard.any() and time.monotonic() < end:
        steps *= 8
        for some in np.array_split(np.flatnonzero(sets.is_hard), _LOOKS_AT_THE_CLOCK):
            if time.monotonic() < end:
                _search(sets, prices, some, search, steps)
    return float(sets.shares @ sets.most)


@_compile  # a rule may not return arrays
def _links_in(sets: _Sets, state: int, prices: Floats) -> Links:
    for link in range(len(prices)):
        alone, survival = prices[link] * sets.delivered[state, link], sets.survival[sets.levels[state, link]]
        for step in range(len(survival)):
            sets.worth[link, step] = alone * survival[step]
    return Links(sets.caused[state], sets.worth)


@_compile
def _add_rates(sets: _Sets, prices: Floats, states: Indices, rates: Floats) -> None:
    for state in states:
        members = sets.members[state]
        if sets.is_hard[state]:
            improve(_links_in(sets, state, prices), members)
        for link in range(len(prices)):
            if members[link]:
                borne = 0.0
                for other in range(len(prices)):
                    borne += sets.caused[state, other, link] * members[other]
                surviving = worth_under(sets.survival, sets.levels[state, link], borne)
                rates[link] += sets.shares[state] * sets.delivered[state, link] * surviving


@_compile
def _search(sets: _Sets, prices: Floats, states: Indices, search: DollSearch, steps: int) -> None:
    """Where a link takes more steps, it and those before it are solved apart, as if the rest were silent."""
    for state in states:
        links, apart, sets.is_hard[state] = _links_in(sets, state, prices), 0.0, False
        search.best[:] = False
        for first in range(len(prices) - 1, -1, -1):
            if search_on(links, search, begin_with(links, search, first), steps):
                apart, sets.is_hard[state] = apart + search.heaviest_from[first + 1], True
                links.worth[first + 1 :], search.heaviest_from[first + 1 :] = 0.0, 0.0
                begin_with(links, search, first)
        sets.most[state] = min(sets.most[state], apart + search.heaviest_from[0])
        for link in range(0 if sets.is_hard[state] else len(prices)):
            sets.members[state, link] = search.best[link]
