"""The way from one radio to another that costs least airtime, and whether a given way can work."""

import heapq
import math
from collections import Counter
from collections.abc import Sequence
from functools import cache, cached_property, partial
from itertools import pairwise
from statistics import fmean

from mac.power import FAINTEST_ENERGY
from phy.frames import FrameKind
from testbed.errors import KeyProblemError, some_of
from testbed.scenario.air import WEAKEST_USEFUL_SNR, drifts, paths_over_time
from testbed.scenario.decoding import (
    LEAST_WORKING_SHARE,
    share_delivered,
    simulated_decoding,
    worded_strength,
)
from testbed.scenario.interferers import Intruder
from testbed.scenario.network import Network
from testbed.scenario.spec import ScenarioSpec

Way = list[int]  # its radios, from the source on

_FOR_WEAKNESS = 0.01  # of a packet's airtime, over the SNR. It decides between ways that cost the same.
_MOST_NAMED = 8


class Ways:
    def __init__(self, spec: ScenarioSpec, network: Network, intruders: Sequence[Intruder]) -> None:
        """If the network has links, a way takes only those."""
        self._network, self._fades = network, bool(spec.channel.doppler)
        self._links = {(tx, rx) for _, tx, rx in network.links}
        self._decoding = simulated_decoding(spec)
        changes = network.physics and (intruders or drifts(spec, network))
        self._over_time = paths_over_time(spec, network, intruders) if changes else None
        self._share = cache(partial(share_delivered, self._decoding))
        self._next_hops: dict[int, dict[int, int]] = {}  # by destination and radio

    def cheapest(self, source: int, to: int, route: str, key: str) -> Way:
        if to not in self._next_hops:
            self._next_hops[to] = self._next_hops_to(to)
        way, next_hops, names = [source], self._next_hops[to], self._network.nodes
        if source not in next_hops:
            cure = "Add a link or a relay" if self._links else "Add a relay, strengthen a path both ways"
            raise KeyProblemError(
                key,
                f"route {route!r} has no way from {names[source]!r} to {names[to]!r}, since "
                f"{self._gap(set(next_hops))}. {cure}, or leave the route out.",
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
                    "Mend that, name other relays, or remove via to have a way chosen.",
                )
        return way

    def _gap(self, joined: set[int]) -> str:
        """Between the radios that have a way and the others."""
        names, gains_db = self._network.nodes, self._network.gains_db
        cut_off = [node for node in range(len(names)) if node not in joined]
        words = f"no hop that works leads on from {some_of([repr(names[at]) for at in cut_off], _MOST_NAMED)}"
        across = [(snr_db, tx, rx) for tx in cut_off for rx, snr_db in gains_db[tx].items() if rx in joined]
        if not across:
            return words
        _, tx, rx = max(across)
        return f"{words}. On the best, from {names[tx]!r} to {names[rx]!r}, {self._flaw(tx, rx)}"

    def _flaw(self, tx: int, rx: int) -> str:
        if self._links and (tx, rx) not in self._links:
            return "network.links lacks a link in that direction"
        if self._network.physics is None:
            return "" if rx in self._network.gains_db[tx] else "they do not hear each other"
        for kind, ends, words in (
            (FrameKind.DATA, (tx, rx), "packets hardly arrive"),
            (FrameKind.ACK, (rx, tx), "ACKs hardly come back"),
        ):
            if fmean(self._share(kind, *state) for state in self._states(*ends)) < LEAST_WORKING_SHARE:
                strength = "over the run" if self._over_time else worded_strength(self._network, *ends)
                return f"{words} ({strength})"
        return ""

    def _states(self, sender: int, listener: int) -> list[tuple[float, float]]:
        """The path's SNR and delivery ratio at some times in the run."""
        if self._over_time is not None:
            return self._over_time.get((sender, listener), [(0.0, 1.0)])
        assert self._network.physics
        return [
            (self._network.snr(sender, listener), self._network.physics.delivery.get((sender, listener), 1.0))
        ]

    def _cost(self, tx: int, rx: int) -> float:
        """The times that a packet is sent until it is acknowledged, which is also called ETX."""
        if self._flaw(tx, rx):
            return math.inf
        if self._network.physics is None:
            return 1.0
        crossing = []
        for there, back in zip(self._states(tx, rx), self._states(rx, tx), strict=True):
            weakness = 1 / max(there[0], 1e-9) + 1 / max(back[0], 1e-9)
            outside_fades = math.exp(-self._decoding.edge * weakness * self._fades)  # as under Rayleigh's law
            for rivals in (0.0, FAINTEST_ENERGY):  # none, and some that are just too faint to sense
                shares = self._share(FrameKind.DATA, *there, rivals) * self._share(
                    FrameKind.ACK, *back, rivals
                )
                crossing.append(shares * outside_fades / (1 + _FOR_WEAKNESS * weakness))
        return 1 / max(fmean(crossing), 1e-9)

    @cached_property
    def _costs_into(self) -> list[dict[int, float]]:
        network, least_db = self._network, 10 * math.log10(WEAKEST_USEFUL_SNR)
        paths = ((tx, rx) for tx in range(len(network.nodes)) for rx in network.reached(tx, least_db))
        costs: list[dict[int, float]] = [{} for _ in network.nodes]
        for tx, rx in self._links or self._over_time or paths:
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
