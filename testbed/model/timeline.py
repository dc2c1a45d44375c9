"""The plan laid out in sample ticks."""

import math
from dataclasses import dataclass
from functools import cached_property

from mac.plan import Action, Block, Plan, Step, is_window
from phy.frames import BEACON_BYTES, DATA_HEADER_BYTES, HEADER_BYTES, ack_bytes
from phy.radio import Window
from testbed.scenario.radios import frame_timing
from testbed.scenario.spec import ScenarioSpec

_SECONDS_BETWEEN_BEACONS = 0.25  # of one node


@dataclass(frozen=True)
class Timeline:
    plan: Plan
    turnaround: int
    spans: list[tuple[int, int]]  # each step's start and end in the first super slot
    period: int  # of a super slot
    beacons: int  # windows for them, before the first step

    def span(self, index: int, slot: int) -> tuple[int, int]:
        offset = slot // self.plan.super_slot * self.period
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
        place = slot % self.plan.super_slot
        return self.span(next(block.first for block in self.plan.blocks if block.slot == place), slot)[0]

    def shares(self) -> dict[str, float]:
        """How airtime divides between data slots, control mini-slots and waiting for radios."""
        ticks = {"data": 0, "control": self.spans[0][0]}
        for step, (start, end) in zip(self.plan.steps, self.spans, strict=True):
            ticks["data" if step.action == Action.DATA else "control"] += end - start
        ticks["turnaround"] = self.period - sum(ticks.values())
        return {use: count / self.period for use, count in ticks.items()}


def lay_out(plan: Plan, spec: ScenarioSpec, nodes: int) -> Timeline:
    timeline = _lay_out(plan, spec, 0)
    if spec.radio is None or spec.radio.sync != "beacon":
        return timeline
    share = timeline.period / spec.phy.sample_rate / _SECONDS_BETWEEN_BEACONS
    return _lay_out(plan, spec, min(math.ceil(nodes * share), nodes))


def _lay_out(plan: Plan, spec: ScenarioSpec, beacons: int) -> Timeline:
    """Each block starts as early as it can: after the one before, and a turnaround after what it needs."""
    turnaround = round((spec.phy.turnaround or 0) * spec.phy.sample_rate)
    spans: list[tuple[int, int]] = []
    now = beacons * window_ticks(spec, BEACON_BYTES)
    for block in plan.blocks:
        if block.needs is not None and block.needs >= 0:
            now = max(now, spans[block.needs][1] + turnaround)
        for index in range(block.first, block.end):
            spans.append((now, now + _length(plan.steps[index], spec)))
            now = spans[-1][1]
    period = now
    for block in plan.blocks:
        if block.needs is not None and block.needs < 0:
            back, index = divmod(block.needs, len(spans))
            wait = spans[index][1] + turnaround - spans[block.first][0]
            period = max(period, -(wait // back))
    return Timeline(plan, turnaround, spans, period, beacons)


def _length(step: Step, spec: ScenarioSpec) -> int:
    if step.action == Action.DATA:
        return window_ticks(spec, DATA_HEADER_BYTES + spec.phy.packet_bytes)
    if step.action == Action.ACK:
        return window_ticks(spec, ack_bytes(int(step.covers)))
    return window_ticks(spec, HEADER_BYTES) if is_window(step.action) else 0


def window_ticks(spec: ScenarioSpec, frame_bytes: int) -> int:
    if timing := frame_timing(spec.radio):
        return math.ceil(timing.window_seconds(frame_bytes) * spec.phy.sample_rate)
    return spec.phy.burst_format.window_samples(frame_bytes)
