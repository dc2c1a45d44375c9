"""The [radio] and [nodes] tables: which device is which node, and who keeps the time."""

from collections import deque
from typing import NamedTuple

from firmware_host.kiss.timing import ModemTiming
from testbed.errors import KeyProblemError
from testbed.scenario.checks import forbid, look_up, require
from testbed.scenario.network import Network
from testbed.scenario.spec import DeviceSpec, NodeSpec, RadioSpec, ScenarioSpec

_SDR_DEVICE_KEYS = ["tx_gain", "rx_gain", "tx_antenna", "rx_antenna", "delay"]
_BEACON_SNR_DB = 4.0  # at which nearly every beacon decodes
_KISS_DEFAULTS = {"baud": 115_200, "tx_delay": 0.05, "tx_tail": 0.02, "slack": 0.1}


def check_radios(spec: ScenarioSpec, network: Network) -> list[NodeSpec]:
    """Fills in the defaults. Each node gets the keys of [radio] that it does not set itself."""
    radio = spec.radio
    nodes = [NodeSpec()] * len(network.nodes)
    for name, node in spec.nodes.items():
        nodes[look_up(name, network.node_ids, "node", "nodes")] = node
        _check_node(node, f"nodes.{name}", radio)
    if spec.phy.turnaround is None:
        spec.phy.turnaround = 0.001 if radio is None else 0.02 if radio.driver == "kiss" else 0.005
    if radio is None:
        return nodes
    shared = radio.model_dump(include=set(DeviceSpec.model_fields))
    nodes = [NodeSpec(**shared | node.model_dump(exclude_none=True)) for node in nodes]
    if radio.driver == "kiss":
        _check_kiss(radio)
    else:
        _check_sdr(radio, network, nodes)
    return nodes


def _check_node(node: NodeSpec, key: str, radio: RadioSpec | None) -> None:
    if radio is None:
        forbid(node, ["device", *DeviceSpec.model_fields], key, "without a [radio] table")
    elif node.driver and (node.driver == "kiss") != (radio.driver == "kiss"):
        raise KeyProblemError(f"{key}.driver", "SDRs and KISS modems cannot hear each other. Use one kind.")
    else:
        unused = _SDR_DEVICE_KEYS if radio.driver == "kiss" else ["callsign"]
        forbid(node, unused, key, f"for driver {radio.driver}")


def _check_kiss(radio: RadioSpec) -> None:
    require(radio, ["bit_rate"], "radio", "for a KISS modem")
    forbid(radio, ["frequency", "sync", "master", *_SDR_DEVICE_KEYS], "radio", "for a KISS modem")
    for name, value in _KISS_DEFAULTS.items():
        if getattr(radio, name) is None:
            setattr(radio, name, value)


def _check_sdr(radio: RadioSpec, network: Network, nodes: list[NodeSpec]) -> None:
    require(radio, ["driver", "frequency"], "radio", "before anything is sent")
    forbid(radio, ["bit_rate", "callsign", *_KISS_DEFAULTS], "radio", "for an SDR")
    for name, node in zip(network.nodes, nodes, strict=True):
        require(node, ["tx_gain", "rx_gain"], "radio", f"for node {name!r} before anything is sent")
    radio.sync = radio.sync or "beacon"
    if radio.sync != "beacon":
        forbid(radio, ["master"], "radio", f"with sync by {radio.sync}")
    elif radio.master is not None:
        look_up(radio.master, network.node_ids, "node", "radio.master")


def modem_timing(radio: RadioSpec) -> ModemTiming:
    return ModemTiming(**radio.model_dump(include=set(ModemTiming.__dataclass_fields__)))


class Masters(NamedTuple):
    of_node: dict[int, int]  # whose time each node keeps
    hops: int  # from its master to the farthest node

    @property
    def nodes(self) -> set[int]:
        return set(self.of_node.values())


def time_masters(radio: RadioSpec, network: Network) -> Masters:
    """Parts of a network that beacons cannot cross have one each."""
    named = [look_up(radio.master, network.node_ids, "node", "radio.master")] if radio.master else []
    of_node: dict[int, int] = {}
    hops: dict[int, int] = {}
    for master in (*named, *range(len(network.nodes))):
        if master in of_node:
            continue
        # Along one-way paths this can reach an earlier master, and then takes its place.
        of_node[master], hops[master], frontier = master, 0, deque([master])
        while frontier:
            node = frontier.popleft()
            for neighbour in network.reached(node, _BEACON_SNR_DB):
                if of_node.get(neighbour) not in (master, *named):
                    of_node[neighbour], hops[neighbour] = master, hops[node] + 1
                    frontier.append(neighbour)
    return Masters(of_node, max(hops.values()))
