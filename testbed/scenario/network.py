"""Every form of network as one: nodes, links between them, and who hears whom."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from testbed.errors import KeyProblemError
from testbed.scenario.checks import Names, forbid, index_names, look_up, require
from testbed.scenario.generators import Edge, generate, pairs_within
from testbed.scenario.spec import MAX_LINKS, LinkSpec, NetworkSpec

MAX_PAIRS = 2_000_000


class Link(NamedTuple):
    name: str
    tx: int
    rx: int


@dataclass(frozen=True)
class Network:
    nodes: list[str]
    links: list[Link]
    gains_db: list[dict[int, float]]  # for each node, those that hear it; 0 dB is the edge of range

    @cached_property
    def link_ids(self) -> Names:
        return index_names([link.name for link in self.links], "network.links")

    @cached_property
    def node_ids(self) -> Names:
        return index_names(self.nodes, "network.links")

    @cached_property
    def conflicts(self) -> list[set[int]]:
        """C_i: links conflict when they share a node, or one's receiver hears the other's transmitter."""
        received_at: list[list[int]] = [[] for _ in self.nodes]
        for index, link in enumerate(self.links):
            received_at[link.rx].append(index)
        # A link's ends hear each other, so this finds those that share a transmitter or a receiver too.
        conflicts: list[set[int]] = [set() for _ in self.links]
        for index, link in enumerate(self.links):
            for node in (link.tx, *self.gains_db[link.tx]):
                for other in received_at[node]:
                    if other != index:
                        conflicts[index].add(other)
                        conflicts[other].add(index)
        return conflicts


def build_network(spec: NetworkSpec) -> Network:
    if spec.generate is not None:
        others = ["links", "conflicts", "hears", "positions", "path_loss"]
        forbid(spec, others, "network", "in a generated network")
        count, edges = generate(spec.generate)
        if count > MAX_LINKS:
            raise KeyProblemError("network.generate", f"{count:,} links. Use at most {MAX_LINKS:,}.")
        return _from_conflicts([f"l{index}" for index in range(count)], edges)
    require(spec, ["links"], "network", "unless network.generate or network.file is given")
    assert spec.links
    names = [link for link in spec.links if isinstance(link, str)]
    radios = [link for link in spec.links if isinstance(link, LinkSpec)]
    if names and radios:
        raise KeyProblemError("network.links", "mixes names with { name, tx, rx } tables. Use one form.")
    if radios:
        forbid(spec, ["conflicts"], "network", "when links have a tx and an rx; network.hears says that")
        return _from_radios(radios, spec)
    forbid(spec, ["hears", "positions", "path_loss"], "network", "unless links have a tx and an rx")
    ids = index_names(names, "network.links")
    return _from_conflicts(names, _edges(spec.conflicts or [], ids, "link", "network.conflicts"))


def _edges(pairs: list[list[str]], ids: Names, what: str, key: str) -> Iterator[Edge]:
    for index, (first, second) in enumerate(pairs):
        place = f"{key}.{index}"
        edge = look_up(first, ids, what, place), look_up(second, ids, what, place)
        if edge[0] == edge[1]:
            raise KeyProblemError(place, f"pairs {first!r} with itself. Name two different {what}s.")
        yield edge


def _from_conflicts(names: list[str], conflicts: Iterable[Edge]) -> Network:
    """Two nodes a link. A conflict lets each transmitter be heard by the other receiver, and no more."""
    nodes = [f"{name}.{end}" for name in names for end in ("tx", "rx")]
    links = [Link(name, 2 * index, 2 * index + 1) for index, name in enumerate(names)]
    crossed = (pair for a, b in conflicts for pair in ((2 * a, 2 * b + 1), (2 * b, 2 * a + 1)))
    return _join(nodes, links, crossed)


def _from_radios(radios: list[LinkSpec], spec: NetworkSpec) -> Network:
    index_names([link.name for link in radios], "network.links")
    nodes = list(dict.fromkeys(node for link in radios for node in (link.tx, link.rx)))
    ids = index_names(nodes, "network.links")
    ends = _edges([[link.tx, link.rx] for link in radios], ids, "node", "network.links")
    links = [Link(link.name, tx, rx) for link, (tx, rx) in zip(radios, ends, strict=True)]
    if spec.positions is not None:
        return _from_positions(nodes, links, spec)
    forbid(spec, ["path_loss"], "network", "without network.positions")
    return _join(nodes, links, _edges(spec.hears or [], ids, "node", "network.hears"))


def _from_positions(nodes: list[str], links: list[Link], spec: NetworkSpec) -> Network:
    forbid(spec, ["hears"], "network", "when positions decide who hears whom")
    require(spec, ["path_loss"], "network", "with positions, as in path_loss = { range = 100 }")
    assert spec.positions is not None and spec.path_loss
    reach, exponent = spec.path_loss.range, spec.path_loss.exponent
    ids = index_names(nodes, "network.links")
    points = np.zeros((len(nodes), 3))
    for name, position in spec.positions.items():
        points[look_up(name, ids, "node", "network.positions"), : len(position)] = position
    placed = {look_up(name, ids, "node", "network.positions") for name in spec.positions}
    if unplaced := [name for name in nodes if ids[name] not in placed]:
        raise KeyProblemError("network.positions", f"node {unplaced[0]!r} has none. Give it [x, y].")
    for link in links:
        if (length := math.dist(points[link.tx], points[link.rx])) > reach:
            raise KeyProblemError(
                "network.path_loss.range",
                f"link {link.name!r} is {length:g} long, beyond {reach:g}. Raise it, or move the nodes.",
            )
    network = _join(nodes, links, pairs_within(points, reach))
    for node, gains in enumerate(network.gains_db):
        for other in gains:
            # The far-field law would give nodes at one spot an infinite gain.
            distance = max(math.dist(points[node], points[other]), reach / 1000)
            gains[other] = 10 * exponent * math.log10(reach / distance)
    return network


def _join(nodes: list[str], links: list[Link], hearing: Iterable[Edge]) -> Network:
    gains_db: list[dict[int, float]] = [{} for _ in nodes]
    for count, (a, b) in enumerate(chain(((link.tx, link.rx) for link in links), hearing)):
        if count == MAX_PAIRS:
            raise KeyProblemError("network", f"over {MAX_PAIRS:,} pairs of nodes hear each other. Use fewer.")
        gains_db[a][b] = gains_db[b][a] = 0.0
    return Network(nodes, links, gains_db)
