"""A_mi(t) for every flow. It depends on the seed and the traffic keys, and on nothing in the MAC."""

import math
from collections.abc import Sequence
from enum import IntEnum
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mac import draws, jit
from mac.draws import Purpose, uniform
from mac.jit import Record, Table, rule, table
from mac.node import Arrivals
from phy.host.compile_cache import Compiler

_compile = Compiler(__file__, draws, jit, _nrt=False)
MOST_IN_A_SLOT = 65_535  # jobs of one flow


class Pattern(IntEnum):
    NOTHING = 0
    INDEPENDENT = 1
    BURSTY = 2
    PERIODIC = 3


class _Source(Record):
    pattern: int
    link: int
    job_type: int
    # `steps` steps take `slots` slots.
    steps: int
    slots: int
    step: int  # the next
    time_left: int  # from its start to the end of the slot, where a step is `slots` long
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
    pace: tuple[int, int]  # so many steps in so many slots


class ArrivalSource(NamedTuple):
    link: int
    job_type: int
    process: Process | None


class ArrivalStream:
    def __init__(self, seed: int, flows: Sequence[ArrivalSource], replay: ArrayLike) -> None:
        """`replay` has four rows: slots, places among `flows`, counts, and lengths if jobs share packets."""
        self._seed, self._slot = seed, 0
        self._replay = np.array(replay, np.int64)
        self._replay = np.ascontiguousarray(self._replay[:, np.argsort(self._replay[0], kind="stable")])
        self._sources = table(_Source, len(flows))
        tails: list[float] = []
        for (link, job_type, flow), source in zip(flows, self._sources, strict=True):
            if flow is None or not flow.rate:
                continue
            source.pattern, source.link, source.job_type = Pattern.INDEPENDENT, link, job_type
            source.steps, source.slots = flow.pace
            source.first_tail, share_on = len(tails), share_of_time_on(flow.on_steps, flow.off_steps)
            if flow.arrivals == "poisson":
                tails += (1 - np.cumsum(truncated_poisson(flow.rate, flow.max_arrivals))[:-1]).tolist()
            else:
                tails.append(flow.rate / share_on)
            source.end_tail = len(tails)
            if flow.on_steps and flow.off_steps:
                source.pattern = Pattern.BURSTY
                source.stop_chance, source.start_chance = 1 / flow.on_steps, 1 / flow.off_steps
                source.on = uniform(seed, Purpose.PHASE, link, 0, job_type) < share_on
            elif flow.arrivals == "periodic":
                source.pattern = Pattern.PERIODIC
                source.jobs, source.period = Fraction(flow.rate).limit_denominator(10**9).as_integer_ratio()
                source.credit = int(uniform(seed, Purpose.PHASE, link, 0, job_type) * source.period)
        self._tails = np.array(tails, np.float64)

    def take(self, slots: int) -> Arrivals:
        """The next so many slots: a row for each, and a column for each flow."""
        first, self._slot = self._slot, self._slot + slots
        arrivals = np.zeros((slots, len(self._sources)), np.uint16)
        _draw(self._sources, self._tails, self._seed, arrivals)
        if self._replay.size:
            when, flows, counts, _ = self._replayed(first, self._slot)
            np.add.at(arrivals, (when - first, flows), counts.astype(np.uint16))
        return arrivals

    def lengths(self, first: int, end: int) -> dict[int, NDArray[np.int64]]:
        """Of the jobs of these slots in their order, for each flow whose replayed jobs share packets."""
        _, flows, counts, lengths = self._replayed(first, end)
        sharing = np.unique(flows[lengths >= 0]).tolist() if len(flows) else []
        return {flow: lengths[flows == flow].repeat(counts[flows == flow]) for flow in sharing}

    def _replayed(self, first: int, end: int) -> NDArray[np.int64]:
        return self._replay[:, slice(*np.searchsorted(self._replay[0], [first, end]))]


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
def _draw(sources: Table[_Source], tails: NDArray[np.float64], seed: int, out: Arrivals) -> None:
    for flow in range(len(sources)):
        source = sources[flow]
        link, job_type = source.link, source.job_type  # so that their part of the hash is worked out once
        for row in range(len(out) if source.pattern != Pattern.NOTHING else 0):
            source.time_left += source.steps
            while source.time_left > 0:
                draw = uniform(seed, Purpose.ARRIVAL, link, source.step, job_type)
                out[row, flow] += _arrivals_in(source, tails, seed, draw)
                source.step, source.time_left = source.step + 1, source.time_left - source.slots


@rule
def _arrivals_in(source: _Source, tails: NDArray[np.float64], seed: int, draw: float) -> int:
    if source.pattern == Pattern.PERIODIC:
        count, source.credit = divmod(source.credit + source.jobs, source.period)
        return count
    if source.pattern == Pattern.BURSTY:
        chance = source.stop_chance if source.on else source.start_chance
        if uniform(seed, Purpose.BURST_STATE, source.link, source.step, source.job_type) < chance:
            source.on = not source.on
        if not source.on:
            return 0
    count = 0
    for row in range(source.first_tail, source.end_tail):
        count += draw < tails[row]
    return count
