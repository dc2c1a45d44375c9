"""The offline optimum: the most utility over the network's capacity region, at the mean arrival rates.
It knows no deadlines, super slots, control or faults."""

import hashlib
import math
import time
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from testbed.analysis.optimum.columns import AnySchedules, generate_columns
from testbed.analysis.optimum.demand import Demand, Floats
from testbed.analysis.optimum.lossy_schedules import LossySchedules
from testbed.analysis.optimum.physical_schedules import PhysicalSchedules
from testbed.analysis.optimum.schedules import Graph, Schedules, components, grow_clique, subgraph
from testbed.planning.media import simulated_decoding
from testbed.planning.planned import PlannedScenario

if TYPE_CHECKING:
    from testbed.planning.coexistence import Coexistence

_SECONDS, _LINKS_WORTH_THE_WAIT = 20, 150  # unless the user gives a time
_MOST_LINKS, _MOST_FLOWS = 400, 4000  # in a connected part; a larger one gets the cliques' bound alone


class Optimum(NamedTuple):
    value: float  # an upper bound unless solved
    solved: bool
    at_least: float
    rates: list[float] | None  # by flow, if solved
    problem: str = ""  # the same for all searches for one optimum, however far each got


def find_optimum(scenario: PlannedScenario, seconds: float | None = None, capacity: float = 1.0) -> Optimum:
    """`capacity` scales the capacity region."""
    if seconds is None:
        seconds = _SECONDS if len(scenario.network.links) <= _LINKS_WORTH_THE_WAIT else 0
    # Rounded, so that loads which have been through a change of units are found in the cache.
    flows = tuple(
        (float(f"{flow.rate * flow.config.packets:.12g}"), flow.config.utility_weight)
        for flow in scenario.flows
    )
    network, settings, air = scenario.network, scenario.settings, None
    if network.physics is None:
        rivals = network.conflicts
    else:
        from testbed.planning.coexistence import with_any_loss  # a graph need not wait for SciPy

        air = with_any_loss(network, simulated_decoding(scenario.spec))
        rivals = air.rivals()
    graph = tuple(map(frozenset, rivals))
    terms = flows, settings.utility_scale, settings.utility_alpha
    found = _solve(graph, air, *terms, seconds, capacity)
    if shares_packets := any(flow.rate and flow.config.shares_packets for flow in scenario.flows):
        found = Optimum(found.value, False, 0.0, None)  # it fills shared packets to the last byte
    problem = list(map(sorted, graph)), air and air.digest, terms, capacity, shares_packets
    return found._replace(problem=hashlib.sha256(repr(problem).encode()).hexdigest()[:20])


@lru_cache(maxsize=64)
def _solve(
    graph: Graph,
    air: "Coexistence | None",
    flows: tuple[tuple[float, float], ...],
    scale: float,
    alpha: float,
    seconds: float,
    capacity: float,
) -> Optimum:
    loads, weights = np.array(flows).T.reshape(2, len(graph), -1)
    delivered = np.ones((len(graph), 1)) if air is None else air.delivered[:, None]
    loads, delivered = loads * (delivered > 0), np.where(delivered > 0, delivered, 1)
    # Rates are in units of what a link carries when it has all the time, and utilities in units of the
    # largest weight, as solvers like.
    unit, carried = float(weights.max()) * capacity, capacity * delivered
    demand = Demand(
        np.minimum(loads / carried, 1), delivered * weights / weights.max(), scale * carried, alpha
    )
    if air is not None and seconds:  # compiles the searches before their time begins
        busiest = [int(loads.sum(axis=1).argmax())]
        generate_columns(_schedules([set()], air, busiest), demand.of(busiest), math.inf)
    deadline = time.monotonic() + seconds
    rates, bound, solved = np.zeros_like(loads), 0.0, True
    leftover: list[int] = []
    loaded = np.flatnonzero(loads.any(axis=1)).tolist()
    for links in sorted(components(graph if air is None else air.neighbours(), loaded), key=len):
        if len(links) > _MOST_LINKS or loads[links].size > _MOST_FLOWS or time.monotonic() >= deadline:
            leftover += links
            continue
        part = subgraph(graph, links), demand.of(links)
        rates[links], part_bound, part_solved = generate_columns(
            _schedules(part[0], air, links), part[1], deadline
        )
        bound += part_bound if part_solved else min(part_bound, _clique_bound(*part))
        solved &= part_solved
    reached = float(demand.earnings(rates).sum()) * unit
    if solved and not leftover:
        return Optimum(reached, True, reached, (rates * carried).ravel().tolist())
    bound += _clique_bound(subgraph(graph, leftover), demand.of(leftover)) if leftover else 0
    return Optimum(bound * unit, False, reached, None)


def _schedules(graph: Graph, air: "Coexistence | None", links: list[int]) -> AnySchedules:
    if air is None:
        return Schedules(graph)
    burdens = air.burdens[links][:, links].toarray()
    return (
        PhysicalSchedules(graph, burdens)
        if air.survival is None
        else LossySchedules(burdens, air.survival[links])
    )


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
