"""The `sim` backend: the compiled whole-network loop."""

from collections.abc import Sequence

from mac.config import build_mac
from mac.events import Events, take_events
from mac.node import Arrivals
from sim_backend.loop import NetworkLoop
from testbed.backends.base import Ending, apply_switch, ending_of, merge_endings
from testbed.scenario.outages import Switch
from testbed.scenario.resolve import Scenario

# Enough for Python's share of a stride to vanish, and little enough for its events to stay in cache.
_FLOW_SLOTS_IN_A_STRIDE = 1 << 17


class CompiledBackend:
    def __init__(self, scenario: Scenario) -> None:
        load = sum(max(flow.config.max_arrivals, 1) for flow in scenario.flows)
        self.stride = max(_FLOW_SLOTS_IN_A_STRIDE // load, 1)
        self.mac = build_mac(scenario.settings, scenario.node_configs, self.stride)
        self._loop = NetworkLoop(
            self.mac, scenario.policy, scenario.plan, scenario.network.gains_db, scenario.faults
        )

    def advance(self, slot: int, arrivals: Arrivals, switches: Sequence[Switch]) -> Events:
        for switch in switches:
            apply_switch(self.mac, self.mac.nodes[switch.node], switch)
        self._loop.advance(slot, arrivals)
        return take_events(self.mac.log)

    def finish(self, slots: int) -> Ending:
        return merge_endings([ending_of(self.mac, slots)], {})
