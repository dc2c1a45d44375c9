"""Deadlines that are given as a time."""

from bisect import bisect_right
from decimal import ROUND_CEILING, Context
from pathlib import Path

from phy.frames import MAX_AGE
from testbed.errors import DeadlineError, KeyProblemError
from testbed.model.timeline import Timeline
from testbed.planning.clock import ROUNDING, Clock
from testbed.planning.layout import lay_out
from testbed.scenario.radios import frame_driver
from testbed.scenario.resolve import Scenario
from testbed.scenario.spec import ScenarioSpec
from testbed.scenario.units import Time, worded_time


def slots_within(timeline: Timeline, spec: ScenarioSpec, deadline: int | Time) -> int:
    """The most slots that never take longer, wherever in a super slot they begin."""
    clock = Clock.of(timeline, spec)
    if clock.is_in_own_slots(deadline):
        return int(deadline)
    whole, rest = divmod(int(clock.seconds(deadline) * spec.phy.sample_rate + ROUNDING), timeline.period)
    fitting = bisect_right(range(1, timeline.super_slot), rest, key=timeline.longest_run)
    return whole * timeline.super_slot + fitting


def check_deadline(timeline: Timeline, spec: ScenarioSpec, job_type: int, packets: int, nodes: int) -> None:
    key, job, clock = f"jobs.{job_type}.deadline", spec.jobs[job_type], Clock.of(timeline, spec)
    deadline = job.deadline
    slots, asked = slots_within(timeline, spec, deadline), worded_time(clock.seconds(deadline))
    if slots > MAX_AGE:
        raise KeyProblemError(
            key,
            f"{asked} is {slots:,} slots of {worded_time(clock.slot)}, and the most is {MAX_AGE:,}. "
            f'Use "{int(MAX_AGE * clock.slot):.0f} s" or less.',
        )
    # One slot goes on the wait for admission. A real message must also be there a packet ahead of that.
    least = packets + 1 + (job.arrivals == "application" and not clock.is_in_own_slots(deadline))
    if slots >= least:
        return
    ample = max(2 * timeline.super_slot, packets + max(timeline.super_slot, 4))
    needed, roomy = (
        _rounded_up(timeline.longest_run(count) / spec.phy.sample_rate) for count in (least, ample)
    )
    mean = f"{least} × {worded_time(clock.slot)} = {worded_time(least * clock.slot)}"
    is_longest = job.arrivals == "replay" and packets > 1
    of_a_trace = " Or leave a capture's longest packets out, with match.max_bytes." * is_longest
    raise DeadlineError(
        key,
        f"{asked} is too short for {job.name!r} under policy {Path(spec.mac.policy).name}. "
        f"A job of {packets} packet{'s' * (packets > 1)} needs {least} slots from its arrival. "
        f"They take {mean} on average, and up to {needed} where most control falls among them. "
        f'Raise the deadline to "{needed}", or to "{roomy}" for time to win the channel.'
        f"{_faster_radio(timeline, spec, deadline, ample, nodes)}{of_a_trace}",
    )


def check_longest_route(scenario: Scenario, job_type: int, packets: int, is_hopeless: bool) -> None:
    if is_hopeless:
        route, job = scenario.longest_routes[job_type], scenario.spec.jobs[job_type]
        raise DeadlineError(
            f"jobs.{job_type}.deadline",
            f"is too short for {job.name!r} on route {route.name!r}. Its {len(route.links)} hops take over "
            f"{packets * len(route.links)} slots, and each must also win the channel. Raise the deadline, or "
            "use a shorter route.",
        )


def _rounded_up(seconds: float) -> str:
    return worded_time(float(Context(3, ROUND_CEILING).create_decimal(repr(seconds))))


def _faster_radio(
    timeline: Timeline, spec: ScenarioSpec, deadline: int | Time, slots: int, nodes: int
) -> str:
    """Turnarounds do not shrink with the sample rate, so there may be none."""
    for megahertz in (
        (1, 2, 5, 10, 20, 50) if isinstance(deadline, Time) and not frame_driver(spec.radio) else ()
    ):
        faster = spec.model_copy(update={"phy": spec.phy.model_copy(update={"sample_rate": megahertz * 1e6})})
        if slots_within(lay_out(timeline.exchanges, faster, nodes), faster, deadline) >= slots:
            return f' Or keep it, and set phy.sample_rate = "{megahertz} MS/s".'
    return ""
