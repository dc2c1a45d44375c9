"""The `sim` backend: the compiled whole-network loop."""

import copy

import numpy as np

import mac as mac_package
from mac import lifecycle
from mac.config import build_mac
from mac.events import Events, take_events
from mac.jit import columns
from phy import frames
from phy.compiled import Compiler
from sim_backend.loop import NetworkLoop
from sim_backend.max_weight import new_search
from testbed.backends.base import Ending, apply_switch
from testbed.scenario.resolve import Scenario
from testbed.schedule import Stride

# Enough for Python's share of a stride to vanish, and little enough for its events to stay in cache.
_FLOW_SLOTS_IN_A_STRIDE = 1 << 17

_report_queued = Compiler(mac_package, frames, _nrt=False)(lifecycle.report_queued)


class CompiledBackend:
    def __init__(self, scenario: Scenario) -> None:
        load = sum(max(flow.config.max_arrivals, 1) for flow in scenario.flows)
        self.longest_stride = max(_FLOW_SLOTS_IN_A_STRIDE // load, 1)
        self.mac = build_mac(scenario.settings, scenario.node_configs, self.longest_stride)
        network, policy = scenario.network, copy.deepcopy(scenario.policy)  # max-weight writes to its own
        search = new_search(network.conflicts) if scenario.spec.mac.policy == "max_weight" else None
        self._loop = NetworkLoop(self.mac, policy, scenario.plan, network.gains_db, scenario.faults, search)

    def advance(self, stride: Stride) -> Events:
        for switch in stride.switches:
            apply_switch(self.mac, self.mac.nodes[switch.node], switch)
        self._loop.advance(stride.slot, stride.arrivals)
        return take_events(self.mac.log)

    def finish(self, slots: int) -> Ending:
        _report_queued(self.mac, slots)
        flows = columns(self.mac.flows)
        return Ending(take_events(self.mac.log), flows[np.argsort(flows["id"])])
