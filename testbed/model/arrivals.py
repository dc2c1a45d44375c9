"""A_mi(t) for every flow. It depends on the seed and the traffic keys, and on nothing in the MAC."""

import math
from collections.abc import Sequence
from enum import IntEnum
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mac import draws, jit, state
from mac.draws import Purpose, uniform
from mac.intake import OfferedJobs
from mac.jit import Record, Table, columns, rule, table
from mac.node import Arrivals
from mac.state import OfferedJob
from phy.host.compile_cache import Compiler
from testbed.model import timeline as timeline_module
from testbed.model.timeline import TICK_ROUNDING, Timeline

_compile = Compiler(__file__, draws, jit, state, timeline_module, _nrt=False)
MOST_IN_A_SLOT = 65_535  # jobs of one flow
NO_JOBS: OfferedJobs = columns(table(OfferedJob, 0))


class Pattern(IntEnum):
    NOTHING = 0
    INDEPENDENT = 1
    BURSTY = 2
    PERIODIC = 3


class _Source(Record):
    pattern: int
    route: int
    job_type: int
    step_ticks: float
    step: int  # the next
    is_timed: bool  # so each of its jobs is listed
    # P(A > k) for each k below A_max, as rows of `tails`.
    first_tail: int
    end_tail: int
    # Bursty: a two-state Markov chain.
    on: bool = True
    stop_chance: float
    start_chance: float
    # Periodic: `jobs` in every `period` steps, as evenly as they go.
    jobs: int
    period: int
    credit: int


class Process(NamedTuple):
    """The keys of [[jobs]] that generate a flow's arrivals. They count in steps."""

    arrivals: str
    rate: float
    max_arrivals: int
    on_steps: float | None
    off_steps: float | None
    step_ticks: float  # or 0 if each slot is a step. A job arrives when its step begins.
    most_in_a_slot: int


class ArrivalSource(NamedTuple):
    route: int
    job_type: int
    flow: int
    process: Process | None
    time_limit: float | None  # the deadline in ticks, if it is a time


class ArrivalStream:
    def __init__(
        self, seed: int, flows: Sequence[ArrivalSource], replay: ArrayLike, timeline: Timeline
    ) -> None:
        """`replay` has five rows: ticks, slots, places among `flows`, counts and lengths."""
        self._seed, self._slot, self._timeline = seed, 0, timeline
        self.jobs = NO_JOBS  # of the slots that were last taken
        ticks, *rest = np.array(replay, np.float64)
        order = np.argsort(rest[0], kind="stable")
        self._replay_ticks = ticks[order]
        self._replay = np.array(rest, np.int64).take(order, axis=1)
        self._ids = np.array([source.flow for source in flows], np.int64)
        self._time_limits = np.array([source.time_limit or math.inf for source in flows])
        self._sources, self._most_listed = table(_Source, len(flows)), 0
        tails: list[float] = []
        for (route, job_type, _, flow, time_limit), source in zip(flows, self._sources, strict=True):
            if flow is None or not flow.rate:
                continue
            source.pattern, source.route, source.job_type = Pattern.INDEPENDENT, route, job_type
            source.step_ticks, source.is_timed = flow.step_ticks, bool(flow.step_ticks or time_limit)
            self._most_listed += flow.most_in_a_slot if source.is_timed else 0
            source.first_tail, share_on = len(tails), share_of_time_on(flow.on_steps, flow.off_steps)
            if flow.arrivals == "poisson":
                tails += (1 - np.cumsum(truncated_poisson(flow.rate, flow.max_arrivals))[:-1]).tolist()
            else:
                tails.append(flow.rate / share_on)
            source.end_tail = len(tails)
            if flow.on_steps and flow.off_steps:
                source.pattern = Pattern.BURSTY
                source.stop_chance, source.start_chance = 1 / flow.on_steps, 1 / flow.off_steps
                source.on = uniform(seed, Purpose.PHASE, route, 0, job_type) < share_on
            elif flow.arrivals == "periodic":
                source.pattern = Pattern.PERIODIC
                source.jobs, source.period = Fraction(flow.rate).limit_denominator(10**9).as_integer_ratio()
                source.credit = int(uniform(seed, Purpose.PHASE, route, 0, job_type) * source.period)
        self._tails = np.array(tails, np.float64)

    def take(self, slots: int) -> Arrivals:
        """The next so many slots: a row for each, and a column for each flow."""
        first, self._slot = self._slot, self._slot + slots
        arrivals = np.zeros((slots, len(self._sources)), np.uint16)
        ends = self._timeline.slot_end(np.arange(first - 1, self._slot))
        jobs: OfferedJobs = np.zeros(slots * self._most_listed, NO_JOBS.dtype)
        jobs = jobs[: _draw(self._sources, self._tails, self._seed, first, ends, arrivals, jobs)]
        if self._replay.size:
            rows = slice(*np.searchsorted(self._replay[0], [first, self._slot]))
            when, places, counts, lengths = self._replay[:, rows]
            np.add.at(arrivals, (when - first, places), counts.astype(np.uint16))
            replayed = listed(places, when, lengths, self._replay_ticks[rows]).repeat(counts)
            jobs = np.concatenate([jobs, replayed], dtype=NO_JOBS.dtype)
        if len(jobs):
            jobs["last_slot"] = self._timeline.last_slot(jobs["tick"], self._time_limits[jobs["flow"]])
            jobs["flow"] = self._ids[jobs["flow"]]
        self.jobs = by_flow(jobs)
        return arrivals


def listed(flows: Any, slots: Any, lengths: Any, ticks: NDArray[np.float64]) -> OfferedJobs:
    jobs: OfferedJobs = np.zeros(len(ticks), NO_JOBS.dtype)
    jobs["flow"], jobs["slot"], jobs["length"], jobs["tick"] = flows, slots, lengths, ticks
    return jobs


def by_flow(jobs: OfferedJobs) -> OfferedJobs:
    return jobs.take(np.argsort(jobs["flow"], kind="stable"))


def share_of_time_on(on: float | None, off: float | None) -> float:
    return on / (on + off) if on and off else 1.0


@cache
def truncated_poisson(mean: float, most: int) -> NDArray[np.float64]:
    """P(A = k) for k up to `most`, with the intensity raised so that the mean is still `mean`."""
    counts = np.arange(most + 1)
    log_factorials = np.array([math.lgamma(count + 1) for count in counts])
    low, high = -750.0, 50.0
    for _ in range(70):
        log_intensity = (low + high) / 2
        logs = counts * log_intensity - log_factorials
        masses: NDArray[np.float64] = np.exp(logs - np.logaddexp.reduce(logs))
        low, high = (log_intensity, high) if masses @ counts < mean else (low, log_intensity)
    return masses


@_compile
def _draw(
    sources: Table[_Source],
    tails: NDArray[np.float64],
    seed: int,
    first: int,
    ends: NDArray[np.float64],  # of the slot before `first`, and of each row's
    out: Arrivals,
    jobs: OfferedJobs,
) -> int:
    """Returns how many `jobs` it has listed, each by its flow's place among the sources."""
    count = 0
    for flow in range(len(sources)):
        source, row = sources[flow], 0
        route, job_type = source.route, source.job_type  # so that their part of the hash is worked out once
        while source.pattern != Pattern.NOTHING:
            tick = source.step * source.step_ticks if source.step_ticks else ends[source.step - first]
            if tick + TICK_ROUNDING >= ends[-1]:
                break
            while tick + TICK_ROUNDING >= ends[row + 1]:
                row += 1
            draw = uniform(seed, Purpose.ARRIVAL, route, source.step, job_type)
            arrived = _arrivals_in(source, tails, seed, draw)
            out[row, flow] += arrived
            source.step += 1
            for _ in range(arrived if source.is_timed else 0):
                jobs[count].flow, jobs[count].slot, jobs[count].tick = flow, first + row, tick
                count += 1
    return count


@rule
def _arrivals_in(source: _Source, tails: NDArray[np.float64], seed: int, draw: float) -> int:
    if source.pattern == Pattern.PERIODIC:
        count, source.credit = divmod(source.credit + source.jobs, source.period)
        return count
    if source.pattern == Pattern.BURSTY:
        chance = source.stop_chance if source.on else source.start_chance
        if uniform(seed, Purpose.BURST_STATE, source.route, source.step, source.job_type) < chance:
            source.on = not source.on
        if not source.on:
            return 0
    count = 0
    for row in range(source.first_tail, source.end_tail):
        count += draw < tails[row]
    return count
