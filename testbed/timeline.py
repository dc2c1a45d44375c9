"""The plan laid out in sample ticks."""

from dataclasses import dataclass

from mac.plan import Action, Block, Plan, Step, is_window
from phy.frames import DATA_HEADER_BYTES, HEADER_BYTES, ack_bytes
from phy.radio import Window
from testbed.scenario.spec import PhySpec


@dataclass(frozen=True)
class Timeline:
    plan: Plan
    turnaround: int
    spans: list[tuple[int, int]]  # each step's start and end in the first super slot
    period: int  # of a super slot

    def span(self, index: int, slot: int) -> tuple[int, int]:
        offset = slot // self.plan.super_slot * self.period
        start, end = self.spans[index]
        return offset + start, offset + end

    def window(self, index: int, slot: int) -> Window:
        step = self.plan.steps[index]
        return Window(*self.span(index, slot), slot, int(step.number), bool(step.action == Action.DATA))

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
        ticks = {"data": 0, "control": 0}
        for step, (start, end) in zip(self.plan.steps, self.spans, strict=True):
            ticks["data" if step.action == Action.DATA else "control"] += end - start
        ticks["turnaround"] = self.period - sum(ticks.values())
        return {use: count / self.period for use, count in ticks.items()}


def lay_out(plan: Plan, phy: PhySpec) -> Timeline:
    """Each block starts as early as it can: after the one before, and a turnaround after what it needs."""
    turnaround = round(phy.turnaround * phy.sample_rate)
    spans: list[tuple[int, int]] = []
    now = 0
    for block in plan.blocks:
        if block.needs is not None and block.needs >= 0:
            now = max(now, spans[block.needs][1] + turnaround)
        for index in range(block.first, block.end):
            spans.append((now, now + _length(plan.steps[index], phy)))
            now = spans[-1][1]
    period = now
    for block in plan.blocks:
        if block.needs is not None and block.needs < 0:
            back, index = divmod(block.needs, len(spans))
            wait = spans[index][1] + turnaround - spans[block.first][0]
            period = max(period, -(wait // back))
    return Timeline(plan, turnaround, spans, period)


def _length(step: Step, phy: PhySpec) -> int:
    window_samples = phy.burst_format.window_samples
    if step.action == Action.DATA:
        return window_samples(DATA_HEADER_BYTES + phy.packet_bytes)
    if step.action == Action.ACK:
        return window_samples(ack_bytes(int(step.covers)))
    return window_samples(HEADER_BYTES) if is_window(step.action) else 0
