"""A valid spec, checked as a whole and worked out into what a run needs."""

import zlib
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

from mac.bounds import configure_flow
from mac.config import FlowConfig, LinkConfig, NodeConfig
from mac.plan import Plan
from mac.policy import Policy
from mac.state import Settings
from phy.frames import NETWORK_IDS, SEQUENCE_NUMBERS
from phy.loopback.channel import Channel
from sim_backend.faults import Faults
from testbed.errors import KeyProblemError
from testbed.planning.policies import Situation, configure_policy
from testbed.scenario.applications import check_applications
from testbed.scenario.channel import build_channel, check_channel
from testbed.scenario.checks import by_name, forbid, index_names, require
from testbed.scenario.graph_file import written_out
from testbed.scenario.network import Network, build_network
from testbed.scenario.outages import Switch, build_switches
from testbed.model.policy_file import load_policy
from testbed.scenario.path_file import paths_as_csv
from testbed.scenario.radios import check_radios
from testbed.scenario.replay import replay_as_csv
from testbed.scenario.spec import POLICIES, GatewaySpec, NodeSpec, ScenarioSpec, UtilitySpec
from testbed.scenario.text import read_text
from testbed.scenario.traffic import Traffic, build_traffic
from testbed.model.timeline import Timeline, lay_out

MAX_FLOWS = 1_000_000
MAX_DELAY_BINS = 1 << 27
SCENARIO_FILE, POLICY_FILE, PATHS_FILE = "scenario.toml", "policy.py", "paths-used.csv"


class ScenarioFlow(NamedTuple):
    link: int
    job_type: int
    rate: float
    config: FlowConfig


@dataclass(frozen=True, repr=False)
class Scenario:
    """What `load_scenario` returns, to be passed on. Its attributes are not part of the public API."""

    document: dict[str, Any]  # as the user gave it
    folder: Path  # from which its files are named
    spec: ScenarioSpec  # with every default filled in
    network: Network
    traffic: list[Traffic]  # by job type
    flows: list[ScenarioFlow]  # by flow id
    settings: Settings
    policy: Policy
    policy_source: str | None  # of a user's own
    plan: Plan
    switches: list[Switch]
    node_specs: list[NodeSpec]
    gateways: dict[int, GatewaySpec]  # by flow id

    def __repr__(self) -> str:
        return f"<Scenario {self.spec.name!r}>"

    def names_of(self, flow: ScenarioFlow) -> tuple[str, str]:
        return self.network.links[flow.link].name, self.spec.jobs[flow.job_type].name

    @cached_property
    def application_flows(self) -> frozenset[int]:
        jobs = self.spec.jobs
        return frozenset(
            index for index, flow in enumerate(self.flows) if jobs[flow.job_type].arrivals == "application"
        )

    def message_bytes(self, flow: int) -> int:
        return self.flows[flow].config.packets * self.spec.phy.packet_bytes

    def oversize(self, flow: int, length: int) -> str:
        """Why a message cannot be one job of this flow, or "" if it can."""
        if length <= self.message_bytes(flow):
            return ""
        return (
            f"A message of {length:,} bytes is too long for job type {self.names_of(self.flows[flow])[1]!r}, "
            f"which holds {self.message_bytes(flow):,}. Raise its size or phy.packet_bytes."
        )

    @cached_property
    def timeline(self) -> Timeline:
        return lay_out(self.plan, self.spec, len(self.network.nodes))

    @cached_property
    def channel(self) -> Channel:
        return build_channel(self.spec, self.network)

    @property
    def faults(self) -> Faults:
        return Faults(self.spec.seed, **self.spec.faults.model_dump(exclude={"outages"}))

    @cached_property
    def network_id(self) -> int:
        """Marks this run's frames, so that another experiment's are ignored."""
        return zlib.crc32(self.files()[SCENARIO_FILE].encode()) % NETWORK_IDS

    @cached_property
    def node_configs(self) -> list[NodeConfig]:
        types = len(self.spec.jobs)
        outbound: list[list[LinkConfig]] = [[] for _ in self.network.nodes]
        inbound: list[list[LinkConfig]] = [[] for _ in self.network.nodes]
        for index, link in enumerate(self.network.links):
            flows = self.flows[index * types : (index + 1) * types]
            config = LinkConfig(index, tuple(flow.config for flow in flows))
            outbound[link.tx].append(config)
            inbound[link.rx].append(config)
        return [NodeConfig(node, tuple(outbound[node]), tuple(inbound[node])) for node in range(len(inbound))]

    def files(self) -> dict[str, str]:
        """By name, the texts that repeat this scenario when they are put in one folder."""
        document = self.spec.model_dump(exclude_none=True)
        files = {}
        for index, traffic in enumerate(self.traffic):
            if traffic.replay is not None:
                name = document["jobs"][index]["file"] = f"arrivals-{index}.csv"
                files[name] = replay_as_csv(traffic.replay, list(self.network.link_ids))
        if self.spec.network.paths is not None:
            document["network"]["paths"] = {"file": PATHS_FILE}
            files[PATHS_FILE] = paths_as_csv(self.network.named_paths())
        if self.policy_source is not None:
            document["mac"]["policy"], files[POLICY_FILE] = POLICY_FILE, self.policy_source
        return {SCENARIO_FILE: tomli_w.dumps(document), **files}


def resolve(spec: ScenarioSpec, document: dict[str, Any], folder: Path) -> Scenario:
    """Fills in the spec's defaults. Files that it names are looked for from `folder`."""
    spec.network = written_out(spec.network, folder)
    network = build_network(spec.network, folder)
    check_channel(spec, network)
    links, types = network.link_ids, index_names([job.name for job in spec.jobs], "jobs")
    if len(links) * len(types) > MAX_FLOWS:
        raise KeyProblemError("jobs", f"links times job types is over {MAX_FLOWS:,}. Use fewer.")
    for index, job in enumerate(spec.jobs):
        if job.deadline <= job.size:
            raise KeyProblemError(
                f"jobs.{index}.deadline", f"must be more than the size, {job.size}. Raise it."
            )
    traffic = [build_traffic(job, links, types, spec.slots, folder) for job in spec.jobs]
    weights = _weights(spec, network)
    top_weight = max(map(max, weights))
    alpha, drop_penalty = _alpha(spec.utility), _drop_penalty(spec.utility, top_weight)
    loads = [[rate * job.size for rate in own.rates] for job, own in zip(spec.jobs, traffic, strict=True)]
    policy_file = folder / spec.mac.policy
    source = read_text(policy_file) if spec.mac.policy not in POLICIES else None
    own = None if source is None else load_policy(policy_file, source, spec.mac.own)
    policy, plan = configure_policy(Situation(spec, network, loads, weights, alpha), own)
    assert spec.mac.V is not None
    settings = Settings(
        spec.seed,
        plan.super_slot,
        len(types),
        spec.mac.V,
        drop_penalty,
        spec.utility.scale,
        alpha,
        spec.mac.policy != "paper",
        0 if own is None else max(int(step.window) for step in plan.steps),
    )
    configure = cache(configure_flow)
    flows = [
        ScenarioFlow(
            link,
            index,
            traffic[index].rates[link],
            configure(
                settings, job.size, job.deadline, traffic[index].max_arrivals[link], weights[index][link]
            ),
        )
        for link in range(len(links))
        for index, job in enumerate(spec.jobs)
    ]
    _check_memory(flows, spec.slots)
    switches = build_switches(spec.faults.outages, network, plan.super_slot)
    nodes = check_radios(spec, network)
    return Scenario(
        document,
        folder,
        spec,
        network,
        traffic,
        flows,
        settings,
        policy,
        source,
        plan,
        switches,
        nodes,
        check_applications(spec, network, types),
    )


def _weights(spec: ScenarioSpec, network: Network) -> list[list[float]]:
    """U'(0), by job type and link."""
    of_links = by_name(spec.utility.weight, network.link_ids, "link", 1.0, "utility.weight")
    of_types = [
        by_name(job.weight, network.link_ids, "link", 1.0, f"jobs.{index}.weight")
        for index, job in enumerate(spec.jobs)
    ]
    return [[a * b for a, b in zip(of_links, of_type, strict=True)] for of_type in of_types]


def _alpha(utility: UtilitySpec) -> float:
    check = require if utility.kind == "alpha_fair" else forbid
    check(utility, ["alpha"], "utility", f"for the {utility.kind} utility")
    return {"log": 1.0, "linear": 0.0}.get(utility.kind, utility.alpha or 0.0)


def _drop_penalty(utility: UtilitySpec, top_weight: float) -> float:
    utility.drop_penalty = utility.drop_penalty or 2 * top_weight
    if utility.drop_penalty <= top_weight:
        raise KeyProblemError(
            "utility.drop_penalty",
            f"{utility.drop_penalty:g} is not above U'(0) = {top_weight:g}, the largest weight, so "
            "admitting a job only to drop it would not lose utility. Raise it.",
        )
    return utility.drop_penalty


def _check_memory(flows: list[ScenarioFlow], slots: int) -> None:
    if (jobs := sum(flow.config.capacity for flow in flows)) > SEQUENCE_NUMBERS:
        raise KeyProblemError(
            "mac.V",
            f"the queues need room for {jobs:,} jobs, over the limit of {SEQUENCE_NUMBERS:,}. "
            "Lower V, or use fewer links or shorter deadlines.",
        )
    if sum(min(flow.config.deadline, slots) for flow in flows) > MAX_DELAY_BINS:
        raise KeyProblemError(
            "jobs.deadline",
            f"the deadlines of all links and types add up to over {MAX_DELAY_BINS:,} slots, too many to "
            "count delays exactly. Use fewer links or shorter deadlines.",
        )
