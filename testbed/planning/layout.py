"""Laying a policy's plan out in sample ticks."""

import math
from functools import partial

from mac.plan import Action, Exchange, Step, is_window, make_plan
from phy.frames import BEACON_BYTES, DATA_HEADER_BYTES, HEADER_BYTES, FrameKind, ack_bytes
from testbed.model.timeline import Timeline
from testbed.scenario.radios import window_ticks
from testbed.scenario.spec import ScenarioSpec

_SECONDS_BETWEEN_BEACONS = 0.25  # of one node


def lay_out(exchanges: list[Exchange], spec: ScenarioSpec, nodes: int) -> Timeline:
    assert spec.mac.super_slot
    with_beacons = partial(_lay_out, spec, spec.mac.super_slot, exchanges, bool(spec.mac.pipelined))
    timeline = with_beacons(0)
    if spec.radio is None or spec.radio.sync != "beacon":
        return timeline
    share = timeline.period / spec.phy.sample_rate / _SECONDS_BETWEEN_BEACONS
    return with_beacons(min(math.ceil(nodes * share), nodes))


def airtime_of(
    spec: ScenarioSpec, super_slot: int, exchanges: list[Exchange], pipelined: bool
) -> tuple[float, float]:
    """See `mac.plan_choice`. Beacons are left out, since they depend on the size of the network."""
    shares = _lay_out(spec, super_slot, exchanges, pipelined, 0).shares()
    return shares["control"], shares["turnaround"]


def _lay_out(
    spec: ScenarioSpec, super_slot: int, exchanges: list[Exchange], pipelined: bool, beacons: int
) -> Timeline:
    """Each block starts as early as it can: after the one before, and a turnaround after what it needs."""
    ack_copies, has_relays = spec.mac.ack_copies or 1, spec.longest_route > 1
    plan = make_plan(super_slot, exchanges, pipelined, ack_copies)
    turnaround = round((spec.phy.turnaround or 0) * spec.phy.sample_rate)
    ticks: dict[int, int] = {
        FrameKind.BEACON: window_ticks(spec, BEACON_BYTES),
        FrameKind.DATA: window_ticks(spec, DATA_HEADER_BYTES + spec.phy.packet_bytes),
        FrameKind.INTENT: window_ticks(spec, HEADER_BYTES),
    }

    def length(step: Step) -> int:
        if step.action == Action.ACK:
            return window_ticks(spec, ack_bytes(int(step.covers), has_relays))
        return ticks.get(step.action, ticks[FrameKind.INTENT]) if is_window(step.action) else 0

    spans: list[tuple[int, int]] = []
    now = beacons * ticks[FrameKind.BEACON]
    for block in plan.blocks:
        if block.needs is not None and block.needs >= 0:
            now = max(now, spans[block.needs][1] + turnaround)
        for index in range(block.first, block.end):
            spans.append((now, now + length(plan.steps[index])))
            now = spans[-1][1]
    period = now
    for block in plan.blocks:
        if block.needs is not None and block.needs < 0:
            back, index = divmod(block.needs, len(spans))
            wait = spans[index][1] + turnaround - spans[block.first][0]
            period = max(period, -(wait // back))
    return Timeline(
        plan.super_slot, exchanges, pipelined, turnaround, spans, period, beacons, ticks, ack_copies
    )
