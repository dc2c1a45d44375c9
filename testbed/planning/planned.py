"""A scenario with its policy chosen, its slots laid out and its queues sized."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mac.config import FlowConfig, Hop, LinkConfig, NodeLinks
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
    route: int
    job_type: int
    rate: float
    config: FlowConfig


class Queues(NamedTuple):
    """By id. A flow has one at each hop, and its first has the flow's own id."""

    flows: NDArray[np.int64]
    links: NDArray[np.int64]
    hops_before: NDArray[np.int64]
    onward: NDArray[np.int64]  # the next hop's, or NONE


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
        return self.routes[flow.route].name, self.spec.jobs[flow.job_type].name

    def deadline_ms(self, job_type: int) -> float:
        """From a job's arrival. For a deadline in slots, it is the longest that those allow."""
        job = self.job_types[job_type]
        return 1e3 * (job.time_limit or self.timeline.longest_run(job.deadline + 1)) / self.clock.sample_rate

    def bounds_of(self, flow: ScenarioFlow) -> Bounds:
        own, hops = flow.config, len(self.routes[flow.route].links)
        return queue_bounds(
            self.settings, own.packets, own.deadline, own.max_arrivals, own.utility_weight, hops
        )

    def flows_of(self, route: int) -> range:
        """Or the queues of the hop with that id."""
        types = len(self.spec.jobs)
        return range(flow_id(route, 0, types), flow_id(route + 1, 0, types))

    @cached_property
    def queues(self) -> Queues:
        types, (_, routes, links, before, _, onward) = len(self.job_types), np.array(self.hops).T[:, :, None]
        job_types, onwards = (
            np.arange(types),
            np.where(onward == NONE, NONE, onward * types + np.arange(types)),
        )
        flows = routes * types + job_types
        return Queues(flows.ravel(), links.repeat(types), before.repeat(types), onwards.ravel())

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
        by_link: list[list[tuple[Hop, tuple[FlowConfig, ...]]]] = [[] for _ in self.network.links]
        for hop in self.hops:
            by_link[hop.link].append(
                (hop, tuple(self.flows[flow].config for flow in self.flows_of(hop.route)))
            )
        for index, (link, hops) in enumerate(zip(self.network.links, by_link, strict=True)):
            config = LinkConfig(
                index, tuple(hops), self.policy.ack_slots[index] if self.policy.ack_slots else NONE
            )
            outbound[link.tx].append(config)
            inbound[link.rx].append(config)
        first_links = accumulate(map(len, outbound), initial=0)
        first_hops = accumulate((sum(len(link.hops) for link in own) for own in outbound), initial=0)
        return [
            NodeLinks(
                node,
                tuple(own),
                tuple(inbound[node]),
                next(first_links),
                next(first_hops) * len(self.job_types),
            )
            for node, own in enumerate(outbound)
        ]

    def arrivals_of(self, queues: Sequence[int]) -> tuple[list[ArrivalSource], NDArray[np.float64], Timeline]:
        """For an `ArrivalStream` with a column for each of these queues. A relay's stays empty."""
        sources = []
        for queue in queues:
            hop, job_type = divmod(queue, len(self.job_types))
            job = self.job_types[job_type]
            process = job.offer.processes[hop] if job.offer.processes and hop < len(self.routes) else None
            sources.append(ArrivalSource(hop, job_type, queue, process, job.time_limit))
        column_of, parts = np.full(len(self.queues.flows), -1), [np.zeros((5, 0))]
        column_of[list(queues)] = range(len(queues))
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
