"""Deadlines that are given as a time."""

from collections.abc import Mapping
from typing import Any

from phy.frames import MAX_AGE
from testbed.errors import KeyProblemError
from testbed.scenario.resolve import Scenario
from testbed.scenario.units import SECONDS, in_units
from testbed.model.timeline import Timeline


def timed_deadlines(document: Mapping[str, Any]) -> dict[int, float]:
    """In seconds, by job type."""
    timed = {}
    for index, job in enumerate(document["jobs"] if isinstance(document.get("jobs"), list) else []):
        try:
            if isinstance(job, dict) and (seconds := in_units(job.get("deadline"), SECONDS)) is not None:
                timed[index] = seconds
        except ValueError as error:
            raise KeyProblemError(f"jobs.{index}.deadline", f"write a number of slots, or {error}.") from None
    return timed


def deadline_in_slots(scenario: Scenario, job_type: int, seconds: float) -> int:
    timeline, rate = scenario.timeline, scenario.spec.phy.sample_rate
    slot_seconds = timeline.period / timeline.plan.super_slot / rate
    slots = _slots_within(timeline, min(max(seconds, 0), 2 * MAX_AGE * slot_seconds) * rate)
    if not scenario.spec.jobs[job_type].size < slots <= MAX_AGE:
        raise KeyProblemError(
            f"jobs.{job_type}.deadline",
            f"{seconds:g} s is {slots:,} slots of {1e3 * slot_seconds:.3g} ms, and must be more than "
            f"the size and at most {MAX_AGE:,}. Change it, or phy.sample_rate.",
        )
    return slots


def _slots_within(timeline: Timeline, ticks: float) -> int:
    """The most slots that never take longer, wherever in a super slot they begin."""
    super_slot = timeline.plan.super_slot
    ends = [timeline.slot_start(slot) for slot in range(2 * super_slot)]
    whole, rest = divmod(int(ticks), timeline.period)
    part = 0
    while part + 1 < super_slot and all(ends[at + part + 1] - ends[at] <= rest for at in range(super_slot)):
        part += 1
    return whole * super_slot + part
