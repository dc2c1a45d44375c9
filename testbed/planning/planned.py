"""A scenario with its policy chosen, its slots laid out and its queues sized."""

import logging
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mac.bounds import configure_flow
from mac.config import FlowConfig, LinkConfig, NodeLinks
from mac.plan import Plan
from mac.state import Settings, flow_id
from phy.frames import NETWORK_IDS, SEQUENCE_NUMBERS
from sim_backend.faults import Faults
from testbed.errors import KeyProblemError
from testbed.model.arrivals import ArrivalSource, ArrivalStream
from testbed.model.strides import Stride, Switch, strides
from testbed.model.timeline import Timeline
from testbed.planning.deadlines import deadline_in_slots
from testbed.planning.layout import lay_out
from testbed.planning.policies import ChosenPolicy, choose_policy
from testbed.scenario.outages import build_switches
from testbed.scenario.resolve import SCENARIO_FILE, Scenario

MAX_DELAY_BINS = 1 << 27


class ScenarioFlow(NamedTuple):
    link: int
    job_type: int
    rate: float
    config: FlowConfig


@dataclass(frozen=True, repr=False)
class PlannedScenario(Scenario):
    """What `load_scenario` returns, to be passed on. Its attributes are not part of the public API."""

    policy: ChosenPolicy
    timeline: Timeline
    settings: Settings
    flows: list[ScenarioFlow]  # by flow id
    switches: list[Switch]
    # Until its policy file has run, the plan is a guess, and this is the scenario to plan again.
    awaiting_policy: Scenario | None

    @property
    def plan(self) -> Plan:
        return self.timeline.plan

    @property
    def faults(self) -> Faults:
        return Faults(self.spec.seed, **self.spec.faults.model_dump(exclude={"outages"}))

    @property
    def cuts(self) -> list[int]:
        return [switch.slot for switch in self.switches]

    def names_of(self, flow: ScenarioFlow) -> tuple[str, str]:
        return self.network.links[flow.link].name, self.spec.jobs[flow.job_type].name

    def flows_of(self, link: int) -> range:
        types = len(self.spec.jobs)
        return range(flow_id(link, 0, types), flow_id(link + 1, 0, types))

    @cached_property
    def application_flows(self) -> frozenset[int]:
        jobs = self.spec.jobs
        return frozenset(
            index for index, flow in enumerate(self.flows) if jobs[flow.job_type].arrivals == "application"
        )

    @cached_property
    def network_id(self) -> int:
        """Marks this run's frames, so that another experiment's are ignored."""
        return zlib.crc32(self.files()[SCENARIO_FILE].encode()) % NETWORK_IDS

    @cached_property
    def node_links(self) -> list[NodeLinks]:
        outbound: list[list[LinkConfig]] = [[] for _ in self.network.nodes]
        inbound: list[list[LinkConfig]] = [[] for _ in self.network.nodes]
        for index, link in enumerate(self.network.links):
            config = LinkConfig(index, tuple(self.flows[flow].config for flow in self.flows_of(index)))
            outbound[link.tx].append(config)
            inbound[link.rx].append(config)
        return [NodeLinks(node, tuple(outbound[node]), tuple(inbound[node])) for node in range(len(inbound))]

    def arrivals_of(self, flows: Sequence[int]) -> tuple[list[ArrivalSource], NDArray[np.int64]]:
        """For an `ArrivalStream` with a column for each of these flows."""
        sources = []
        for link, job_type, rate, config in (self.flows[flow] for flow in flows):
            job = self.spec.jobs[job_type]
            sources.append(
                ArrivalSource(
                    link, job_type, job.arrivals, rate, config.max_arrivals, job.on_slots, job.off_slots
                )
            )
        column_of, parts = np.full(len(self.flows), -1), [np.zeros((3, 0), np.int64)]
        column_of[list(flows)] = range(len(flows))
        for job_type, traffic in enumerate(self.traffic):
            if (replay := traffic.replay) is not None:
                places = column_of[flow_id(replay.links, job_type, len(self.traffic))]  # type: ignore[arg-type]
                parts.append(np.array([replay.slots, places, replay.counts])[:, places >= 0])
        return sources, np.hstack(parts)

    def strides(self, longest: int) -> Iterator[Stride]:
        stream = ArrivalStream(self.spec.seed, *self.arrivals_of(range(len(self.flows))))
        return strides(stream, self.spec.slots, longest, self.cuts, self.switches)


def ready_to_run(scenario: PlannedScenario) -> PlannedScenario:
    """This is the only place where a user's policy file is first run."""
    if scenario.awaiting_policy is None:
        return scenario
    if not scenario.user_named_policy:
        path = (scenario.folder / scenario.spec.mac.policy).absolute()
        logging.getLogger("intentmac").warning(
            "Running the code in %s, which the scenario names as its policy.", path
        )
    return plan_scenario(scenario.awaiting_policy, runs_file=True)


def plan_scenario(scenario: Scenario, runs_file: bool = False) -> PlannedScenario:
    # How long a slot takes does not depend on any deadline, so a draft shows it.
    draft = _plan(scenario, {}, runs_file)
    is_guess = draft.awaiting_policy is not None
    deadlines = {
        job_type: deadline_in_slots(draft.spec, draft.timeline, job_type, seconds, is_guess)
        for job_type, seconds in scenario.timed_deadlines.items()
    }
    return _plan(scenario, deadlines, runs_file) if deadlines else draft


def _plan(scenario: Scenario, deadlines: dict[int, int], runs_file: bool) -> PlannedScenario:
    jobs = [
        job.model_copy(update={"deadline": deadlines.get(index, job.deadline)})
        for index, job in enumerate(scenario.spec.jobs)
    ]
    spec = scenario.spec.model_copy(update={"jobs": jobs, "mac": scenario.spec.mac.model_copy()})
    policy, network = choose_policy(scenario, spec, runs_file), scenario.network
    timeline = lay_out(policy.exchanges, spec, len(network.nodes))
    assert spec.mac.V and spec.utility.drop_penalty
    settings = Settings(
        spec.seed,
        timeline.super_slot,
        len(jobs),
        spec.mac.V,
        spec.utility.drop_penalty,
        spec.utility.scale,
        scenario.alpha,
        policy.recipe.splits_jobs,
        max(exchange.window for exchange in policy.exchanges) if policy.recipe.reads_power else 0,
    )
    configure = cache(configure_flow)
    flows = [
        ScenarioFlow(
            link,
            index,
            traffic.rates[link],
            configure(
                settings, job.size, job.deadline, traffic.max_arrivals[link], scenario.weights[index][link]
            ),
        )
        for link in range(len(network.links))
        for index, (job, traffic) in enumerate(zip(jobs, scenario.traffic, strict=True))
    ]
    _check_memory(flows, spec.slots)
    inherited = {field.name: getattr(scenario, field.name) for field in fields(Scenario)}
    inherited["spec"] = spec
    return PlannedScenario(
        **inherited,
        policy=policy,
        timeline=timeline,
        settings=settings,
        flows=flows,
        switches=build_switches(spec.faults.outages, network, timeline.super_slot),
        awaiting_policy=None if runs_file or scenario.policy_source is None else scenario,
    )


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
