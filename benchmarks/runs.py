"""Many seeded runs, and their figures as tables."""

import math
import statistics
from collections.abc import Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np

import testbed
from benchmarks.networks import BENCHMARKS
from benchmarks.variants import VARIANTS

SEEDS = range(1, 6)
Keys = dict[str, Any]
PACKET_TIME: Keys = {"slot_time": "49.008 ms"}  # of 1500 bytes at 500 kS/s
Case = tuple[str, Keys, str]  # a built-in scenario, keys, and a variant or ""


class Outcome(NamedTuple):
    ratio: float
    charged: float
    on_time: float
    worst_on_time: float
    least_share: float  # of its optimal rate, among links where that is above 0.02
    collisions: int
    collided: float  # as a share of the packets sent
    queue: float  # mean, a link
    delay: float  # mean
    control: float  # its share of airtime
    first_on_time: float  # of the first job type


def run_case(case: Case) -> Outcome:
    name, keys, variant = case
    scenario = testbed.load_scenario(name, keys)
    # The charged figure costs a second run, unless slots stand for a time. Only one other table shows it.
    charged = "slot_time" in keys or keys.keys() == {"mac.policy", "seed"}
    summary = testbed.run(VARIANTS[variant](scenario) if variant else scenario, charged=charged)
    got, due, queues = (
        np.reshape([flow[key] for flow in summary["flows"]], (len(scenario.network.links), -1)).sum(axis=1)
        for key in ("throughput", "optimal_throughput", "mean_Q")
    )
    served = [kind for kind in summary["types"] if kind["jobs"]["delivered"]]
    delays = [kind["mean_delay"] for kind in served]
    return Outcome(
        summary["optimum"]["ratio"],
        summary["charged_optimum"]["ratio"] if charged else math.nan,
        summary["on_time"],
        summary["worst_flow"]["on_time"],
        min(got[due > 0.02] / due[due > 0.02], default=1),
        summary["collisions"],
        summary["collisions"] / max(summary["packets_sent"], 1),
        queues.mean(),
        statistics.fmean(delays, [kind["jobs"]["delivered"] for kind in served]) if served else math.nan,
        1 - summary["airtime"]["data"],
        summary["types"][0]["on_time"],
    )


def table(heading: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in (heading, *rows)]
    return "\n".join([lines[0], "|---" * len(heading) + "|", *lines[1:]])


def mean(runs: Sequence[Outcome], figure: str = "ratio") -> float:
    return statistics.fmean(getattr(run, figure) for run in runs)


def cells(grid: Iterable[Sequence[Outcome]], figure: str = "ratio", form: str = ".3f") -> list[str]:
    return [f"{mean(runs, figure):{form}}".replace("-", "−") for runs in grid]


class Runs:
    def __init__(self, pool: ProcessPoolExecutor) -> None:
        self._pool = pool

    def seeded(self, cases: Sequence[Case], seeds: range = SEEDS) -> list[list[Outcome]]:
        every = [(name, keys | {"seed": seed}, variant) for name, keys, variant in cases for seed in seeds]
        outcomes = list(self._pool.map(run_case, every))
        return [outcomes[first : first + len(seeds)] for first in range(0, len(every), len(seeds))]

    def on_benchmarks(self, keys: Keys, variant: str = "", seeds: range = SEEDS) -> list[list[Outcome]]:
        return self.seeded([(name, keys, variant) for name in BENCHMARKS], seeds)
