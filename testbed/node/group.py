"""The nodes of one process, taking the plan's blocks in turn."""

import math
from collections import deque
from collections.abc import Iterator, Mapping
from itertools import chain

from mac.plan import Block
from phy.radio import Radio
from testbed.model.reports import Report
from testbed.model.strides import Stride
from testbed.node.harness import Harness
from testbed.node.radio_node import RadioNode


class NodeGroup:
    def __init__(self, radios: Mapping[Harness, Radio]) -> None:
        self._nodes = [RadioNode(harness, radio) for harness, radio in radios.items()]
        self._harnesses = {harness.node.id: harness for harness in radios}
        plan = next(iter(radios)).shared.timeline.plan
        self._blocks: list[list[Block]] = [[] for _ in range(plan.super_slot)]
        for block in plan.blocks:
            self._blocks[block.slot].append(block)
        self._played: Iterator[list[Report]] = iter(())

    def begin(self, first_slot: int = 0) -> "NodeGroup":
        remaining = zip(*(node.strides() for node in self._nodes), strict=True)
        while (strides := next(remaining))[0].slot < first_slot:
            for node, stride in zip(self._nodes, strides, strict=True):
                node.begin_stride(stride)
        for node, harness in zip(self._nodes, self._harnesses.values(), strict=True):
            node.join(first_slot)
            harness.open_gateways()
        self._played = self._play(chain([strides], remaining))
        return self

    def __iter__(self) -> Iterator[list[Report]]:
        """For each stride, once its last window has been heard."""
        return self._played

    def reports(self, slot: int, end: int) -> list[Report]:
        return next(self._played)

    def submit(self, node: int, ticket: int, flow: int, message: bytes, waited: float = 0.0) -> None:
        if node in self._harnesses:
            self._harnesses[node].mailbox.offer(flow, message, waited, ticket)

    def _play(self, remaining: Iterator[tuple[Stride, ...]]) -> Iterator[list[Report]]:
        """A node never waits just to report."""
        drafts: deque[list[Report]] = deque()
        for strides in remaining:
            first, end, pairs = strides[0].slot, strides[0].end, list(zip(self._nodes, strides, strict=True))
            for node, stride in pairs:
                node.begin_stride(stride)
            for slot in range(first, end):
                for block in self._blocks[slot % len(self._blocks)]:
                    for node in self._nodes:
                        node.play(block, slot)
                yield from self._finished(drafts)
                next_block = self._blocks[(slot + 1) % len(self._blocks)][0]
                for node, stride in pairs:
                    node.end_slot(slot, stride.arrivals[slot - first], next_block)
            drafts.append([node.draft_report(first, end) for node in self._nodes])
        for node in self._nodes:
            node.listen_until(math.inf)
        yield from self._finished(drafts)

    def _finished(self, drafts: deque[list[Report]]) -> Iterator[list[Report]]:
        while drafts and all(node.has_heard_all_before(drafts[0][0].end) for node in self._nodes):
            yield [node.complete(draft) for node, draft in zip(self._nodes, drafts.popleft(), strict=True)]
