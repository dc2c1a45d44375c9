"""The plan laid out in sample ticks."""

import math
from dataclasses import dataclass
from functools import cached_property

from mac.plan import Action, Block, Exchange, Plan, make_plan
from phy.radio import Window


@dataclass(frozen=True)
class Timeline:
    super_slot: int
    exchanges: list[Exchange]
    pipelined: bool
    turnaround: int
    spans: list[tuple[int, int]]  # each step's start and end in the first super slot
    period: int  # of a super slot
    beacons: int  # windows for them, before the first step
    window_ticks: dict[int, int]  # for a beacon, a full packet and an INTENT, by `FrameKind`

    @cached_property
    def plan(self) -> Plan:
        return make_plan(self.super_slot, self.exchanges, self.pipelined)

    def span(self, index: int, slot: int) -> tuple[int, int]:
        offset = slot // self.super_slot * self.period
        start, end = self.spans[index]
        return offset + start, offset + end

    def window(self, index: int, slot: int) -> Window:
        return Window(*self.span(index, slot), slot, *self._windows[index])

    @cached_property
    def _windows(self) -> list[tuple[int, bool]]:
        """A table's rows are slow to read from Python."""
        return [(int(step.number), bool(step.action == Action.DATA)) for step in self.plan.steps]

    def needed_by(self, block: Block, slot: int) -> float:
        """When the last window that the block depends on is over."""
        if block.needs is None:
            return -math.inf
        back, index = divmod(block.needs, len(self.spans))
        return self.span(index, slot)[1] + back * self.period

    def start_after(self, block: Block, slot: int) -> int:
        """When the block that follows this one begins."""
        if block.end < len(self.spans):
            return self.span(block.end, slot)[0]
        return self.span(0, slot)[0] + self.period

    def slot_start(self, slot: int) -> int:
        return self.span(self._first_steps[slot % self.super_slot], slot)[0]

    @cached_property
    def _first_steps(self) -> dict[int, int]:
        return {block.slot: block.first for block in reversed(self.plan.blocks)}

    def longest_run(self, slots: int) -> int:
        """The most that so many slots in a row can take."""
        return max(
            self.slot_start(first + slots) - self.slot_start(first) for first in range(self.super_slot)
        )

    def shares(self) -> dict[str, float]:
        """How airtime divides between data slots, control mini-slots and waiting for radios."""
        ticks = {"data": 0, "control": self.spans[0][0]}
        for step, (start, end) in zip(self.plan.steps, self.spans, strict=True):
            ticks["data" if step.action == Action.DATA else "control"] += end - start
        ticks["turnaround"] = self.period - sum(ticks.values())
        return {use: count / self.period for use, count in ticks.items()}
