"""A backend made of nodes' reports, wherever the nodes run."""

import logging
import time
from collections import Counter
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from mac.events import EventKind, Events
from mac.jit import NONE, columns, table
from mac.state import Flow
from phy.frames import FrameKind, kind_of, link_of_frame
from phy.radio import RadioError, Trouble
from testbed.analysis.diagnosis.chain import Diagnosis
from testbed.backends.submissions import Submissions
from testbed.errors import RunError
from testbed.model.backend import Ending
from testbed.model.reports import DETAILED_SLOTS, EVENT_ROW, STRIDE, Report, merge_events, refusals
from testbed.model.strides import Stride
from testbed.planning.planned import PlannedScenario

_COUNTS = (
    "intact_jobs",
    "corrupt_jobs",
    "foreign_frames",
    "bursts",
    *(t.value for t in Trouble),
    "absent_slots",
    *(f"{fate}_messages" for fate in ("overflowed", "oversized", "unroutable", "unsent")),
)


class Reporter(Protocol):
    """Some of the nodes."""

    def reports(self, slot: int, end: int) -> list[Report]: ...

    def submit(self, node: int, ticket: int, flow: int, message: bytes) -> None:
        """Does nothing if the node is not one of them."""


class RadioBackend:
    """It follows each node's jobs from the events, so that the books close even if the node is gone."""

    longest_stride = STRIDE

    def __init__(
        self, scenario: PlannedScenario, sources: Sequence[Reporter], real_time: bool = False
    ) -> None:
        self._scenario, self._sources, self._real_time = scenario, sources, real_time
        self._flows = table(Flow, len(scenario.queues.flows))
        self._earlier_backlog = np.zeros(len(self._flows), np.int64)  # summed before a node restarted
        self._transmitters = scenario.network.ends[scenario.queues.links, 0]  # by queue
        self.health = [Counter[str]() for _ in scenario.network.nodes]
        self.reports: list[Report] = []
        self.submissions = Submissions(scenario.application_flows)
        self._held: set[tuple[int, int, int]] = set()
        self._diagnosis = Diagnosis(scenario)
        self._started = time.monotonic()
        self._seconds = 0.0

    def advance(self, stride: Stride) -> Events:
        try:
            reports = [
                report for source in self._sources for report in source.reports(stride.slot, stride.end)
            ]
        except RadioError as error:
            raise RunError(str(error)) from error
        self.reports = reports
        if any(report.health["behind"] for report in reports) and not any(
            node["behind"] for node in self.health
        ):
            logging.getLogger("intentmac").warning(
                "From slot %d this host is behind real time. The results go by the radios' time, so on the "
                "clock messages take longer than they say, and may be late. Lower phy.sample_rate.",
                stride.slot,
            )
        for report in reports:
            self._note_queues(report)
            self.health[report.node].update(report.health)
        self._diagnosis.note(stride.slot, reports)
        events = merge_events([report.events for report in reports])
        absent_flows = set[int]()
        if absent := list(set(range(len(self.health))) - {report.node for report in reports}):
            silent = np.isin(self._transmitters, absent)
            absent_flows.update(np.flatnonzero(silent).tolist())
            events = self._stand_in_for(absent, silent, stride, events)
        self._follow_jobs(events)
        if self._scenario.application_flows:
            events = self.submissions.settle(stride.slot, reports, events, absent_flows)
        self._seconds = time.monotonic() - self._started
        return events

    def submit(self, ticket: int, flow: int, message: bytes) -> bool:
        """False if it is refused at once. Otherwise a receipt will come."""
        with self.submissions.lock:
            if self.submissions.are_closed:
                raise RunError("The run has ended.")
            is_taken = self.submissions.add(ticket, flow, len(message))
            for source in self._sources if is_taken else ():
                source.submit(int(self._transmitters[flow]), ticket, flow, message)
        return is_taken

    def flows(self) -> np.ndarray[Any, Any]:
        return columns(self._flows)

    def take_bursts(self) -> list[tuple[int, int, int]]:
        bursts, links = [], self._scenario.network.links
        for report in self.reports:
            for tick, _, data in report.extras.frames if report.slot < DETAILED_SLOTS else []:
                kind, link = kind_of(data), link_of_frame(data)
                if kind == FrameKind.BEACON:
                    link = next(index for index, ends in enumerate(links) if report.node in ends[1:])
                if link < len(links):
                    bursts.append((tick, kind, link))
        return sorted(bursts)

    def finish(self, slots: int) -> Ending:
        queued = np.array([(slots, EventKind.QUEUED, *job, 0, 0) for job in self._held], EVENT_ROW)
        total = Counter[str]()
        for health in self.health:
            total.update(health)
        radio = _figures(total)
        airtime = self._scenario.timeline.slot_start(slots) / self._scenario.spec.phy.sample_rate
        radio["real_time_factor"] = airtime / self._seconds if self._seconds and not self._real_time else None
        radio["nodes"] = {
            name: _figures(health)
            | {
                "mean_frequency_offset": _mean(health, "offset_hertz", 1),
                "measured_delay": self._diagnosis.delays.measured(node),
            }
            for node, (name, health) in enumerate(zip(self._scenario.network.nodes, self.health, strict=True))
        }
        radio["diagnosis"] = self._diagnosis.findings()
        return Ending(merge_events([queued, self.submissions.close(slots)]), self._flows, {"radio": radio})

    def _follow_jobs(self, events: Events) -> None:
        onward = self._scenario.queues.onward
        for _, kind, queue, sequence, admitted_slot, *_ in events[
            events["kind"] >= EventKind.DELIVERED
        ].tolist():
            if kind == EventKind.ADMITTED:
                self._held.add((queue, sequence, admitted_slot))
            elif kind > EventKind.ADMITTED:
                self._held.discard((queue, sequence, admitted_slot))
            elif kind == EventKind.DELIVERED and onward[queue] != NONE:
                self._held.add((int(onward[queue]), sequence, admitted_slot))

    def _note_queues(self, report: Report) -> None:
        flows, ids = columns(self._flows), report.flows["id"]
        flows["backlog_sum"][ids] = self._earlier_backlog[ids] + report.flows["backlog_sum"]
        for queue in ("backlog", "tokens", "delay_debt"):
            flows[queue][ids] = report.flows[queue]
        for peak in ("peak_backlog", "peak_tokens", "peak_delay_debt"):
            flows[peak][ids] = np.maximum(flows[peak][ids], report.flows[peak])

    def _stand_in_for(self, absent: list[int], silent: Any, stride: Stride, events: Events) -> Events:
        """A node counts as stopped from its last report on, whatever it still got through."""
        for node in absent:
            self.health[node]["absent_slots"] += len(stride.arrivals)
        self.flows()["backlog"][silent] = 0
        self._earlier_backlog[silent] = columns(self._flows)["backlog_sum"][silent]
        rows = [(stride.slot, EventKind.ABANDONED, *job, 0, 0) for job in self._held if silent[job[0]]]
        unlisted = stride.arrivals.sum(axis=0, dtype=np.int64) * silent[: len(self._scenario.flows)]
        listed = stride.jobs[silent[stride.jobs["flow"]]]
        unlisted[listed["flow"]] = 0
        jobs = listed[["flow", "length"]].tolist()
        jobs += [(flow, 0) for flow in np.arange(len(unlisted)).repeat(unlisted)]
        kept = events[~silent[events["flow"]]]
        return merge_events([kept, np.array(rows, EVENT_ROW), refusals(stride.slot, jobs)])


def _figures(health: Counter[str]) -> dict[str, Any]:
    return {name: health[name] for name in _COUNTS} | {"mean_snr_db": _mean(health, "snr_millibels", 100)}


def _mean(health: Counter[str], name: str, scale: int) -> float | None:
    return health[name] / scale / health["measured_frames"] if health["measured_frames"] else None
