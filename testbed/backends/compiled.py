"""The `sim` backend: the compiled whole-network loop."""

from typing import Any

import numpy as np

from mac.events import Events, take_events
from mac.intake import note_offered
from mac.jit import NONE, columns
from mac.plan import is_window
from sim_backend.loop import NetworkLoop
from sim_backend.max_weight import MaxWeight, new_search
from sim_backend.outlook import MaxWeightInChangingAir
from testbed.model.backend import Ending
from testbed.model.nodes import MacNodes
from testbed.model.reports import DETAILED_SLOTS, plain_flows
from testbed.model.strides import Stride
from testbed.planning.media import build_medium
from testbed.planning.planned import PlannedScenario

# Enough for Python's share of a stride to vanish, and little enough for its events to stay in cache.
_FLOW_SLOTS_IN_A_STRIDE = 1 << 17
_SHORTER_IN_PYTHON = 16


class CompiledBackend:
    reports = ()

    def __init__(self, scenario: PlannedScenario, is_muted: bool = False) -> None:
        load = (
            sum(max(flow.config.max_arrivals, 1) for flow in scenario.flows)
            + len(scenario.queues.flows)
            - len(scenario.flows)
        )
        self.longest_stride = max(_FLOW_SLOTS_IN_A_STRIDE // load, 1)
        chosen, links = scenario.policy, scenario.node_links
        rows = [link.id for node in links for link in node.outbound]
        turns = None if chosen.turns is None else chosen.turns[:, rows].tolist()
        self.nodes = MacNodes(
            chosen.config,
            turns,
            scenario.settings,
            links,
            scenario.network.nodes,
            self.longest_stride,
            is_muted,
        )
        self.mac = self.nodes.mac
        self.runs_python = self.nodes.host is not None and self.nodes.host.runs_python
        if self.runs_python:  # Ctrl-C waits for the end of a stride
            self.longest_stride = max(self.longest_stride // _SHORTER_IN_PYTHON, 1)
        self._ids = columns(self.mac.flows)["id"].copy()
        self._by_id = np.argsort(self._ids)
        self._timeline, self._bursts_taken = scenario.timeline, 0
        actions = enumerate(columns(scenario.plan.steps)["action"].tolist())
        self._windows = [(index, action) for index, action in actions if is_window(action)]
        policy = self.nodes.policy
        if chosen.recipe.is_scheduled_centrally:
            policy = _central_scheduler(scenario, policy, rows)
        medium = build_medium(scenario, scenario.timeline)
        self._loop = NetworkLoop(
            self.mac, policy, scenario.plan, medium, scenario.network.ends, scenario.faults
        )

    def advance(self, stride: Stride) -> Events:
        for switch in stride.switches:
            self.nodes.apply(switch, switch.node)
        note_offered(self.mac, stride.jobs)
        self._loop.advance(stride.slot, stride.arrivals_at(self._ids))
        self.nodes.check()
        return take_events(self.mac.log)

    def flows(self) -> np.ndarray[Any, Any]:
        return plain_flows(self.mac.flows)[self._by_id]

    def take_bursts(self) -> list[tuple[int, int, int]]:
        sent = self._loop.first_bursts(self._bursts_taken)
        self._bursts_taken += len(sent)
        return [
            (self._timeline.span(self._windows[number][0], slot)[0], self._windows[number][1], link)
            for slot, number, link in sent
            if slot < DETAILED_SLOTS
        ]

    def finish(self, slots: int) -> Ending:
        self._loop.finish(slots)
        return Ending(take_events(self.mac.log), self.flows())


def _central_scheduler(scenario: PlannedScenario, assigned: Any, rows: list[int]) -> Any:
    """Among the links with traffic. `rows` has the link in each row of the MAC's table."""
    from testbed.planning.central_plans import limits_of, outlook_of  # only this policy waits for SciPy

    links = scenario.loaded_links
    limits = limits_of(scenario).among(links)
    burdens = np.zeros((2 * len(links), len(links))) if scenario.air_changes else limits.burdens.toarray()
    search = new_search(limits.rivals, burdens, limits.worth)._replace(rows=np.argsort(rows)[links])
    policy = MaxWeight(assigned, search, np.array([NONE]))
    if not scenario.air_changes:
        return policy
    return MaxWeightInChangingAir(policy, outlook_of(scenario, scenario.timeline, limits))
