"""Every form of network as one: nodes, links between them, and who hears whom."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from testbed.errors import KeyProblemError
from testbed.scenario.checks import Names, forbid, index_names, look_up, require, spelled_in
from testbed.scenario.generators import Edge, generate, pairs_within
from testbed.scenario.measured_paths import Changes, Measured, MeasuredPaths
from testbed.scenario.network_spec import (
    MAX_LINKS,
    LinkSpec,
    NetworkSpec,
    PathLossSpec,
    PositionsFileSpec,
)
from testbed.scenario.path_file import read_paths, unused_radios
from testbed.scenario.path_loss import fill_defaults, strongest_paths
from testbed.scenario.positions import Points, points_of
from testbed.scenario.tracks import Track, read_tracks
from testbed.scenario.waypoints import random_waypoints

MAX_PAIRS = 2_000_000
_ARROW = re.compile(r"\s*(<?-+>|<-|=>|[→←↔])\s*")


class LinkEnds(NamedTuple):
    name: str
    tx: int
    rx: int


class Physics(NamedTuple):
    """What a physical network has beyond a graph."""

    delivery: dict[tuple[int, int], float]  # of the paths on which it was measured
    points: Points | None
    neglected: float  # the most power that paths which were left out can bring to a node, over the noise
    unused: Sequence[str] = ()  # the radios of its file that are in no link
    # `Network.gains_db` and `delivery` have the means of what changes.
    changes: Mapping[tuple[int, int], Changes] = {}
    tracks: Mapping[int, Track] = {}  # of the nodes that move from their `points`


@dataclass(frozen=True)
class Network:
    nodes: list[str]
    links: list[LinkEnds]
    # For each node, those that it reaches. 0 dB is a graph's edge of range, or a physical network's noise.
    gains_db: list[dict[int, float]]
    physics: Physics | None = None
    unrouted: Sequence[str] = ()  # radios that no route takes, and that are left out

    def snr(self, sender: int, listener: int) -> float:
        """On a physical network, and not in dB."""
        return 10 ** (self.gains_db[sender].get(listener, -math.inf) / 10)

    def reached(self, sender: int, least_snr_db: float) -> list[int]:
        """On a graph, all that hear it."""
        gains = self.gains_db[sender]
        return [node for node in gains if self.physics is None or gains[node] >= least_snr_db]

    def named_paths(self) -> Iterator[tuple[tuple[str, str], Measured]]:
        """Of a physical network. A link's own paths are there even if they carry nothing."""
        assert self.physics
        absent = {(tx, rx): -math.inf for _, tx, rx in self.links if rx not in self.gains_db[tx]}
        present = {(a, b): snr_db for a, gains in enumerate(self.gains_db) for b, snr_db in gains.items()}
        for (a, b), snr_db in (present | absent).items():
            delivery, changes = self.physics.delivery.get((a, b)), self.physics.changes.get((a, b))
            yield (self.nodes[a], self.nodes[b]), Measured(snr_db, delivery, changes=changes)

    @cached_property
    def ends(self) -> NDArray[np.int64]:
        """Each link's transmitter and receiver."""
        return np.array([(link.tx, link.rx) for link in self.links])

    @cached_property
    def link_ids(self) -> Names:
        return index_names([link.name for link in self.links], "network.links")

    @cached_property
    def node_ids(self) -> Names:
        ids = index_names(self.nodes, "network.links")
        ids.unrouted = self.unrouted
        return ids

    @cached_property
    def conflicts(self) -> list[set[int]]:
        """C_i: links conflict when they share a node, or one's receiver hears the other's transmitter.

        On a physical network these are the links that contend, by sensing each other above the noise.
        """
        received_at: list[list[int]] = [[] for _ in self.nodes]
        for index, link in enumerate(self.links):
            received_at[link.rx].append(index)
        # A working link's ends hear each other, so this finds those that share a transmitter too.
        conflicts: list[set[int]] = [set() for _ in self.links]
        for index, link in enumerate(self.links):
            for node in (link.tx, *self.reached(link.tx, 0.0)):
                for other in received_at[node]:
                    if other != index:
                        conflicts[index].add(other)
                        conflicts[other].add(index)
        return conflicts


def build_network(spec: NetworkSpec, folder: Path, notices: list[str], seed: int) -> Network:
    """Fills in the defaults, and puts positions from a file into the spec."""
    if spec.positions is None:
        forbid(spec, ["waypoints"], "network", "without network.positions, from which the radios start")
    if spec.generate is not None:
        others = ["links", "conflicts", "hears", "paths", "positions", "path_loss"]
        forbid(spec, others, "network", "in a generated network")
        count, edges = generate(spec.generate)
        if count > MAX_LINKS:
            raise KeyProblemError("network.generate", f"{count:,} links. Use at most {MAX_LINKS:,}.")
        return _from_conflicts([f"l{index}" for index in range(count)], edges)
    require(
        spec,
        ["links"],
        "network",
        "unless there are [[routes]], a network.file or a generated conflict graph",
    )
    assert spec.links
    names = [link for link in spec.links if isinstance(link, str)]
    radios = [link for link in spec.links if isinstance(link, LinkSpec)]
    if names and radios:
        raise KeyProblemError("network.links", "mixes names with { name, tx, rx } tables. Use one form.")
    if radios:
        forbid(spec, ["conflicts"], "network", "when links have a tx and an rx; network.hears says that")
        return _from_radios(radios, spec, folder, notices, seed)
    forbid(spec, ["hears", "paths", "positions", "path_loss"], "network", "unless links have a tx and an rx")
    ids = index_names(names, "network.links")
    conflicts = list(_edges(spec.conflicts or [], ids, "link", "network.conflicts"))
    notices.extend(islice(_unshared_radios(names, conflicts), 1))
    return _from_conflicts(names, conflicts)


def all_radios(spec: NetworkSpec, folder: Path, hops: list[tuple[str, str]]) -> Network:
    """Those that routes can take. It has links only if the spec does, and the spec is changed on the way.

    Where nothing else says who hears whom, the `hops` that the routes name do.
    """
    spec.waypoints = None  # their tracks depend on the seed, and on which radios are in the run
    if spec.generate or spec.conflicts or any(isinstance(link, str) for link in spec.links or ()):
        raise KeyProblemError(
            "routes",
            "the links of a conflict graph share no radios, so none can relay. Describe the radios, by "
            'network.hears, paths or positions, or by generate = { kind = "mesh", rows = 4, columns = 4 }.',
        )
    if spec.links:
        return build_network(spec, folder, [], 0)
    if spec.paths:
        paths = read_paths(folder / spec.paths.file, spec.paths, [])
        return _from_paths(list(dict.fromkeys(chain(*paths))), [], None, folder / spec.paths.file, paths)
    if isinstance(spec.positions, PositionsFileSpec):
        nodes = list(read_tracks(folder / spec.positions.file, spec.positions, [], []))
    elif spec.positions:
        nodes = list(spec.positions)
    else:
        spec.hears = spec.hears or [[a, b] for a, b in hops if a != b]
        nodes = list(dict.fromkeys(chain(*spec.hears)))
    if len(nodes) < 2:
        raise KeyProblemError("network", "has no radios for the routes. Give it hears, paths or positions.")
    return _placed(nodes, [], spec, folder, [], 0)


def _unshared_radios(names: list[str], conflicts: list[Edge]) -> Iterator[str]:
    """In the kit "a->b" names two radios. Here it is only a name, as it is in stored runs."""
    ends = {link: parts for link, name in enumerate(names) if len(parts := _ARROW.split(name)) == 3}
    declared = set(conflicts) if ends else set()
    links_at: dict[str, list[int]] = {}
    for link, (left, arrow, right) in ends.items():
        tx, rx = (right, left) if arrow in ("<-", "←") else (left, right)
        for radio in filter(None, dict.fromkeys((tx, rx))):
            for other in links_at.setdefault(radio, []):
                if declared.isdisjoint(((link, other), (other, link))):
                    yield (
                        f"network.links: {names[other]!r} and {names[link]!r} do not share the radio "
                        f"{radio!r}, and do not conflict: a name alone gives a link two radios of its own. "
                        f'To share it, write each link as {{ name = "{names[link]}", tx = "{tx}", '
                        f'rx = "{rx}" }}, and use network.hears in place of any network.conflicts.'
                    )
            links_at[radio].append(link)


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
    links = [LinkEnds(name, 2 * index, 2 * index + 1) for index, name in enumerate(names)]
    crossed = (pair for a, b in conflicts for pair in ((2 * a, 2 * b + 1), (2 * b, 2 * a + 1)))
    return _join(nodes, links, crossed)


def _from_radios(
    radios: list[LinkSpec], spec: NetworkSpec, folder: Path, notices: list[str], seed: int
) -> Network:
    index_names([link.name for link in radios], "network.links")
    nodes = list(dict.fromkeys(node for link in radios for node in (link.tx, link.rx)))
    ids = index_names(nodes, "network.links")
    ends = _edges([[link.tx, link.rx] for link in radios], ids, "node", "network.links")
    links = [LinkEnds(link.name, tx, rx) for link, (tx, rx) in zip(radios, ends, strict=True)]
    return _placed(nodes, links, spec, folder, notices, seed)


def _placed(
    nodes: list[str], links: list[LinkEnds], spec: NetworkSpec, folder: Path, notices: list[str], seed: int
) -> Network:
    points, tracks = _places(spec, index_names(nodes, "network.links"), folder, notices, seed)
    network = _connect(nodes, links, points, spec, folder, notices)
    if not tracks:
        return network
    if network.physics is None:
        raise KeyProblemError(
            "network.path_loss.range", "gives a graph, in which radios cannot move. Give snr_db in its place."
        )
    return replace(network, physics=network.physics._replace(tracks=tracks))


def _places(
    spec: NetworkSpec, ids: Names, folder: Path, notices: list[str], seed: int
) -> tuple[Points | None, dict[int, Track]]:
    """Where all radios start, and the tracks of those that move."""
    tracks = {}
    if isinstance(spec.positions, PositionsFileSpec):
        read = read_tracks(folder / spec.positions.file, spec.positions, list(ids), notices)
        spec.positions = {name: track.rows[0, 1:].tolist() for name, track in read.items()}
        if not any(z for _, _, z in spec.positions.values()):
            spec.positions = {name: point[:2] for name, point in spec.positions.items()}
        tracks = {ids[name]: track for name, track in read.items() if len(track.rows) > 1}
    if spec.positions is None:
        return None, tracks
    points = points_of(spec.positions, ids)
    if tracks:
        forbid(spec, ["waypoints"], "network", "when the file of positions moves the radios")
    return points, random_waypoints(spec.waypoints, points, ids, seed) if spec.waypoints else tracks


def _connect(
    nodes: list[str],
    links: list[LinkEnds],
    points: Points | None,
    spec: NetworkSpec,
    folder: Path,
    notices: list[str],
) -> Network:
    if spec.paths is not None:
        forbid(spec, ["hears", "path_loss"], "network", "when network.paths gives every path")
        file = folder / spec.paths.file
        return _from_paths(nodes, links, points, file, read_paths(file, spec.paths, notices))
    if points is None:
        forbid(spec, ["path_loss"], "network", "without network.positions")
        return _join(
            nodes,
            links,
            _edges(spec.hears or [], index_names(nodes, "network.links"), "node", "network.hears"),
        )
    forbid(spec, ["hears"], "network", "when positions decide who hears whom")
    require(
        spec, ["path_loss"], "network", "with positions, as in path_loss = { snr_db = 20, distance = 50 }"
    )
    assert spec.path_loss
    return (_from_path_loss if spec.path_loss.range is None else _within_range)(
        nodes, links, points, spec.path_loss
    )


def _from_paths(
    nodes: list[str], links: list[LinkEnds], points: Points | None, file: Path, paths: MeasuredPaths
) -> Network:
    ids = {name: node for node, name in enumerate(spelled_in(file, nodes, chain.from_iterable(paths)))}
    used = sorted((ids[a], ids[b], measured) for (a, b), measured in paths.items() if a in ids and b in ids)
    gains_db: list[dict[int, float]] = [{} for _ in nodes]
    delivery, changes = {}, {}
    for sender, listener, measured in used:
        if measured.snr_db > -math.inf:
            gains_db[sender][listener] = measured.snr_db
            if measured.delivery is not None:
                delivery[sender, listener] = measured.delivery
            if measured.changes is not None:
                changes[sender, listener] = measured.changes
    physics = Physics(delivery, points, 0.0, unused_radios(file, paths, ids), changes)
    return Network(nodes, links, gains_db, physics)


def _from_path_loss(nodes: list[str], links: list[LinkEnds], points: Points, spec: PathLossSpec) -> Network:
    require(spec, ["snr_db"], "network.path_loss", "for a physical network; for a graph give a range instead")
    fill_defaults(spec, len(nodes))
    gains_db, neglected = strongest_paths(
        spec, nodes, points, np.array([link[1:] for link in links], int).reshape(-1, 2)
    )
    return Network(nodes, links, gains_db, Physics({}, points, neglected))


def _within_range(nodes: list[str], links: list[LinkEnds], points: Points, spec: PathLossSpec) -> Network:
    physical = [key for key in PathLossSpec.model_fields if key not in ("range", "exponent")]
    forbid(spec, physical, "network.path_loss", "beside a range, which makes the network a graph")
    assert spec.range
    reach, exponent = spec.range, spec.exponent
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


def _join(nodes: list[str], links: list[LinkEnds], hearing: Iterable[Edge]) -> Network:
    gains_db: list[dict[int, float]] = [{} for _ in nodes]
    for count, (a, b) in enumerate(chain(((link.tx, link.rx) for link in links), hearing)):
        if count == MAX_PAIRS:
            raise KeyProblemError("network", f"over {MAX_PAIRS:,} pairs of nodes hear each other. Use fewer.")
        gains_db[a][b] = gains_db[b][a] = 0.0
    return Network(nodes, links, gains_db)
