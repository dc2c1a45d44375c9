"""How many links must take turns, which decides how long a turn can be."""

import math
from collections.abc import Sequence

import numpy as np

from mac.plan_choice import Crowd
from testbed.planning.clock import in_packets
from testbed.planning.hearing import least_sinr
from testbed.scenario.network import Network
from testbed.scenario.radios import packet_seconds
from testbed.scenario.resolve import Scenario
from testbed.scenario.traces.trace import NANOSECONDS
from testbed.scenario.traffic import Traffic


def largest_crowd(scenario: Scenario, deadline: float, weighs_power: bool) -> Crowd:
    """`deadline` is in packet times. Real traffic is taken to be light, and to come on every link."""
    spec, network = scenario.spec, scenario.network
    rivals = _harmful_pairs(network, least_sinr(spec)) if weighs_power else network.conflicts
    of_routes = np.sum([_loads(scenario, traffic) for traffic in scenario.traffic], axis=0)
    loads = np.bincount([hop.link for hop in scenario.hops], of_routes[[hop.route for hop in scenario.hops]])
    is_real = any(job.arrivals == "application" for job in spec.jobs)
    turns = np.ones_like(loads) if is_real else np.minimum(loads * deadline, 1)
    largest, heaviest = (heavy_clique(demands.tolist(), rivals) for demands in (turns, loads))
    own = [math.inf if is_real else float(loads[link]) for link in largest]
    hops = max(len(route.links) for route in scenario.longest_routes)
    return Crowd(deadline, sorted(own), math.fsum(loads[heaviest]), hops)


def heavy_clique(demands: Sequence[float], conflicts: Sequence[set[int]]) -> list[int]:
    """Links that all conflict, and whose demands add up to much. The search is greedy."""
    heaviest, most = [], 0.0
    for link, demand in enumerate(demands):
        clique, total, candidates = [link], demand, {other for other in conflicts[link] if demands[other]}
        while demand and candidates and total + sum(demands[other] for other in candidates) > most:
            clique.append(max(candidates, key=lambda other: (demands[other], len(conflicts[other]))))
            total += demands[clique[-1]]
            candidates &= conflicts[clique[-1]]
        if total > most:
            heaviest, most = clique, total
    return heaviest


def _loads(scenario: Scenario, traffic: Traffic) -> list[float]:
    """By route, in packets in a packet's airtime."""
    spec, trace, rates = scenario.spec, traffic.trace, np.array(traffic.rates) * traffic.packets
    unit = 1 / packet_seconds(spec) if traffic.in_seconds else in_packets(1.0, spec)
    if trace is not None and len(trace.times):
        sizes = traffic.packets if trace.lengths is None else np.ceil(trace.lengths / traffic.packet_bytes)
        span = (trace.period or int(trace.times[-1]) + 1) / (NANOSECONDS if trace.in_seconds else 1)
        rates = np.bincount(trace.links, trace.counts * sizes, len(rates)) / span
    return [round(load, 9) for load in (rates / unit).tolist()]


def _harmful_pairs(network: Network, least_sinr: float) -> list[set[int]]:
    """The links that share a node, or of which one keeps the other from decoding."""
    received_at: list[list[tuple[int, float]]] = [[] for _ in network.nodes]
    for index, (_, tx, rx) in enumerate(network.links):
        received_at[rx].append((index, network.snr(tx, rx) / least_sinr - 1))
    rivals: list[set[int]] = [set() for _ in network.links]
    for index, link in enumerate(network.links):
        for node, snr_db in (*network.gains_db[link.tx].items(), (link.tx, np.inf), (link.rx, np.inf)):
            for other, room in received_at[node]:
                if other != index and 0 < room < 10 ** (snr_db / 10):
                    rivals[index].add(other)
                    rivals[other].add(index)
    return rivals
