"""From [[routes]] to the links that they take (docs/routes.md). Without any, each link is a route."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from mac.config import Hop
from mac.jit import NONE
from phy.frames import JOB_TYPES
from testbed.errors import KeyProblemError, some_of
from testbed.scenario.channel import check_channel
from testbed.scenario.checks import Names, index_names, look_up
from testbed.scenario.interferers import check_interferers
from testbed.scenario.network import Network, all_radios, build_network
from testbed.scenario.network_spec import MAX_LINKS, LinkSpec
from testbed.scenario.spec import RouteSpec, ScenarioSpec
from testbed.scenario.ways import Way, Ways

_EVERY = "*"
_MOST_NAMED = 10


class Route(NamedTuple):
    name: str
    links: tuple[int, ...]


def network_and_routes(spec: ScenarioSpec, folder: Path, notices: list[str]) -> tuple[Network, list[Route]]:
    """The spec then has each route with its way, and only the links and radios that those take."""
    if spec.routes is None:
        network = build_network(spec.network, folder, notices, spec.seed)
        return network, [Route(link.name, (index,)) for index, link in enumerate(network.links)]
    whole, ways = _choose_ways(spec, spec.routes, folder)
    names = whole.nodes
    spec.routes = [
        RouteSpec.model_validate(
            {"name": name, "from": names[a], "to": names[b], "via": [names[n] for n in via]}
        )
        for name, (a, *via, b) in ways.items()
    ]
    given = {(tx, rx): name for name, tx, rx in reversed(whole.links)}
    taken = dict.fromkeys(hop for way in ways.values() for hop in pairwise(way))
    if len(taken) > MAX_LINKS:
        raise KeyProblemError("routes", f"they take over {MAX_LINKS:,} links. Use fewer.")
    link_of = {hop: link for link, hop in enumerate(taken)}
    links = [
        LinkSpec(name=given.get((tx, rx), f"{names[tx]}->{names[rx]}"), tx=names[tx], rx=names[rx])
        for tx, rx in taken
    ]
    used = {node for hop in taken for node in hop}
    notices.extend(_keep_to(spec, links, whole, used))
    network = build_network(spec.network, folder, notices, spec.seed)
    routes = [Route(name, tuple(map(link_of.__getitem__, pairwise(way)))) for name, way in ways.items()]
    _check_sharing(routes, network, len(spec.jobs))
    return replace(network, unrouted=[name for node, name in enumerate(names) if node not in used]), routes


def _choose_ways(spec: ScenarioSpec, routes: list[RouteSpec], folder: Path) -> tuple[Network, dict[str, Way]]:
    """Among all radios. The ways are the same under every seed."""
    spec = spec.model_copy(update={"seed": 1}, deep=True)
    named = ([own.source, *own.via, own.to] for own in routes if own.via is not None)
    whole = all_radios(
        spec.network, folder, [hop for way in named for hop in pairwise(way) if _EVERY not in hop]
    )
    check_channel(spec, whole)
    return whole, _ways_of(routes, whole, Ways(spec, whole, check_interferers(spec, whole, folder, [])))


def route_ids(spec: ScenarioSpec, routes: list[Route]) -> Names:
    ids = index_names([route.name for route in routes], "routes")
    ids.noun = "link" if spec.routes is None else "route"
    return ids


def hops_of(routes: list[Route]) -> list[Hop]:
    """By id."""
    first, later = [], list[Hop]()
    for route, (_, links) in enumerate(routes):
        ids = [route, *range(len(routes) + len(later), len(routes) + len(later) + len(links) - 1), NONE]
        own = [
            Hop(ids[at], route, link, at, len(links) - 1 - at, ids[at + 1]) for at, link in enumerate(links)
        ]
        first.append(own[0])
        later += own[1:]
    return first + later


def _ways_of(routes: list[RouteSpec], network: Network, ways: Ways) -> dict[str, Way]:
    found: dict[str, Way] = {}
    for index, route in enumerate(routes):
        key = f"routes.{index}"
        via = [look_up(name, network.node_ids, "radio", f"{key}.via") for name in route.via or ()]
        for name, source, to in _ends_of(route, key, network, via):
            if name in found:
                raise KeyProblemError(key, f"two routes are called {name!r}. Give this one another name.")
            if source == to:
                raise KeyProblemError(key, f"route {name!r} ends where it begins. Name two different radios.")
            found[name] = (
                ways.cheapest(source, to, name, key)
                if route.via is None
                else ways.checked([source, *via, to], name, f"{key}.via")
            )
    if not found:
        raise KeyProblemError("routes", f"{_EVERY!r} stands for no radio here. Add some to the network.")
    return found


def _ends_of(route: RouteSpec, key: str, network: Network, via: list[int]) -> Iterator[tuple[str, int, int]]:
    """With a `*` there is one for every other radio, which is named after that radio."""
    if route.source == route.to == _EVERY:
        raise KeyProblemError(key, f"only one of from and to can be {_EVERY!r}. Name a radio for the other.")
    source, to = (
        None if name == _EVERY else look_up(name, network.node_ids, "radio", f"{key}.{end}")
        for end, name in (("from", route.source), ("to", route.to))
    )
    if source is not None and to is not None:
        yield route.name or f"{network.nodes[source]}->{network.nodes[to]}", source, to
        return
    for node, radio in enumerate(network.nodes):
        if node not in (source, to, *via):
            name = f"{route.name}-{radio}" if route.name else radio
            yield name, node if source is None else source, node if to is None else to


def _keep_to(spec: ScenarioSpec, links: list[LinkSpec], whole: Network, used: set[int]) -> Iterator[str]:
    """A radio that no route takes would never send, so it is left out of every key."""
    network, ids = spec.network, whole.node_ids

    def is_kept(name: str) -> bool:
        alike = [name] if name in ids else ids.by_lower_case.get(name.casefold(), [])
        return not alike or ids[alike[0]] in used  # an unknown name gets its error later

    def kept(table: Any) -> Any:
        return (
            {name: value for name, value in table.items() if is_kept(name)}
            if isinstance(table, dict)
            else table
        )

    if (
        network.paths is None and network.positions is None
    ):  # the ends of an unused link still hear each other
        pairs = [*(network.hears or ()), *([whole.nodes[tx], whole.nodes[rx]] for _, tx, rx in whole.links)]
        taken = {frozenset((link.tx, link.rx)) for link in links}
        network.hears = [pair for pair in pairs if all(map(is_kept, pair)) and frozenset(pair) not in taken]
    network.links, network.positions = [*links], kept(network.positions)
    if network.waypoints and network.waypoints.nodes:
        network.waypoints.nodes = list(filter(is_kept, network.waypoints.nodes))
        network.waypoints = network.waypoints if network.waypoints.nodes else None

    named = [*spec.nodes, *(outage.node for outage in spec.faults.outages)]
    named += [name for own in spec.interferers or () if isinstance(own.snr_db, dict) for name in own.snr_db]
    if unused := [repr(name) for name in dict.fromkeys(named) if not is_kept(name)]:
        names = some_of(unused, _MOST_NAMED)
        yield f"No route takes {names}, so no outage, interferer or setting there counts."
    spec.nodes, spec.faults.outages = (
        kept(spec.nodes),
        [own for own in spec.faults.outages if is_kept(own.node)],
    )
    spec.channel.frequency_offset = kept(spec.channel.frequency_offset)
    spec.channel.clock_ppm = kept(spec.channel.clock_ppm)
    for interferer in spec.interferers or ():
        interferer.snr_db = kept(interferer.snr_db)
    spec.interferers = [own for own in spec.interferers or () if own.snr_db != {}] or None


def _check_sharing(routes: list[Route], network: Network, job_types: int) -> None:
    ((link, count),) = Counter(link for route in routes for link in route.links).most_common(1)
    if count * job_types > JOB_TYPES:
        raise KeyProblemError(
            "routes",
            f"{count:,} routes take link {network.links[link].name!r}, with a queue for each job type, "
            f"and a frame can name {JOB_TYPES} queues. Use fewer routes or types, or lead some another way.",
        )
