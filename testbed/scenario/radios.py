"""The [radio] and [nodes] tables: which device is which node, and who keeps the time."""

import math
from collections import deque
from typing import NamedTuple

from firmware_host.declarations import FrameDriver, FrameTiming, SampleDriver
from firmware_host.registry import DRIVERS, SAMPLE_DRIVERS
from phy.frames import DATA_HEADER_BYTES
from testbed.errors import KeyProblemError
from testbed.scenario.checks import forbid, look_up, require
from testbed.scenario.network import Network
from testbed.scenario.spec import DeviceSpec, NodeSpec, RadioSpec, ScenarioSpec

_SDR_KEYS = [
    *("frequency", "sync", "master"),
    *("model", "rf_channel", "tx_gain", "rx_gain", "tx_antenna", "rx_antenna", "delay"),
]
_TURNAROUND_WITHOUT_RADIOS = 0.001
_BEACON_SNR_DB = 4.0  # at which nearly every beacon decodes


def _driver_of(radio: RadioSpec | None) -> SampleDriver | FrameDriver | None:
    return DRIVERS[radio.driver] if radio and radio.driver else None


def frame_driver(radio: RadioSpec | None) -> FrameDriver | None:
    """The driver of all nodes, if they take whole frames. Otherwise they carry our modem's samples."""
    driver = _driver_of(radio)
    return driver if isinstance(driver, FrameDriver) else None


def sample_driver(node: DeviceSpec) -> SampleDriver:
    return next(driver for driver in SAMPLE_DRIVERS if driver.name == node.driver)


def frame_timing(radio: RadioSpec | None) -> FrameTiming | None:
    driver = frame_driver(radio)
    return driver.timing(vars(radio)) if driver else None


def packet_seconds(spec: ScenarioSpec) -> float:
    return window_ticks(spec, DATA_HEADER_BYTES + spec.phy.packet_bytes) / spec.phy.sample_rate


def window_ticks(spec: ScenarioSpec, frame_bytes: int) -> int:
    if timing := frame_timing(spec.radio):
        return math.ceil(timing.window_seconds(frame_bytes) * spec.phy.sample_rate)
    return spec.phy.burst_format.window_samples(frame_bytes)


def check_radios(spec: ScenarioSpec, network: Network) -> list[NodeSpec]:
    """Fills in the defaults. Each node gets the keys of [radio] that it does not set itself."""
    radio = spec.radio
    if radio is not None:
        require(radio, ["driver"], "radio", "before anything is sent")
    driver = _driver_of(radio)
    nodes = [NodeSpec()] * len(network.nodes)
    for name, node in spec.nodes.items():
        nodes[look_up(name, network.node_ids, "node", "nodes")] = node
        _check_node(node, f"nodes.{name}", driver)
    if spec.phy.turnaround is None:
        spec.phy.turnaround = driver.turnaround if driver else _TURNAROUND_WITHOUT_RADIOS
    if radio is None or driver is None:
        return nodes
    forbid(radio, _unused_keys(RadioSpec, driver), "radio", f"for {driver.noun}")
    if isinstance(driver, FrameDriver):
        _check_frames(spec, radio, driver)
    shared = radio.model_dump(include=set(DeviceSpec.model_fields))
    nodes = [NodeSpec(**shared | node.model_dump(exclude_none=True)) for node in nodes]
    if isinstance(driver, SampleDriver):
        _check_sdr(radio, network, nodes)
    return nodes


def _unused_keys(section: type[DeviceSpec], driver: SampleDriver | FrameDriver) -> list[str]:
    used = _SDR_KEYS if isinstance(driver, SampleDriver) else [*driver.required, *driver.defaults]
    return [key for key in section.model_fields if key not in ("driver", *used)]


def _check_node(node: NodeSpec, key: str, driver: SampleDriver | FrameDriver | None) -> None:
    if driver is None:
        forbid(node, ["device", *DeviceSpec.model_fields], key, "without a [radio] table")
        return
    own = DRIVERS[node.driver] if node.driver else driver
    if own is not driver and not (isinstance(own, SampleDriver) and isinstance(driver, SampleDriver)):
        raise KeyProblemError(f"{key}.driver", f"{own.noun} cannot hear {driver.noun}. Use one kind.")
    forbid(node, _unused_keys(DeviceSpec, driver), key, f"for driver {driver.name}")


def _check_frames(spec: ScenarioSpec, radio: RadioSpec, driver: FrameDriver) -> None:
    require(radio, list(driver.required), "radio", f"for {driver.noun}")
    for name, value in driver.defaults.items():
        if getattr(radio, name) is None:
            setattr(radio, name, value)
    if spec.phy.packet_bytes > (most := driver.timing(vars(radio)).longest_frame - DATA_HEADER_BYTES):
        raise KeyProblemError(
            "phy.packet_bytes",
            f"{driver.noun} would cut so long a frame. Use {most} or fewer, or raise radio.max_frame if "
            "yours has more room.",
        )


def _check_sdr(radio: RadioSpec, network: Network, nodes: list[NodeSpec]) -> None:
    require(radio, ["frequency"], "radio", "before anything is sent")
    for name, node in zip(network.nodes, nodes, strict=True):
        require(node, ["tx_gain", "rx_gain"], "radio", f"for node {name!r} before anything is sent")
        if node.model and node.model not in sample_driver(node).models:
            able = next(driver.name for driver in SAMPLE_DRIVERS if node.model in driver.models)
            raise KeyProblemError(
                "radio.model" if node.model == radio.model else f"nodes.{name}.model",
                f'driver {node.driver} does not open a {node.model}. Give node {name!r} driver = "{able}".',
            )
    radio.sync = radio.sync or "beacon"
    if radio.sync != "beacon":
        forbid(radio, ["master"], "radio", f"with sync by {radio.sync}")
    elif radio.master is not None:
        look_up(radio.master, network.node_ids, "node", "radio.master")


class Masters(NamedTuple):
    of_node: dict[int, int]  # whose time each node keeps
    hops: dict[int, int]  # from its master to each node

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
    return Masters(of_node, hops)
