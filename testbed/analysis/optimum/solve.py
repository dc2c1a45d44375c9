"""The offline optimum: the most utility over the network's capacity region, at the mean arrival rates.
It knows no deadlines, super slots, control or faults. Where the air changes, a bound takes its place."""

import hashlib
import math
import time
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from testbed.analysis.optimum.columns import AnySchedules, generate_columns
from testbed.analysis.optimum.demand import Demand, Floats, Hops
from testbed.analysis.optimum.lossy_schedules import LossySchedules
from testbed.analysis.optimum.physical_schedules import PhysicalSchedules
from testbed.analysis.optimum.schedules import Graph, Schedules, components, grow_clique, subgraph
from testbed.planning.planned import PlannedScenario
from testbed.scenario.decoding import simulated_decoding

if TYPE_CHECKING:
    from testbed.analysis.optimum.air_states import AirStates
    from testbed.planning.coexistence import Coexistence

_SECONDS, _LINKS_WORTH_THE_WAIT = 20, 150  # unless the user gives a time
_MOST_LINKS, _MOST_FLOWS = 400, 4000  # in a connected part; a larger one gets the cliques' bound alone
_CACHED = 64
_SETTLING_STEPS = 200
_CLOSE = 0.005  # rates that earn within this share of a bound that knows the air are reported with it


class Optimum(NamedTuple):
    value: float  # an upper bound unless solved
    solved: bool
    at_least: float
    rates: list[float] | None  # by flow, if the search came to its end
    problem: str = ""  # the same for all searches for one optimum, however far each got
    knows_the_air: bool = False  # of a scheduler that foresees air which changes: a bound, and never solved


Flows = tuple[tuple[float, float], ...]  # each one's load and weight
Routes = tuple[tuple[int, ...], ...]  # each one's links
Terms = tuple[Flows, Routes, float, float]  # with the utility's scale and α
Found = tuple[Optimum, tuple[object, ...]]  # with what tells its network from others

_bounds: dict[object, Optimum] = {}


def time_limit(scenario: PlannedScenario, given: float | None) -> float:
    usual = _SECONDS if len(scenario.network.links) <= _LINKS_WORTH_THE_WAIT else 0
    return usual if given is None else given


def find_optimum(scenario: PlannedScenario, seconds: float | None = None, capacity: float = 1.0) -> Optimum:
    """`capacity` scales the capacity region."""
    seconds = time_limit(scenario, seconds)
    # Rounded, so that loads which have been through a change of units are found in the cache.
    flows = tuple(
        (float(f"{flow.rate * flow.config.packets:.12g}"), flow.config.utility_weight)
        for flow in scenario.flows
    )
    terms = (
        flows,
        tuple(route.links for route in scenario.routes),
        scenario.settings.utility_scale,
        scenario.settings.utility_alpha,
    )
    in_air = _in_changing_air if scenario.air_changes else _in_still_air
    found, network = in_air(scenario, terms, seconds, capacity)
    if shares_packets := any(flow.rate and flow.config.shares_packets for flow in scenario.flows):
        # It fills shared packets to the last byte.
        found = found._replace(solved=False, at_least=0.0, rates=None)
    # Stored sweeps name the problems of one hop without their routes.
    problem = *network, terms if scenario.spec.routes else (flows, *terms[2:]), capacity, shares_packets
    return found._replace(problem=hashlib.sha256(repr(problem).encode()).hexdigest()[:20])


def _in_still_air(scenario: PlannedScenario, terms: Terms, seconds: float, capacity: float) -> Found:
    network, air = scenario.network, None
    if network.physics is None:
        rivals = network.conflicts
    else:
        from testbed.planning.coexistence import with_any_loss  # a graph need not wait for SciPy

        air = with_any_loss(network, simulated_decoding(scenario.spec))
        rivals = air.rivals()
    graph = tuple(map(frozenset, rivals))
    return _solve(graph, air, *terms, seconds, capacity), (list(map(sorted, graph)), air and air.digest)


def _in_changing_air(scenario: PlannedScenario, terms: Terms, seconds: float, capacity: float) -> Found:
    from testbed.analysis.optimum.air_states import air_states

    loads, weights = np.array(terms[0]).T.reshape(2, len(scenario.routes), -1)
    routes = np.flatnonzero(loads.any(axis=1)).tolist() or [0]
    links = sorted({link for route in routes for link in scenario.routes[route].links})
    is_searched = seconds > 0 and len(links) <= _MOST_LINKS and loads[routes].size <= _MOST_FLOWS
    states = air_states(scenario, links, is_searched)
    # Not `lru_cache`, which would keep megabytes of states with each.
    if (bound := _bounds.get(key := (states.digest, terms, seconds, capacity))) is None:
        if len(_bounds) >= _CACHED:
            _bounds.clear()
        hops = _hops_of(terms[1], routes)
        hops = hops._replace(links=np.searchsorted(links, hops.links))
        bound = _bounds[key] = _bound(states, loads, weights, routes, hops, *terms[2:], seconds, capacity)
    return bound, (states.digest,)


def _hops_of(routes: Routes, chosen: list[int]) -> Hops:
    """Of the chosen routes, which are numbered anew."""
    pairs = np.array(
        [(row, link) for row, route in enumerate(chosen) for link in routes[route]], int
    ).reshape(-1, 2)
    return Hops(pairs[:, 0], pairs[:, 1], np.ones(len(pairs)))


def _weakest(hops: Hops, by_link: Floats) -> Floats:
    """For each route, in one column."""
    least = np.full(len(np.bincount(hops.routes)), np.inf)
    np.minimum.at(least, hops.routes, by_link[hops.links])
    return least[:, None]


def _bound(
    states: "AirStates",
    loads: Floats,
    weights: Floats,
    routes: list[int],
    hops: Hops,
    scale: float,
    alpha: float,
    seconds: float,
    capacity: float,
) -> Optimum:
    from testbed.analysis.optimum.changing import bound_over_states

    unit, alone = float(weights.max()) * capacity, _weakest(hops, states.shares @ states.delivered)
    scales = np.full_like(alone, scale * capacity)
    demand = Demand(
        np.minimum(loads[routes] / capacity, alone),
        weights[routes] / weights.max(),
        scales,
        alpha,
        hops,
        states.delivered.shape[1],
        np.array(routes),
    )
    rates, bound = np.zeros_like(loads), _clique_bound(states.sharing_a_node, demand)
    if states.caused.size:
        rates[routes], searched = bound_over_states(states, demand, seconds)
        bound = min(bound, searched)
    reached = float(demand.earnings(rates[routes]).sum())
    flow_rates = (rates * capacity).ravel().tolist() if bound <= reached * (1 + _CLOSE) else None
    return Optimum(bound * unit, False, reached * unit, flow_rates, knows_the_air=True)


@lru_cache(maxsize=_CACHED)
def _solve(
    graph: Graph,
    air: "Coexistence | None",
    flows: Flows,
    routes: Routes,
    scale: float,
    alpha: float,
    seconds: float,
    capacity: float,
) -> Optimum:
    loads, weights = np.array(flows).T.reshape(2, len(routes), -1)
    of_links = np.ones(len(graph)) if air is None else air.delivered
    hops = _hops_of(routes, list(range(len(routes))))
    delivered = _weakest(hops, of_links)
    loads, delivered = loads * (delivered > 0), np.where(delivered > 0, delivered, 1)
    # Rates are in units of what a route's weakest link carries when it has all the time, and utilities in
    # units of the largest weight, as solvers like.
    unit, carried = float(weights.max()) * capacity, capacity * delivered
    hops = hops._replace(airtime=delivered[hops.routes, 0] / np.where(of_links > 0, of_links, 1)[hops.links])
    demand = Demand(
        np.minimum(loads / carried, 1),
        delivered * weights / weights.max(),
        scale * carried,
        alpha,
        hops,
        len(graph),
        np.arange(len(routes)),
    )
    if air is not None and seconds:  # compiles the searches before their time begins
        busiest = [int(demand.airtime_for(loads).argmax())]
        generate_columns(_schedules([set()], air, busiest), demand.of(busiest), math.inf)
    deadline = time.monotonic() + seconds
    rates, bound, solved = np.zeros_like(loads), 0.0, True
    leftover: list[int] = []
    loaded = np.flatnonzero(demand.airtime_for(loads)).tolist()
    for links in sorted(components(graph if air is None else air.neighbours(), loaded), key=len):
        own = demand.of(links) if len(links) <= _MOST_LINKS and time.monotonic() < deadline else None
        if own is None or own.loads.size > _MOST_FLOWS:
            leftover += links
            continue
        part = subgraph(graph, links), own
        rates[own.origins], part_bound, part_solved = generate_columns(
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
        too_low = np.bincount(clique_of, demand.airtime_for(demand.wanted_at(middle[clique_of]))) > 1
        low, high = np.where(too_low, middle, low), np.where(too_low, high, middle)
    bound, prices = demand.surplus_at(low[clique_of]) + float(low.sum()), high
    # Routes tie the cliques' prices together, so these must then settle. Any prices give a bound.
    for step in range(_SETTLING_STEPS if len(demand.hops.routes) > len(demand.loads) else 0):
        asked = np.bincount(clique_of, demand.airtime_for(demand.wanted_at(prices[clique_of])))
        prices = prices * np.clip(asked, 0.5, 2) ** (1 / math.sqrt(4 + step))
        bound = min(bound, demand.surplus_at(prices[clique_of]) + float(prices.sum()))
    return bound
