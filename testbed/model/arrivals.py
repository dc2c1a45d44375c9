"""A_mi(t) for every flow. It depends on the seed and the traffic keys, and on nothing in the MAC."""

from enum import IntEnum
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from mac import draws, jit
from mac.draws import Purpose, uniform
from mac.jit import Record, Table, rule, table
from mac.node import Arrivals
from phy.host.compile_cache import Compiler
from testbed.scenario.resolve import Scenario
from testbed.scenario.traffic import share_of_time_on, truncated_poisson

_compile = Compiler(__file__, draws, jit, _nrt=False)


class Pattern(IntEnum):
    NOTHING = 0
    INDEPENDENT = 1
    BURSTY = 2
    PERIODIC = 3


class Source(Record):
    pattern: int
    link: int
    job_type: int
    # P(A > k) for each k below A_max, as rows of `tails`.
    first_tail: int
    end_tail: int
    # Bursty: a two-state Markov chain.
    on: bool = True
    stop_chance: float
    start_chance: float
    # Periodic: `jobs` in every `period` slots, as evenly as they go.
    jobs: int
    period: int
    credit: int


class ArrivalStream:
    def __init__(self, scenario: Scenario) -> None:
        self._seed = seed = scenario.spec.seed
        self._traffic = scenario.traffic
        self._slot = 0
        self._sources = table(Source, len(scenario.flows))
        tails: list[float] = []
        for flow, source in zip(scenario.flows, self._sources, strict=True):
            job = scenario.spec.jobs[flow.job_type]
            if not flow.rate or job.arrivals in ("replay", "application"):
                continue
            source.pattern, source.link, source.job_type = Pattern.INDEPENDENT, flow.link, flow.job_type
            source.first_tail = len(tails)
            if job.arrivals == "poisson":
                tails += (1 - np.cumsum(truncated_poisson(flow.rate, flow.config.max_arrivals))[:-1]).tolist()
            else:
                tails.append(flow.rate / share_of_time_on(job))
            source.end_tail = len(tails)
            if job.on_slots and job.off_slots:
                source.pattern = Pattern.BURSTY
                source.stop_chance, source.start_chance = 1 / job.on_slots, 1 / job.off_slots
                source.on = uniform(seed, Purpose.PHASE, flow.link, 0, flow.job_type) < share_of_time_on(job)
            elif job.arrivals == "periodic":
                source.pattern = Pattern.PERIODIC
                source.jobs, source.period = Fraction(flow.rate).limit_denominator(10**9).as_integer_ratio()
                source.credit = int(uniform(seed, Purpose.PHASE, flow.link, 0, flow.job_type) * source.period)
        self._tails = np.array(tails, np.float64)

    def take(self, slots: int) -> Arrivals:
        """The next so many slots: a row for each, and a column for each flow."""
        first, self._slot = self._slot, self._slot + slots
        arrivals = np.zeros((slots, len(self._sources)), np.uint8)
        _draw(self._sources, self._tails, self._seed, first, arrivals)
        for job_type, traffic in enumerate(self._traffic):
            if (replay := traffic.replay) is not None:
                rows = slice(*np.searchsorted(replay.slots, [first, self._slot]))
                flows = replay.links[rows] * len(self._traffic) + job_type
                arrivals[replay.slots[rows] - first, flows] = replay.counts[rows]
        return arrivals


@_compile
def _draw(sources: Table[Source], tails: NDArray[np.float64], seed: int, first: int, out: Arrivals) -> None:
    for flow in range(len(sources)):
        source = sources[flow]
        for row in range(len(out) if source.pattern != Pattern.NOTHING else 0):
            out[row, flow] = _arrivals_in(source, tails, seed, first + row)


@rule
def _arrivals_in(source: Source, tails: NDArray[np.float64], seed: int, slot: int) -> int:
    if source.pattern == Pattern.PERIODIC:
        count, source.credit = divmod(source.credit + source.jobs, source.period)
        return count
    if source.pattern == Pattern.BURSTY:
        chance = source.stop_chance if source.on else source.start_chance
        if uniform(seed, Purpose.BURST_STATE, source.link, slot, source.job_type) < chance:
            source.on = not source.on
        if not source.on:
            return 0
    draw = uniform(seed, Purpose.ARRIVAL, source.link, slot, source.job_type)
    count = 0
    for row in range(source.first_tail, source.end_tail):
        count += draw < tails[row]
    return count
