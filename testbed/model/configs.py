"""All that a node is told. It is plain data, which the controller sends as JSON."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple

from firmware_host.sdr.beacon_plan import BeaconPlan
from mac.config import NodeLinks, Queue, queues_of
from mac.state import Settings
from phy.modem.burst import BurstFormat
from phy.modem.schemes import Scheme
from sim_backend.faults import Faults
from testbed.model.arrivals import ArrivalSource
from testbed.model.strides import Switch
from testbed.model.timeline import Timeline
from testbed.own_policy.loading import PolicyFile

Turns = list[list[bool]]  # for each super slot of a cycle, a column for each link
Shares = list[tuple[int, float]]  # each for the windows that start from a tick on; the first also for earlier


@dataclass(frozen=True)
class PolicyConfig:
    name: str
    values: dict[str, bool | int | float]  # of a built-in one's fields
    file: PolicyFile | None = None  # of a user's own


class Waveform(NamedTuple):
    """The keys of [phy], but for the turnaround, which is in the timeline."""

    sample_rate: float
    packet_bytes: int
    modulation: str
    code_rate: str
    guard: int
    false_alarm: float

    @property
    def burst_format(self) -> BurstFormat:
        return BurstFormat.of(Scheme.named(self.modulation, self.code_rate), self.guard)


@dataclass(frozen=True)
class SharedConfig:
    """What all nodes must agree on."""

    name: str
    network_id: int
    node_count: int  # for taking turns at beacons and in a survey
    slots: int
    cuts: list[int]  # slots before which every node ends a report, besides the usual ones
    job_types: list[str]
    settings: Settings
    policy: PolicyConfig
    timeline: Timeline
    beacons: BeaconPlan | None
    phy: Waveform
    faults: Faults


class Match(NamedTuple):
    """Which IP packets are of a job type. None takes any."""

    dscp: list[int] | None = None
    ports: list[int] | None = None
    max_bytes: int | None = None


class TunConfig(NamedTuple):
    address: str
    name: str
    namespace: str | None
    mtu: int
    routes: dict[str, list[tuple[int, Match]]]  # for each destination, the flows that can take its packets
    inbound: list[int]  # the flows whose packets come out of it


@dataclass(frozen=True)
class NodeConfig:
    """What is one node's own. Flows go by their ids."""

    name: str
    links: NodeLinks
    link_names: dict[int, str]
    sources: list[ArrivalSource]  # for each queue that it sends from
    replay: list[list[float]]  # as `ArrivalStream` takes it
    switches: list[Switch]
    turns: Turns | None  # of its links, under a baseline that is planned centrally
    application_flows: dict[int, int]  # and how many messages may wait to be offered to each
    listens: dict[int, str]  # the UDP addresses of gateways
    delivers: dict[int, str]
    tun: TunConfig | None
    radio: dict[str, Any]  # the keys of [radio] with its own, or none
    keeps_the_time: bool  # its beacons are the master's

    @property
    def id(self) -> int:
        return self.links.id

    @cached_property
    def queues(self) -> dict[int, Queue]:
        """That it sends or receives from, by id."""
        return {queue.id: queue for queue in queues_of((*self.links.outbound, *self.links.inbound))}


class Taps(NamedTuple):
    """What a run wants of its nodes beyond their events."""

    pcap: bool = False
    relay: bool = False  # the applications' messages that are delivered
    iq_node: int | None = None
    iq_name: str = "iq"
    iq_bytes: int = 0


@dataclass(frozen=True)
class Assignment:
    """One node's part in one run."""

    shared: SharedConfig
    node: NodeConfig
    backend: Literal["sim-radio", "gnuradio", "virtual", "hardware"] = "sim-radio"
    task: Literal["run", "survey"] = "run"
    taps: Taps = field(default_factory=Taps)
    patience: float = 10.0
    # For a node in lock step that the controller started. It sends nothing on the air, and ends with it.
    outwaits_controller: bool = False

    # These are of a channel that stands in for the air. The MAC never sees them.
    folder: str = ""  # of the sample ports, or of a virtual air
    speed: float = 1.0
    is_paced: bool = False  # by the clock, for real traffic
    lasting_channel: bool = False  # the flowgraph is the user's, and may have served an earlier run
    clock_ratios: tuple[float, float] = (1.0, 1.0)
    # By the link that a frame names, the share that reaches this node from its transmitter and its receiver.
    kept_shares: dict[int, tuple[Shares, Shares]] = field(default_factory=dict)


def oversize(length: int, packets: int, packet_bytes: int, job_type: str) -> str:
    """Why a message cannot be one job of so many packets, or "" if it can."""
    if length <= packets * packet_bytes:
        return ""
    return (
        f"A message of {length:,} bytes is too long for job type {job_type!r}, "
        f"which holds {packets * packet_bytes:,}. Raise its size or phy.packet_bytes."
    )
