"""The offline optimum: the most utility over the network's capacity region, at the mean arrival rates.
It knows no deadlines, super slots, control or faults. Where the air changes, a bound takes its place."""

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
    from testbed.analysis.optimum.air_states import AirStates
    from testbed.planning.coexistence import Coexistence

_SECONDS, _LINKS_WORTH_THE_WAIT = 20, 150  # unless the user gives a time
_MOST_LINKS, _MOST_FLOWS = 400, 4000  # in a connected part; a larger one gets the cliques' bound alone
_CACHED = 64
_CLOSE = 0.005  # rates that earn within this share of a bound that knows the air are reported with it


class Optimum(NamedTuple):
    value: float  # an upper bound unless solved
    solved: bool
    at_least: float
    rates: list[float] | None  # by flow, if the search came to its end
    problem: str = ""  # the same for all searches for one optimum, however far each got
    knows_the_air: bool = False  # of a scheduler that foresees air which changes: a bound, and never solved


Flows = tuple[tuple[float, float], ...]  # each one's load and weight
Terms = tuple[Flows, float, float]  # with the utility's scale and α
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
    terms = flows, scenario.settings.utility_scale, scenario.settings.utility_alpha
    in_air = _in_changing_air if scenario.air_changes else _in_still_air
    found, network = in_air(scenario, terms, seconds, capacity)
    if shares_packets := any(flow.rate and flow.config.shares_packets for flow in scenario.flows):
        # It fills shared packets to the last byte.
        found = found._replace(solved=False, at_least=0.0, rates=None)
    problem = *network, terms, capacity, shares_packets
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

    loads, weights = np.array(terms[0]).T.reshape(2, len(scenario.network.links), -1)
    links = np.flatnonzero(loads.any(axis=1)).tolist() or [0]
    is_searched = seconds > 0 and len(links) <= _MOST_LINKS and loads[links].size <= _MOST_FLOWS
    states = air_states(scenario, links, is_searched)
    # Not `lru_cache`, which would keep megabytes of states with each.
    if (bound := _bounds.get(key := (states.digest, terms, seconds, capacity))) is None:
        if len(_bounds) >= _CACHED:
            _bounds.clear()
        bound = _bounds[key] = _bound(states, loads, weights, links, *terms[1:], seconds, capacity)
    return bound, (states.digest,)


def _bound(
    states: "AirStates",
    loads: Floats,
    weights: Floats,
    links: list[int],
    scale: float,
    alpha: float,
    seconds: float,
    capacity: float,
) -> Optimum:
    from testbed.analysis.optimum.changing import bound_over_states

    unit, alone = float(weights.max()) * capacity, (states.shares @ states.delivered)[:, None]
    scales = np.full_like(alone, scale * capacity)
    demand = Demand(np.minimum(loads[links] / capacity, alone), weights[links] / weights.max(), scales, alpha)
    rates, bound = np.zeros_like(loads), _clique_bound(states.sharing_a_node, demand)
    if states.caused.size:
        rates[links], searched = bound_over_states(states, demand, seconds)
        bound = min(bound, searched)
    reached = float(demand.earnings(rates[links]).sum())
    flow_rates = (rates * capacity).ravel().tolist() if bound <= reached * (1 + _CLOSE) else None
    return Optimum(bound * unit, False, reached * unit, flow_rates, knows_the_air=True)


@lru_cache(maxsize=_CACHED)
def _solve(
    graph: Graph,
    air: "Coexistence | None",
    flows: Flows,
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
