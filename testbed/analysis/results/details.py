"""details.json: what a report draws beyond the summary, in a size that does not grow with the run."""

from typing import Any, NamedTuple

import numpy as np

from mac.jit import columns
from phy.frames import FrameKind
from testbed.analysis.results.air_over_time import signals, thinned
from testbed.analysis.results.ledger import Ledger
from testbed.model.backend import Backend
from testbed.planning.planned import PlannedScenario

FORMAT_VERSION = 2
SAMPLES = 200
MOST_LINKS, _MOST_FLOWS, _MOST_BURSTS, _DELAY_BINS = 200, 400, 20_000, 100
WEAKEST_DRAWN_DB = -6  # a weaker path takes under a decibel off an SINR
_MOST_PATHS = 4000


class _Sample(NamedTuple):
    slots: int
    queues: Any  # Q, Y and Z, by flow
    carried: Any  # the packets sent and those that crossed, by link and job type


class Details:
    def __init__(self, scenario: PlannedScenario, ledger: Ledger) -> None:
        self._scenario, self._ledger = scenario, ledger
        self._links = min(
            len(scenario.network.links), MOST_LINKS, max(_MOST_FLOWS // len(scenario.spec.jobs), 1)
        )
        self._flows = min(self._links * len(scenario.spec.jobs), len(scenario.flows))
        self._interval = 1
        self._samples: list[_Sample] = []
        self._bursts: list[tuple[int, int, int]] = []

    def observe(self, backend: Backend) -> None:
        self._bursts += [burst for burst in backend.take_bursts() if burst[2] < self._links]
        del self._bursts[_MOST_BURSTS:]
        slots = self._ledger.slots
        if not self._samples or slots >= self._samples[-1].slots + self._interval:
            self._samples.append(_Sample(slots, self._queues(backend), self._carried()))
        # A run may be cut short, so its length does not set the interval.
        if len(self._samples) > 1.5 * SAMPLES:
            self._samples = self._samples[::2]
            self._interval = slots // len(self._samples)

    def document(self) -> dict[str, Any]:
        scenario, timeline = self._scenario, self._scenario.timeline
        queues = np.reshape([own.queues for own in self._samples], (-1, 3, self._flows))
        carried = np.reshape(
            [own.carried for own in self._samples], (-1, 2, self._links * len(scenario.job_types))
        )
        series = [*queues.transpose(1, 2, 0), *carried.transpose(1, 2, 0)]
        lengths = {
            int(step.action): end - start
            for step, (start, end) in zip(timeline.plan.steps, timeline.spans, strict=True)
        }
        lengths[FrameKind.BEACON] = timeline.window_ticks[FrameKind.BEACON]
        shown, seconds = range(self._links), [self._seconds(slots) for slots, *_ in self._samples]
        return {
            "format_version": FORMAT_VERSION,
            "links": [link.name for link in scenario.network.links[: self._links]],
            "conflicts": [
                [a, b] for a in shown for b in sorted(scenario.network.conflicts[a]) if a < b < self._links
            ],
            "slots": [slot for slot, *_ in self._samples],
            "seconds": seconds,
            **(signals(scenario, self._links, seconds) if scenario.air_changes else {}),
            **{
                name: values.round(2).tolist()
                for name, values in zip(("Q", "Y", "Z", "sent", "delivered"), series, strict=True)
            },
            "bounds": [self._bounds(flow) for flow in range(self._flows)],
            "delays": {job.name: self._delays(index) for index, job in enumerate(scenario.spec.jobs)},
            "sample_rate": scenario.spec.phy.sample_rate,
            "window_ticks": {kind.name: lengths.get(kind, 0) for kind in FrameKind},
            "slot_ticks": timeline.period / timeline.plan.super_slot,
            "bursts": self._bursts,
            **({"air": self._air()} if scenario.network.physics or scenario.spec.routes else {}),
        }

    def _queues(self, backend: Backend) -> Any:
        flows = backend.flows()[: self._flows]
        return np.array([flows["backlog"], flows["tokens"], flows["delay_debt"]])

    def _carried(self) -> Any:
        """The routes on a link count together."""
        hops, types = columns(self._ledger.hops), len(self._scenario.job_types)
        rows = hops["link"] * types + hops["flow"] % types
        return np.array(
            [
                np.bincount(rows, hops[name])[: self._links * types]
                for name in ("packets_sent", "crossed_load")
            ]
        )

    def _seconds(self, slots: int) -> float:
        """When so many slots are over."""
        return float(self._scenario.timeline.slot_end(slots - 1) / self._scenario.spec.phy.sample_rate)

    def _air(self) -> dict[str, Any]:
        """The radios of the links that are shown, and the strongest paths between them."""
        scenario, network = self._scenario, self._scenario.network
        ends, points = network.ends[: self._links], network.physics and network.physics.points
        shown = [route for route in scenario.routes[:MOST_LINKS] if max(route.links) < self._links]
        nodes = int(ends.max()) + 1  # they are numbered as the links name them
        paths = [
            (sender, listener, round(network.gains_db[sender][listener], 1))
            for sender in range(nodes)
            for listener in network.reached(sender, WEAKEST_DRAWN_DB)
            if listener < nodes
        ]
        tracks, seconds = (
            network.physics.tracks if network.physics else {},
            self._seconds(max(self._ledger.slots, 1)),
        )
        interferers = [own.spec for own in self._scenario.intruders if self._scenario.air_changes]
        return {
            "nodes": network.nodes[:nodes],
            "positions": None if points is None else points[:nodes, :2].tolist(),
            "ends": ends.tolist(),
            "paths": sorted(paths, key=lambda path: -path[2])[:_MOST_PATHS],
            "tracks": [(node, thinned(track, seconds)) for node, track in tracks.items() if node < nodes],
            "interferers": {own.name: own.position[:2] for own in interferers if own.position},
            **(
                {"routes": [(own.name, scenario.nodes_on(own)) for own in shown]}
                if scenario.spec.routes
                else {}
            ),
            **({} if network.physics else {"is_graph": True}),
        }

    def _bounds(self, flow: int) -> dict[str, float]:
        bounds = self._scenario.bounds_of(self._scenario.flows[flow])
        by_queue = {"Q": bounds.backlog, "Y": bounds.tokens, "Z": bounds.delay_debt}
        return {queue: by_queue[queue] for queue in self._scenario.policy.recipe.bounded_queues}

    def _delays(self, job_type: int) -> dict[str, Any]:
        """Over all links, the jobs that were delivered within each of a range of delays."""
        scenario = self._scenario
        ticks, jobs = self._ledger.delays.distribution(scenario.flows_of_type(job_type))
        kept = np.unique(np.searchsorted(ticks, np.linspace(0, ticks[-1:], _DELAY_BINS)))
        return {
            "deadline": scenario.job_types[job_type].deadline,
            "ms": [0.0, *(1e3 * ticks[kept] / scenario.clock.sample_rate).tolist()],
            "jobs": [0, *jobs[kept].astype(int).tolist()],
        }
