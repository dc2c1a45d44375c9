"""The `sim` backend: the compiled whole-network loop."""

import copy
from typing import Any

import numpy as np

import mac as mac_package
from mac import lifecycle
from mac.config import build_mac
from mac.events import Events, take_events
from mac.jit import columns
from mac.plan import is_window
from phy import frames
from phy.host.compile_cache import Compiler
from sim_backend.loop import NetworkLoop
from sim_backend.max_weight import Search, new_search
from testbed.model.backend import Ending, apply_switch
from testbed.model.reports import DETAILED_SLOTS
from testbed.planning.media import build_medium
from testbed.scenario.resolve import Scenario
from testbed.model.strides import Stride

# Enough for Python's share of a stride to vanish, and little enough for its events to stay in cache.
_FLOW_SLOTS_IN_A_STRIDE = 1 << 17

_report_queued = Compiler(mac_package, frames, _nrt=False)(lifecycle.report_queued)


class CompiledBackend:
    reports = ()

    def __init__(self, scenario: Scenario) -> None:
        load = sum(max(flow.config.max_arrivals, 1) for flow in scenario.flows)
        self.longest_stride = max(_FLOW_SLOTS_IN_A_STRIDE // load, 1)
        self.mac = build_mac(scenario.settings, scenario.node_configs, self.longest_stride)
        self._by_id = np.argsort(columns(self.mac.flows)["id"])
        self._timeline, self._bursts_taken = scenario.timeline, 0
        policy = copy.deepcopy(scenario.policy)  # max-weight writes to its own
        search = _search_for(scenario) if scenario.spec.mac.policy == "max_weight" else None
        medium = build_medium(scenario.spec, scenario.network)
        self._loop = NetworkLoop(self.mac, policy, scenario.plan, medium, scenario.faults, search)

    def advance(self, stride: Stride) -> Events:
        for switch in stride.switches:
            apply_switch(self.mac, self.mac.nodes[switch.node], switch)
        self._loop.advance(stride.slot, stride.arrivals)
        return take_events(self.mac.log)

    def flows(self) -> np.ndarray[Any, Any]:
        return columns(self.mac.flows)[self._by_id]

    def take_bursts(self) -> list[tuple[int, int, int]]:
        sent = self._loop.first_bursts(self._bursts_taken)
        self._bursts_taken += len(sent)
        steps = self._timeline.plan.steps
        windows = [index for index, step in enumerate(steps) if is_window(step.action)] if sent else []
        return [
            (self._timeline.span(windows[number], slot)[0], int(steps[windows[number]].action), link)
            for slot, number, link in sent
            if slot < DETAILED_SLOTS
        ]

    def finish(self, slots: int) -> Ending:
        _report_queued(self.mac, slots)
        return Ending(take_events(self.mac.log), self.flows())


def _search_for(scenario: Scenario) -> Search:
    from testbed.planning.central_plans import limits_of  # only this policy waits for SciPy

    limits = limits_of(scenario.spec, scenario.network)
    return new_search(limits.rivals, limits.burdens.toarray(), limits.worth)
