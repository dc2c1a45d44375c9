"""Deadlines that are given as a time."""

from phy.frames import MAX_AGE
from testbed.errors import KeyProblemError
from testbed.model.timeline import Timeline
from testbed.scenario.spec import ScenarioSpec


def deadline_in_slots(
    spec: ScenarioSpec, timeline: Timeline, job_type: int, seconds: float, is_guess: bool
) -> int:
    """A timeline that is a guess is no ground for refusing one."""
    rate = spec.phy.sample_rate
    slot_seconds = timeline.period / timeline.super_slot / rate
    slots = _slots_within(timeline, min(max(seconds, 0), 2 * MAX_AGE * slot_seconds) * rate)
    if is_guess:
        return min(max(slots, spec.jobs[job_type].size + 1), MAX_AGE)
    if not spec.jobs[job_type].size < slots <= MAX_AGE:
        raise KeyProblemError(
            f"jobs.{job_type}.deadline",
            f"{seconds:g} s is {slots:,} slots of {1e3 * slot_seconds:.3g} ms, and must be more than "
            f"the size and at most {MAX_AGE:,}. Change it, or phy.sample_rate.",
        )
    return slots


def _slots_within(timeline: Timeline, ticks: float) -> int:
    """The most slots that never take longer, wherever in a super slot they begin."""
    super_slot = timeline.super_slot
    ends = [timeline.slot_start(slot) for slot in range(2 * super_slot)]
    whole, rest = divmod(int(ticks), timeline.period)
    part = 0
    while part + 1 < super_slot and all(ends[at + part + 1] - ends[at] <= rest for at in range(super_slot)):
        part += 1
    return whole * super_slot + part
