"""The nodes of one process, taking the plan's blocks in turn."""

import math
from collections import deque
from collections.abc import Iterator, Mapping
from itertools import chain

from mac.plan import Block
from phy.radio import Radio
from sim_backend.faults import FaultyRadio
from testbed.node.harness import Harness
from testbed.node.radio_node import RadioNode
from testbed.model.reports import STRIDE, Report
from testbed.scenario.resolve import Scenario
from testbed.model.strides import Stride, strides


class NodeGroup:
    def __init__(self, scenario: Scenario, radios: Mapping[Harness, Radio]) -> None:
        self._scenario = scenario
        self._nodes = [
            RadioNode(scenario, harness, FaultyRadio(radio, scenario.faults, harness.node))
            for harness, radio in radios.items()
        ]
        self._harnesses = {harness.node: harness for harness in radios}
        self._blocks: list[list[Block]] = [[] for _ in range(scenario.plan.super_slot)]
        for block in scenario.plan.blocks:
            self._blocks[block.slot].append(block)
        self._played: Iterator[list[Report]] = iter(())
        next(strides(scenario, 1))  # compiles the arrivals before time matters

    def begin(self, first_slot: int = 0) -> "NodeGroup":
        remaining = strides(self._scenario, STRIDE)
        while (stride := next(remaining)).slot < first_slot:
            for node in self._nodes:
                node.apply(stride.switches)
        for node, harness in zip(self._nodes, self._harnesses.values(), strict=True):
            node.join(first_slot)
            harness.open_gateways()
        self._played = self._play(chain([stride], remaining))
        return self

    def __iter__(self) -> Iterator[list[Report]]:
        """For each stride, once its last window has been heard."""
        return self._played

    def reports(self, slot: int, end: int) -> list[Report]:
        return next(self._played)

    def submit(self, node: int, ticket: int, flow: int, message: bytes) -> None:
        if node in self._harnesses:
            self._harnesses[node].mailbox.offer(flow, message, ticket)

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
