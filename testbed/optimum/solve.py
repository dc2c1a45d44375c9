"""The offline optimum: the most utility over the conflict graph's capacity region, at the mean arrival
rates. It knows no deadlines, super slots, control or losses."""

import time
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from testbed.optimum.columns import generate_columns
from testbed.optimum.demand import Demand, Floats
from testbed.optimum.schedules import Graph, components, grow_clique, subgraph
from testbed.scenario.resolve import Scenario

_SECONDS, _LINKS_WORTH_THE_WAIT = 20, 150  # unless the user gives a time
_MOST_LINKS, _MOST_FLOWS = 400, 4000  # in a connected part; a larger one gets the cliques' bound alone


class Optimum(NamedTuple):
    value: float  # an upper bound unless solved
    solved: bool
    at_least: float
    rates: list[float] | None  # by flow, if solved


def find_optimum(scenario: Scenario, seconds: float | None = None, capacity: float = 1.0) -> Optimum:
    """`capacity` is the share of the capacity region that may be used."""
    if seconds is None:
        seconds = _SECONDS if len(scenario.network.links) <= _LINKS_WORTH_THE_WAIT else 0
    flows = tuple((flow.rate * flow.config.packets, flow.config.utility_weight) for flow in scenario.flows)
    graph, settings = tuple(map(frozenset, scenario.network.conflicts)), scenario.settings
    return _solve(graph, flows, settings.utility_scale, settings.utility_alpha, seconds, capacity)


@lru_cache(maxsize=64)
def _solve(
    graph: Graph,
    flows: tuple[tuple[float, float], ...],
    scale: float,
    alpha: float,
    seconds: float,
    capacity: float,
) -> Optimum:
    loads, weights = np.array(flows).T.reshape(2, len(graph), -1)
    # Rates are in units of the capacity, and utilities in units of the largest weight, as solvers like.
    unit = float(weights.max()) * capacity
    demand = Demand(np.minimum(loads / capacity, 1), weights / weights.max(), scale * capacity, alpha)
    deadline = time.monotonic() + seconds
    rates, bound, solved = np.zeros_like(loads), 0.0, True
    leftover: list[int] = []
    for links in sorted(components(graph, np.flatnonzero(loads.any(axis=1)).tolist()), key=len):
        if len(links) > _MOST_LINKS or loads[links].size > _MOST_FLOWS or time.monotonic() >= deadline:
            leftover += links
            continue
        part = subgraph(graph, links), demand.of(links)
        rates[links], part_bound, part_solved = generate_columns(*part, deadline)
        bound += part_bound if part_solved else min(part_bound, _clique_bound(*part))
        solved &= part_solved
    reached = float(demand.earnings(rates).sum()) * unit
    if solved and not leftover:
        return Optimum(reached, True, reached, (rates * capacity).ravel().tolist())
    bound += _clique_bound(subgraph(graph, leftover), demand.of(leftover)) if leftover else 0
    return Optimum(bound * unit, False, reached, None)


def _clique_bound(graph: Graph, demand: Demand) -> float:
    """Keep only the conflicts within disjoint cliques. Each then has one price, found by bisection."""
    clique_of, unplaced, count = np.zeros(len(graph), int), set(range(len(graph))), 0
    for link in range(len(graph)):
        if link in unplaced:
            clique = grow_clique(graph, [link], graph[link] & unplaced)
            unplaced.difference_update(clique)
            clique_of[clique], count = count, count + 1
    low: Floats = np.zeros(count)
    high: Floats = np.ones(count)
    for _ in range(14):
        middle = (low + high) / 2
        too_low = np.bincount(clique_of, demand.wanted_at(middle[clique_of]).sum(axis=1)) > 1
        low, high = np.where(too_low, middle, low), np.where(too_low, high, middle)
    return demand.surplus_at(low[clique_of]) + float(low.sum())
