"""The plan laid out in sample ticks."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mac.plan import Action, Block, Exchange, Plan, make_plan
from mac.state import NEVER
from phy.radio import Window

TICK_ROUNDING = 1e-4  # a time that is meant to fall on the end of a slot must not miss it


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
    ack_copies: int = 1

    @cached_property
    def plan(self) -> Plan:
        return make_plan(self.super_slot, self.exchanges, self.pipelined, self.ack_copies)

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

    @cached_property
    def ends(self) -> NDArray[np.int64]:
        """Of the first super slot's packets. With each, its slot's arrivals are admitted."""
        spans = zip(self.plan.steps, self.spans, strict=True)
        return np.array([end for step, (_, end) in spans if step.action == Action.DATA])

    def slot_end(self, slots: ArrayLike) -> Any:
        whole, rest = np.divmod(slots, self.super_slot)
        return whole * float(self.period) + self.ends[rest]

    def slot_at(self, ticks: ArrayLike) -> Any:
        """The first to end after each."""
        whole, rest = np.divmod(np.minimum(np.add(ticks, TICK_ROUNDING), NEVER), self.period)
        return whole.astype(np.int64) * self.super_slot + np.searchsorted(self.ends, rest, "right")

    def last_slot(self, arrivals: ArrayLike, time_limit: ArrayLike) -> Any:
        """The last to end within so many ticks of each arrival."""
        return self.slot_at(np.add(arrivals, time_limit)) - 1

    def longest_run(self, slots: int) -> int:
        """The most that so many slots in a row can take."""
        firsts = np.arange(self.super_slot)
        return int((self.slot_end(firsts + slots) - self.ends).max())

    def shares(self) -> dict[str, float]:
        """How airtime divides between data slots, control mini-slots and waiting for radios."""
        ticks = {"data": 0, "control": self.spans[0][0]}
        for step, (start, end) in zip(self.plan.steps, self.spans, strict=True):
            ticks["data" if step.action == Action.DATA else "control"] += end - start
        ticks["turnaround"] = self.period - sum(ticks.values())
        return {use: count / self.period for use, count in ticks.items()}
