"""Many seeded runs, and their figures as tables."""

import logging
import math
import statistics
from collections.abc import Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from itertools import repeat
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

import testbed
from benchmarks.networks import among_idle_links
from benchmarks.variants import VARIANTS
from testbed.sweeps.figures import half_interval

SEEDS = range(1, 6)
Keys = dict[str, Any]
PACKET_TIME: Keys = {"slot_time": "49.008 ms"}  # of 1500 bytes at 500 kS/s
Case = tuple[str, Keys, str]  # a built-in scenario, keys, and a variant or ""


class Outcome(NamedTuple):
    ratio: float
    charged: float
    on_time: float
    worst_on_time: float
    dropped: float  # as a share of the admitted jobs
    least_share: float  # of its optimal rate, among links where that is above 0.02
    collisions: int
    collided: float  # as a share of the packets sent
    queue: float  # mean, a link with traffic
    delay: float  # mean
    delay_ms: float
    control: float  # its share of airtime
    plan: str
    first_on_time: float  # of the first job type


def run_case(case: Case, charged: bool = False) -> Outcome:
    """The charged figure costs a second run, unless slots stand for a time."""
    name, keys, variant = case
    scenario = testbed.load_scenario(name, keys)
    charged |= "slot_time" in keys
    scenario = VARIANTS[variant](scenario) if variant else scenario
    summary, mac = testbed.run(scenario, charged=charged, optimum_seconds=60), scenario.spec.mac
    got, due, queues = (
        np.reshape([flow[key] for flow in summary["flows"]], (len(scenario.network.links), -1)).sum(axis=1)
        for key in ("throughput", "optimal_throughput", "mean_Q")
    )
    served = [kind for kind in summary["types"] if kind["jobs"]["delivered"]]
    counts = [kind["jobs"]["delivered"] for kind in served]
    delay, delay_ms = (
        statistics.fmean([kind[key] for kind in served], counts) if served else math.nan
        for key in ("mean_delay", "mean_delay_ms")
    )
    return Outcome(
        summary["optimum"]["ratio"],
        summary["charged_optimum"]["ratio"] if charged else math.nan,
        summary["on_time"],
        summary["worst_flow"]["on_time"],
        summary["jobs"]["dropped"] / max(summary["jobs"]["offered"] - summary["jobs"]["refused"], 1),
        min(got[due > 0.02] / due[due > 0.02], default=1),
        summary["collisions"],
        summary["collisions"] / max(summary["packets_sent"], 1),
        queues[scenario.loaded_links].mean(),
        delay,
        delay_ms,
        1 - summary["airtime"]["data"],
        f"T = {mac.super_slot}" + ", pipelined" * bool(mac.pipelined),
        summary["types"][0]["on_time"],
    )


def run_shuffled(case: Case, charged: bool) -> Outcome:
    name, keys, variant = case
    logging.disable(logging.WARNING)
    with TemporaryDirectory() as folder:
        shuffled = among_idle_links(name, keys, keys["seed"], Path(folder), 0)
        return run_case((name, shuffled, variant), charged)


def table(heading: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in (heading, *rows)]
    return "\n".join([lines[0], "|---" * len(heading) + "|", *lines[1:]])


def mean(runs: Sequence[Outcome], figure: str = "ratio") -> float:
    return statistics.fmean(getattr(run, figure) for run in runs)


def interval(runs: Sequence[Outcome], figure: str) -> float:
    """Half of the 95% one."""
    return half_interval([getattr(run, figure) for run in runs]) or 0.0


def cells(grid: Iterable[Sequence[Outcome]], figure: str = "ratio", form: str = ".3f") -> list[str]:
    return [f"{mean(runs, figure):{form}}".replace("-", "−") for runs in grid]


class Runs:
    def __init__(self, pool: ProcessPoolExecutor) -> None:
        self._pool = pool

    def seeded(
        self, cases: Sequence[Case], seeds: range = SEEDS, charged: bool = False
    ) -> list[list[Outcome]]:
        """Each seed also lists the links in another order."""
        every = [(name, keys | {"seed": seed}, variant) for name, keys, variant in cases for seed in seeds]
        outcomes = list(self._pool.map(run_shuffled, every, repeat(charged)))
        return [outcomes[first : first + len(seeds)] for first in range(0, len(every), len(seeds))]
