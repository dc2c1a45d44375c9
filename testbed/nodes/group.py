"""The nodes of one process, taking the plan's blocks in turn."""

import math
from collections import deque
from collections.abc import Iterator, Mapping
from itertools import chain

from mac.plan import Block
from phy.radio import Radio
from sim_backend.faults import FaultyRadio
from testbed.nodes.radio_node import RadioNode
from testbed.nodes.report import STRIDE, Report
from testbed.scenario.resolve import Scenario
from testbed.schedule import Stride, strides


class NodeGroup:
    def __init__(self, scenario: Scenario, radios: Mapping[int, Radio]) -> None:
        self._scenario = scenario
        self._nodes = [
            RadioNode(scenario, node, FaultyRadio(radio, scenario.faults, node))
            for node, radio in radios.items()
        ]
        self._blocks: list[list[Block]] = [[] for _ in range(scenario.plan.super_slot)]
        for block in scenario.plan.blocks:
            self._blocks[block.slot].append(block)
        next(strides(scenario, 1))  # compiles the arrivals before time matters

    def reports(self, first_slot: int = 0) -> Iterator[list[Report]]:
        """For each stride, once its last window has been heard. The slots before are skipped at once."""
        remaining = strides(self._scenario, STRIDE)
        while (stride := next(remaining)).slot < first_slot:
            for node in self._nodes:
                node.apply(stride.switches)
        for node in self._nodes:
            node.join(first_slot)
        return self._play(chain([stride], remaining))

    def _play(self, remaining: Iterator[Stride]) -> Iterator[list[Report]]:
        """A node never waits just to report."""
        drafts: deque[list[Report]] = deque()
        for stride in remaining:
            for node in self._nodes:
                node.apply(stride.switches)
            for slot, arrivals in enumerate(stride.arrivals, stride.slot):
                for block in self._blocks[slot % len(self._blocks)]:
                    for node in self._nodes:
                        node.play(block, slot, arrivals)
                yield from self._finished(drafts)
            drafts.append([node.draft_report(stride.slot, stride.end) for node in self._nodes])
        for node in self._nodes:
            node.listen_until(math.inf)
        yield from self._finished(drafts)

    def _finished(self, drafts: deque[list[Report]]) -> Iterator[list[Report]]:
        while drafts and all(node.has_heard_all_before(drafts[0][0].end) for node in self._nodes):
            yield [node.complete(draft) for node, draft in zip(self._nodes, drafts.popleft(), strict=True)]
