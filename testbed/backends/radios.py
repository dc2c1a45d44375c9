"""A backend made of nodes' reports, wherever the nodes run."""

import time
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from mac.events import EventKind, Events
from mac.jit import columns, table
from mac.state import Flow
from phy.radio import RadioError
from sim_backend.radio import Air, SimulatedRadio
from testbed.backends.base import Ending
from testbed.errors import RunError
from testbed.nodes.group import NodeGroup
from testbed.nodes.report import EVENT_ROW, STRIDE, Report, merge_events
from testbed.scenario.resolve import Scenario
from testbed.schedule import Stride

HEALTH_COUNTS = ("intact_jobs", "corrupt_jobs", "foreign_frames", "late", "underflow", "overflow")

Source = Callable[[Stride], list[Report]]


def from_group(group: NodeGroup) -> Source:
    reports = group.reports()
    return lambda _: next(reports)


class RadioBackend:
    """It follows each node's jobs from the events, so that the books close even if the node is gone."""

    longest_stride = STRIDE

    def __init__(self, scenario: Scenario, sources: Sequence[Source]) -> None:
        self._scenario, self._sources = scenario, sources
        self._flows = table(Flow, len(scenario.flows))
        self._health = Counter[str]()
        self._held: set[tuple[int, int, int]] = set()
        self._started = time.monotonic()
        self._seconds = 0.0

    def advance(self, stride: Stride) -> Events:
        try:
            reports = [report for source in self._sources for report in source(stride)]
        except RadioError as error:
            raise RunError(str(error)) from error
        for report in reports:
            columns(self._flows)[report.flows["id"]] = report.flows
            self._health.update(report.health)
        events = merge_events([report.events for report in reports])
        for _, kind, flow, sequence, admitted_slot in events[events["kind"] >= EventKind.ADMITTED].tolist():
            change = self._held.add if kind == EventKind.ADMITTED else self._held.discard
            change((flow, sequence, admitted_slot))
        self._seconds = time.monotonic() - self._started
        return events

    def finish(self, slots: int) -> Ending:
        queued = np.array([(slots, EventKind.QUEUED, *job) for job in self._held], EVENT_ROW)
        radio: dict[str, float | None] = {name: self._health[name] for name in HEALTH_COUNTS}
        measured = self._health["measured_frames"]
        radio["mean_snr_db"] = self._health["snr_millibels"] / 100 / measured if measured else None
        airtime = self._scenario.timeline.slot_start(slots) / self._scenario.spec.phy.sample_rate
        radio["real_time_factor"] = airtime / self._seconds if self._seconds else None
        return Ending(queued, self._flows, {"radio": radio})


def simulated_group(scenario: Scenario) -> NodeGroup:
    air = Air(scenario.network.gains_db, scenario.faults)
    return NodeGroup(
        scenario, {node: SimulatedRadio(air, node) for node in range(len(scenario.network.nodes))}
    )


def on_simulated_radios(scenario: Scenario) -> RadioBackend:
    return RadioBackend(scenario, [from_group(simulated_group(scenario))])
