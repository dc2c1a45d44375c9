"""Which flows carry IP between the nodes' interfaces, and how large a packet they take."""

from collections.abc import Container, Iterator, Sequence
from ipaddress import ip_interface
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

from mac.state import flow_id
from testbed.errors import KeyProblemError
from testbed.host.addresses import host_of
from testbed.model.configs import Match, TunConfig
from testbed.scenario.network import Network
from testbed.scenario.routes import Route
from testbed.scenario.spec import NodeSpec, ScenarioSpec, TunSpec
from testbed.scenario.traffic import Traffic

_LEAST_MTU = {4: 68, 6: 1280}  # by IP version
_LONGEST_IP_PACKET = 65_535


class _Carrier(NamedTuple):
    route: int
    flow: int
    match: Match
    longest: int  # packet, in bytes


def build_tuns(
    spec: ScenarioSpec,
    network: Network,
    routes: list[Route],
    traffic: list[Traffic],
    nodes: Sequence[NodeSpec],
    taken: Container[int],
) -> dict[int, TunConfig]:
    """By node. `taken` are the flows of the UDP gateways."""
    tuns = {node: own.tun for node, own in enumerate(nodes) if own.tun}
    sources = [network.links[route.links[0]].tx for route in routes]
    destinations = [network.links[route.links[-1]].rx for route in routes]
    carriers = [
        carrier
        for route, destination in enumerate(destinations)
        if destination in tuns
        for carrier in _carriers(spec, traffic, route)
        if carrier.flow not in taken
    ]
    configs = {}
    for node, tun in tuns.items():
        by_destination: dict[str, list[_Carrier]] = {}
        for carrier in (carrier for carrier in carriers if sources[carrier.route] == node):
            theirs = tuns[destinations[carrier.route]].address
            by_destination.setdefault(str(ip_interface(theirs).ip), []).append(carrier)
        inbound = [carrier for carrier in carriers if destinations[carrier.route] == node]
        # An interface that only receives is held to what can reach it.
        anything = inbound or list(_carriers(spec, traffic, 0))
        mtu = min(map(_longest_of_any_kind, by_destination.values() or [anything]))
        _check_mtu(mtu, tun, network.nodes[node])
        flows = {address: [(c.flow, c.match) for c in own] for address, own in by_destination.items()}
        configs[node] = TunConfig(tun.address, tun.name, tun.namespace, mtu, flows, [c.flow for c in inbound])
    return configs


def _carriers(spec: ScenarioSpec, traffic: list[Traffic], route: int) -> Iterator[_Carrier]:
    for job_type, (job, own) in enumerate(zip(spec.jobs, traffic, strict=True)):
        if job.arrivals == "application":
            match = Match(**job.match.model_dump(include=set(Match._fields))) if job.match else Match()
            room = min(own.packets * spec.phy.packet_bytes, _LONGEST_IP_PACKET)
            yield _Carrier(
                route, flow_id(route, job_type, len(traffic)), match, min(room, match.max_bytes or room)
            )


def _longest_of_any_kind(carriers: list[_Carrier]) -> int:
    """A type that takes only some ports or DSCPs must not raise the MTU for the packets that it leaves."""
    general = [carrier for carrier in carriers if carrier.match.dscp is None and carrier.match.ports is None]
    return max((carrier.longest for carrier in general or carriers), default=0)


def _check_mtu(mtu: int, tun: TunSpec, node: str) -> None:
    version = ip_interface(tun.address).version
    if mtu < (least := _LEAST_MTU[version]):
        raise KeyProblemError(
            f"nodes.{node}.tun",
            f'IPv{version} needs a job type with arrivals = "application" that holds {least} bytes, and the '
            f"most here is {mtu}. Raise its size or match.max_bytes, or phy.packet_bytes.",
        )


def tun_warnings(
    names: Sequence[str], nodes: Sequence[NodeSpec], tuns: dict[int, TunConfig]
) -> Iterator[str]:
    """Of the ways in which packets would miss the radio."""
    for one, other in combinations(tuns, 2):
        if _place(nodes[one], tuns[one]) == _place(nodes[other], tuns[other]):
            yield (
                f"The interfaces of {names[one]!r} and {names[other]!r} are in one network namespace, so the "
                "kernel delivers between them and nothing crosses the radio. Give each its own tun.namespace."
            )
    owners = {str(ip_interface(tun.address).ip): node for node, tun in tuns.items()}
    for node, tun in tuns.items():
        if not tun.routes and len(tuns) > 1:
            yield (
                f"No link carries IP from {names[node]!r}, so it cannot even answer. It needs a link or "
                "route to a node with a tun, and a job type there that no gateway takes."
            )
        subnet = ip_interface(tun.address).network
        for address in tun.routes:
            if ip_interface(address).ip not in subnet:
                yield (
                    f"The address of {names[owners[address]]!r} is outside {subnet}, "
                    f"so {names[node]!r} has no route to it by radio. Put both in one subnet, or add a route."
                )


def _place(node: NodeSpec, tun: TunConfig) -> tuple[str, object]:
    """Its host and its namespace. On this host one namespace can have several names."""
    host = host_of(node.address) if node.address else ""
    try:
        file = Path("/run/netns", tun.namespace or "/proc/self/ns/net")
        return host, tun.namespace if host else file.stat().st_ino
    except OSError:
        return host, tun.namespace
