"""A scenario with its policy chosen, its slots laid out and its queues sized."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mac.config import FlowConfig, LinkConfig, NodeLinks
from mac.jit import NONE
from mac.paper.bounds import Bounds, queue_bounds
from mac.plan import Plan
from mac.state import Settings, flow_id
from phy.frames import NETWORK_IDS
from sim_backend.faults import Faults
from testbed.model.arrivals import ArrivalSource, ArrivalStream
from testbed.model.strides import Stride, Switch, strides
from testbed.model.timeline import Timeline
from testbed.planning.clock import Clock
from testbed.planning.offers import Offer
from testbed.planning.policies import ChosenPolicy
from testbed.scenario.resolve import SCENARIO_FILE, Scenario


class JobType(NamedTuple):
    name: str
    size: int  # in packets
    deadline: int  # in slots
    offer: Offer
    is_hopeless: bool  # its true deadline is too short for any job
    time_limit: float | None  # `Clock.time_limit`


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
    clock: Clock
    slots: int
    job_types: list[JobType]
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

    def deadline_ms(self, job_type: int) -> float:
        """From a job's arrival. For a deadline in slots, it is the longest that those allow."""
        job = self.job_types[job_type]
        return 1e3 * (job.time_limit or self.timeline.longest_run(job.deadline + 1)) / self.clock.sample_rate

    def bounds_of(self, flow: ScenarioFlow) -> Bounds:
        own = flow.config
        return queue_bounds(self.settings, own.packets, own.deadline, own.max_arrivals, own.utility_weight)

    def flows_of(self, link: int) -> range:
        types = len(self.spec.jobs)
        return range(flow_id(link, 0, types), flow_id(link + 1, 0, types))

    def flows_of_type(self, job_type: int) -> range:
        return range(job_type, len(self.flows), len(self.job_types))

    @cached_property
    def application_flows(self) -> frozenset[int]:
        jobs = self.spec.jobs
        return frozenset(
            index for index, flow in enumerate(self.flows) if jobs[flow.job_type].arrivals == "application"
        )

    @cached_property
    def network_id(self) -> int:
        """Marks this run's frames, so that another experiment's are ignored."""
        return zlib.crc32(self.files[SCENARIO_FILE].encode()) % NETWORK_IDS

    @cached_property
    def node_links(self) -> list[NodeLinks]:
        outbound: list[list[LinkConfig]] = [[] for _ in self.network.nodes]
        inbound: list[list[LinkConfig]] = [[] for _ in self.network.nodes]
        for index, link in enumerate(self.network.links):
            flows = tuple(self.flows[flow].config for flow in self.flows_of(index))
            config = LinkConfig(index, flows, self.policy.ack_slots[index] if self.policy.ack_slots else NONE)
            outbound[link.tx].append(config)
            inbound[link.rx].append(config)
        first_links = accumulate(map(len, outbound), initial=0)
        return [
            NodeLinks(node, tuple(outbound[node]), tuple(inbound[node]), next(first_links))
            for node in range(len(inbound))
        ]

    def arrivals_of(self, flows: Sequence[int]) -> tuple[list[ArrivalSource], NDArray[np.float64], Timeline]:
        """For an `ArrivalStream` with a column for each of these flows."""
        sources = []
        for flow in flows:
            link, job_type, *_ = self.flows[flow]
            job = self.job_types[job_type]
            process = job.offer.processes[link] if job.offer.processes else None
            sources.append(ArrivalSource(link, job_type, flow, process, job.time_limit))
        column_of, parts = np.full(len(self.flows), -1), [np.zeros((5, 0))]
        column_of[list(flows)] = range(len(flows))
        for job_type, job in enumerate(self.job_types):
            if (replay := job.offer.replay) is not None:
                places = column_of[flow_id(replay.links, job_type, len(self.traffic))]  # type: ignore[arg-type]
                lengths = np.zeros_like(places) if replay.lengths is None else replay.lengths
                rows = np.array([replay.ticks, replay.slots, places, replay.counts, lengths])
                parts.append(rows[:, places >= 0])
        return sources, np.hstack(parts), self.timeline

    def strides(self, longest: int) -> Iterator[Stride]:
        stream = ArrivalStream(self.spec.seed, *self.arrivals_of(range(len(self.flows))))
        return strides(stream, self.slots, longest, self.cuts, self.switches)
