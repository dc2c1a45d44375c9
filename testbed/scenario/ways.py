"""The way from one radio to another that costs least airtime, and whether a given way can work."""

import heapq
import math
from collections import Counter
from functools import cached_property
from itertools import pairwise

from mac.power import FAINTEST_ENERGY
from phy.frames import FrameKind
from testbed.errors import KeyProblemError, some_of
from testbed.scenario.decoding import (
    LEAST_WORKING_SHARE,
    share_delivered,
    simulated_decoding,
    worded_strength,
)
from testbed.scenario.network import Network
from testbed.scenario.spec import ScenarioSpec

Way = list[int]  # its radios, from the source on

_WEAKEST_USEFUL_DB = -10  # no frame decodes below it, so such paths need no look
_FOR_WEAKNESS = 0.01  # of a packet's airtime, over the SNR. It decides between ways that cost the same.
_MOST_NAMED = 8


class Ways:
    def __init__(self, spec: ScenarioSpec, network: Network) -> None:
        """If the network has links, a way takes only those."""
        self._network, self._fades = network, bool(spec.channel.doppler)
        self._links = {(tx, rx) for _, tx, rx in network.links}
        self._decoding = simulated_decoding(spec) if network.physics else None
        self._next_hops: dict[int, dict[int, int]] = {}  # by destination and radio

    def cheapest(self, source: int, to: int, route: str, key: str) -> Way:
        if to not in self._next_hops:
            self._next_hops[to] = self._next_hops_to(to)
        way, next_hops, names = [source], self._next_hops[to], self._network.nodes
        if source not in next_hops:
            cut_off = [repr(name) for node, name in enumerate(names) if node not in next_hops]
            cure = "Add a link or a relay" if self._links else "Add a relay, strengthen a path both ways"
            raise KeyProblemError(
                key,
                f"route {route!r} has no way from {names[source]!r} to {names[to]!r}, since no hop that "
                f"works leads on from {some_of(cut_off, _MOST_NAMED)}. {cure}, or leave the route out.",
            )
        while way[-1] != to:
            way.append(next_hops[way[-1]])
        return way

    def checked(self, way: Way, route: str, key: str) -> Way:
        names, ((node, visits),) = self._network.nodes, Counter(way).most_common(1)
        if visits > 1:
            raise KeyProblemError(
                key,
                f"route {route!r} has a loop, since it passes {names[node]!r} twice. "
                "List each relay once, and leave the two ends out.",
            )
        for tx, rx in pairwise(way):
            if flaw := self._flaw(tx, rx):
                raise KeyProblemError(
                    key,
                    f"route {route!r} cannot work on its hop from {names[tx]!r} to {names[rx]!r}: {flaw}. "
                    "Name other relays, or remove via to have a way chosen.",
                )
        return way

    def _flaw(self, tx: int, rx: int) -> str:
        if self._links and (tx, rx) not in self._links:
            return "network.links has no link in that direction"
        if self._decoding is None:
            return "" if rx in self._network.gains_db[tx] else "they do not hear each other"
        there, back = self._shares(tx, rx)
        if there < LEAST_WORKING_SHARE:
            return f"packets hardly arrive ({worded_strength(self._network, tx, rx)})"
        if back < LEAST_WORKING_SHARE:
            return f"ACKs hardly come back ({worded_strength(self._network, rx, tx)})"
        return ""

    def _shares(self, tx: int, rx: int, interference: float = 0.0) -> tuple[float, float]:
        """Of its packets and its ACKs."""
        assert self._decoding
        return (
            share_delivered(self._network, self._decoding, FrameKind.DATA, tx, rx, interference),
            share_delivered(self._network, self._decoding, FrameKind.ACK, rx, tx, interference),
        )

    def _cost(self, tx: int, rx: int) -> float:
        """The times that a packet is sent until it is acknowledged, which is also called ETX."""
        if self._decoding is None:
            return 1.0
        if min(shares := self._shares(tx, rx)) < LEAST_WORKING_SHARE:
            return math.inf
        weakness = 1 / self._network.snr(tx, rx) + 1 / self._network.snr(rx, tx)
        outside_fades = math.exp(-self._decoding.edge * weakness * self._fades)  # as under Rayleigh fading
        # Half the time, rivals are taken to be sending that are just too faint to sense.
        crossing = (math.prod(shares) + math.prod(self._shares(tx, rx, FAINTEST_ENERGY))) / 2
        return 1 / (crossing * outside_fades) + _FOR_WEAKNESS * weakness

    @cached_property
    def _costs_into(self) -> list[dict[int, float]]:
        network = self._network
        paths = (
            (tx, rx) for tx in range(len(network.nodes)) for rx in network.reached(tx, _WEAKEST_USEFUL_DB)
        )
        costs: list[dict[int, float]] = [{} for _ in network.nodes]
        for tx, rx in self._links or paths:
            if (cost := self._cost(tx, rx)) < math.inf:
                costs[rx][tx] = cost
        return costs

    def _next_hops_to(self, to: int) -> dict[int, int]:
        """By Dijkstra's method. Ties go by the radios' names, so the order of a file does not matter."""
        names, next_hops = self._network.nodes, dict[int, int]()
        frontier = [(0.0, names[to], to, to)]
        while frontier:
            cost, _, node, next_hop = heapq.heappop(frontier)
            if node not in next_hops:
                next_hops[node] = next_hop
                for sender, step in self._costs_into[node].items():
                    if sender not in next_hops:
                        heapq.heappush(frontier, (cost + step, names[node], sender, node))
        return next_hops
