"""Nodes on radios that keep virtual time, stepped in turn in this process."""

import math
from collections import Counter
from collections.abc import Sequence

from mac.events import Events
from mac.node import Arrivals
from mac.plan import Block
from phy.radio import Radio
from sim_backend.faults import FaultyRadio
from sim_backend.radio import Air, SimulatedRadio
from testbed.backends.base import Ending, merge_endings, merge_events
from testbed.radio_node import RadioNode
from testbed.scenario.outages import Switch
from testbed.scenario.resolve import Scenario

HEALTH_COUNTS = ("intact_jobs", "corrupt_jobs", "foreign_frames", "late", "underflow", "overflow")


class SteppedBackend:
    stride = 32

    def __init__(self, scenario: Scenario, radios: dict[int, Radio]) -> None:
        self._nodes = [
            RadioNode(scenario, node, FaultyRadio(radio, scenario.faults, node), self.stride)
            for node, radio in radios.items()
        ]
        self._blocks: list[list[Block]] = [[] for _ in range(scenario.plan.super_slot)]
        for block in scenario.plan.blocks:
            self._blocks[block.slot].append(block)

    def advance(self, slot: int, arrivals: Arrivals, switches: Sequence[Switch]) -> Events:
        for node in self._nodes:
            node.apply(switches)
        for now, offered in enumerate(arrivals, slot):
            for block in self._blocks[now % len(self._blocks)]:
                for node in self._nodes:
                    node.play(block, now, offered)
        for node in self._nodes:
            node.listen_until(math.inf)
        return merge_events([node.take_events() for node in self._nodes])

    def finish(self, slots: int) -> Ending:
        health = sum((node.health for node in self._nodes), Counter[str]())
        report = {"radio": {name: health[name] for name in HEALTH_COUNTS}}
        return merge_endings([node.finish(slots) for node in self._nodes], report)


def on_simulated_radios(scenario: Scenario) -> SteppedBackend:
    air = Air(scenario.network.gains_db, scenario.faults)
    nodes = range(len(scenario.network.nodes))
    return SteppedBackend(scenario, {node: SimulatedRadio(air, node) for node in nodes})
