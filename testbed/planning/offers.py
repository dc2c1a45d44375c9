"""A job type's traffic, in the slots of one policy's plan.

Generated arrivals are drawn in steps whose length does not depend on the policy, and a slot gets those of
the steps that begin in it. So all policies see the same arrivals at the same times.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from testbed.errors import KeyProblemError
from testbed.model.arrivals import MOST_IN_A_SLOT, Process, share_of_time_on
from testbed.planning.clock import ROUNDING, Clock
from testbed.scenario.spec import MAX_ARRIVALS, JobSpec
from testbed.scenario.traces.trace import NANOSECONDS, Integers, Trace
from testbed.scenario.traffic import Traffic
from testbed.scenario.units import Time, three_digits, worded_time

_MOST_REPEATED = 20_000_000
_MESSAGES_IN_A_SLOT = 32


class Replay(NamedTuple):
    """The rows of a `Trace` in slot order, with its repeats."""

    slots: Integers
    ticks: NDArray[Any]
    links: Integers
    counts: Integers
    lengths: Integers | None


@dataclass(frozen=True)
class Offer:
    rates: list[float]  # mean jobs a slot, by link. One that is shorter than its type counts by its part.
    max_arrivals: list[int]  # A_max, by link
    processes: list[Process] | None = None  # by link
    replay: Replay | None = None


def plan_offer(job: JobSpec, key: str, traffic: Traffic, clock: Clock, slots: int) -> Offer:
    """Fills in `job.max_arrivals`."""
    links = len(traffic.rates)
    if traffic.trace is not None:
        return _replayed(
            _in_slots(traffic.trace, job, key, clock, slots), f"{key}.file: {job.file}", traffic, slots
        )
    if job.arrivals == "application":
        # Its rate is unknown, so settings are derived as for a link that always has something to send.
        return Offer([1 / traffic.packets] * links, [job.max_arrivals or _MESSAGES_IN_A_SLOT] * links)
    step = clock.packet if traffic.in_seconds else clock.stated_slot
    rates = [rate * step for rate in traffic.rates] if traffic.in_seconds else traffic.rates
    on, off = (_spell(getattr(job, name), f"{key}.{name}", clock, step) for name in ("on_slots", "off_slots"))
    if job.arrivals == "poisson":
        job.max_arrivals = job.max_arrivals or min(
            math.ceil(max(rates) + 3 * math.sqrt(max(rates))) + 1, MAX_ARRIVALS
        )
    _check_rate(
        job, f"{key}.rate", max(rates), share_of_time_on(on, off), step if traffic.in_seconds else None
    )
    step_ticks = round(step * clock.sample_rate, 6) if traffic.in_seconds or step != clock.slot else 0.0
    most, longest = job.max_arrivals or 1, clock.timeline.longest_run(1)
    steps = math.ceil(longest / step_ticks) if step_ticks else 1
    max_arrivals = [
        math.ceil(rate * steps) if job.arrivals == "periodic" else most * steps * (rate > 0) for rate in rates
    ]
    if max(max_arrivals) > MOST_IN_A_SLOT or not 1e-9 < clock.slot / step < 1e9:
        raise KeyProblemError(
            f"{key}.rate",
            f"arrivals are drawn every {worded_time(step)}, which is too far from a slot of "
            f"{worded_time(clock.slot)}. Change slot_time or phy.packet_bytes.",
        )
    processes = [
        Process(job.arrivals, rate, most, on, off, step_ticks, in_a_slot)
        for rate, in_a_slot in zip(rates, max_arrivals, strict=True)
    ]
    return Offer([rate * (clock.slot / step) for rate in rates], max_arrivals, processes)


def _spell(stated: float | Time | None, key: str, clock: Clock, step: float) -> float | None:
    """In steps."""
    if stated is None or (not isinstance(stated, Time) and step == clock.stated_slot):
        return stated
    if clock.seconds(stated) < step:
        raise KeyProblemError(key, f"is shorter than the {worded_time(step)} between two draws. Raise it.")
    return clock.seconds(stated) / step


def _check_rate(job: JobSpec, key: str, top: float, share_on: float, step: float | None) -> None:
    def worded(rate: float) -> str:
        return f"{rate:g}" if step is None else f"{three_digits(rate / step)} jobs a second"

    if job.arrivals == "poisson":
        if top >= (most := job.max_arrivals or 0):
            raise KeyProblemError(key, f"{worded(top)} is not below max_arrivals, {worded(most)}. Lower it.")
    elif job.arrivals == "periodic":
        if top > MAX_ARRIVALS:
            raise KeyProblemError(key, f"{worded(top)} is more than {worded(MAX_ARRIVALS)}. Lower it.")
    elif top > share_on:
        one = "one job a slot" if step is None else f"one job in a packet's airtime of {worded_time(step)}"
        raise KeyProblemError(
            key,
            f"{worded(top)} is more than {worded(share_on)}, the most that {job.arrivals} arrivals can "
            f'bring at {one}. Lower it, or use arrivals = "poisson".',
        )


def _in_slots(trace: Trace, job: JobSpec, key: str, clock: Clock, slots: int) -> Replay:
    unit = 1 / NANOSECONDS if trace.in_seconds else clock.stated_slot
    times, rounds = trace.times, 1
    if trace.period is not None:
        rounds = math.ceil(slots * clock.slot / (trace.period * unit))
        if rounds * max(len(times), 1) > _MOST_REPEATED:
            raise KeyProblemError(
                f"{key}.repeat", f"the run would take over {_MOST_REPEATED:,} arrivals. Make it shorter."
            )
        times = (times + trace.period * np.arange(rounds)[:, None]).ravel()
    ticks = times * (unit * clock.sample_rate) if unit != clock.slot else clock.timeline.slot_end(times - 1)
    own_slots = clock.timeline.slot_at(ticks) if unit != clock.slot else times
    if clock.is_in_own_slots(job.deadline) and unit != clock.slot:
        # Stored runs repeat: all slots count as equally long here, unless that admits a job before it comes.
        own_slots = np.maximum(
            own_slots, np.minimum(times * (unit / clock.slot) + ROUNDING, 1e18).astype(int)
        )
    kept = slice(None) if trace.period is None else own_slots < slots
    links, counts = (np.tile(column, rounds)[kept] for column in (trace.links, trace.counts))
    lengths = None if trace.lengths is None else np.tile(trace.lengths, rounds)[kept]
    return Replay(own_slots[kept], ticks[kept], links, counts, lengths)


def _replayed(replay: Replay, key: str, traffic: Traffic, slots: int) -> Offer:
    within, links, jobs = replay.slots < slots, len(traffic.rates), replay.counts.astype(float)
    if replay.lengths is not None:
        filled = replay.lengths / traffic.packet_bytes
        jobs *= np.where(traffic.shares_packets & (filled < 1), filled, np.ceil(filled)) / traffic.packets
    totals = np.bincount(replay.links[within], jobs[within], links)
    order, most = np.lexsort((replay.slots, replay.links)), np.zeros(links)
    starts = (np.diff(replay.slots[order], prepend=-1) | np.diff(replay.links[order], prepend=-1)).nonzero()[
        0
    ]
    together = np.add.reduceat(replay.counts[order].astype(float), starts)
    np.maximum.at(most, replay.links[order][starts], together)
    if most.max() > MOST_IN_A_SLOT:
        slot = replay.slots[order][starts][together.argmax()]
        raise KeyProblemError(
            key, f"over {MOST_IN_A_SLOT:,} jobs arrive on a link in slot {slot}. Spread them out."
        )
    return Offer((totals / slots).tolist(), most.astype(int).tolist(), replay=replay)
