"""Writes docs/comparison.md and its plots. It takes about ten minutes on two cores."""

import math
import statistics
import time
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

import testbed
from benchmarks.networks import BENCHMARKS, UNSEEN_SEEDS, q_csma_grid, random_keys, random_radios
from benchmarks.variants import VARIANTS
from mac.registry import POLICIES
from testbed.analysis.optimum.solve import find_optimum
from testbed.sweeps.figures import half_interval

DOCS = Path(__file__).parents[1] / "docs"
SEEDS = range(1, 6)
Keys = dict[str, Any]
Case = tuple[str, Keys, str]  # a built-in scenario, keys, and a variant or ""


class Outcome(NamedTuple):
    ratio: float
    charged: float
    on_time: float
    worst_on_time: float
    least_share: float  # of its optimal rate, among links where that is above 0.02
    collisions: int
    queue: float  # mean, a link


def run_case(case: Case) -> Outcome:
    name, keys, variant = case
    scenario = testbed.load_scenario(name, keys)
    # Only the table of all policies shows the charged figure.
    charged = keys.keys() == {"mac.policy", "seed"}
    summary = testbed.run(VARIANTS[variant](scenario) if variant else scenario, charged=charged)
    got, due, queues = (
        np.reshape([flow[key] for flow in summary["flows"]], (len(scenario.network.links), -1)).sum(axis=1)
        for key in ("throughput", "optimal_throughput", "mean_Q")
    )
    return Outcome(
        summary["optimum"]["ratio"],
        summary["charged_optimum"]["ratio"] if charged else math.nan,
        summary["on_time"],
        summary["worst_flow"]["on_time"],
        min(got[due > 0.02] / due[due > 0.02], default=1),
        summary["collisions"],
        queues.mean(),
    )


def table(heading: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in (heading, *rows)]
    return "\n".join([lines[0], "|---" * len(heading) + "|", *lines[1:]])


def mean(runs: Sequence[Outcome], figure: str = "ratio") -> float:
    return statistics.fmean(getattr(run, figure) for run in runs)


def cells(grid: Iterable[Sequence[Outcome]], figure: str = "ratio") -> list[str]:
    return [f"{mean(runs, figure):.3f}".replace("-", "−") for runs in grid]


class Page:
    def __init__(self, pool: ProcessPoolExecutor) -> None:
        self._pool = pool

    def seeded(self, cases: Sequence[Case], seeds: range = SEEDS) -> list[list[Outcome]]:
        every = [(name, keys | {"seed": seed}, variant) for name, keys, variant in cases for seed in seeds]
        outcomes = list(self._pool.map(run_case, every))
        return [outcomes[first : first + len(seeds)] for first in range(0, len(every), len(seeds))]

    def on_benchmarks(self, keys: Keys, variant: str = "", seeds: range = SEEDS) -> list[list[Outcome]]:
        return self.seeded([(name, keys, variant) for name in BENCHMARKS], seeds)

    def policies(self) -> Iterator[str]:
        results = {policy: self.on_benchmarks({"mac.policy": policy}) for policy in POLICIES}
        longer = self.on_benchmarks({"jobs.deadline": 5000})
        lossy = self.on_benchmarks({"faults": {"data_loss": 0.05, "control_loss": 0.05}})
        perfect = [runs for grid in (*results.values(), longer) for runs in grid]
        widest = max(half_interval([run.ratio for run in runs]) or 0 for runs in perfect)
        collisions = sum(run.collisions for runs in perfect for run in runs)
        yield "## All policies at a deadline of 500"
        yield (
            f"Means over 5 seeds of 200,000 slots. The widest 95% interval is ±{widest:.3f}. "
            f"Collisions on a perfect channel, in all runs together: {collisions}."
        )
        yield "![Net utility over the optimum, by policy](policies.png)"
        yield table(
            ["per slot", *BENCHMARKS], ([f"`{policy}`", *cells(grid)] for policy, grid in results.items())
        )
        yield (
            "With [control's airtime charged](results.md#charging-for-control), for 1500-byte packets at "
            "500 kS/s and a 1 ms turnaround:"
        )
        yield table(
            ["charged", *BENCHMARKS],
            ([f"`{name}`", *cells(grid, "charged")] for name, grid in results.items()),
        )
        yield (
            "These networks are offered more than they can carry, so even the best policy refuses many jobs. "
            "This is the share of offered jobs that were delivered on time, and after the slash that of the "
            "worst flow:"
        )
        yield table(
            ["on time", *BENCHMARKS],
            (
                [
                    f"`{name}`",
                    *(f"{mean(runs, 'on_time'):.0%} / {mean(runs, 'worst_on_time'):.1%}" for runs in grid),
                ]
                for name, grid in results.items()
            ),
        )
        kept = [
            f"{mean(after) / mean(before):.3f}" for after, before in zip(lossy, results["tuned"], strict=True)
        ]
        rows = [
            ["at a deadline of 5000", *cells(longer)],
            ["least share of its optimal rate that a link gets", *cells(results["tuned"], "least_share")],
            ["share of its utility kept with 5% of all frames lost", *kept],
        ]
        yield table(["`tuned`", *BENCHMARKS], rows)
        figure = Figure(figsize=(8, 3.2), layout="constrained")
        axes = figure.subplots()
        for place, (policy, grid) in enumerate(results.items()):
            label = policy + " (centralised)" * (policy in ("tdma", "max_weight"))
            axes.bar(np.arange(6) + (place - 2.5) * 0.14, [mean(runs) for runs in grid], 0.14, label=label)
        axes.set_xticks(range(6), BENCHMARKS)
        axes.set(ylabel="net utility / optimum")
        axes.axhline(1, color="grey", linewidth=0.6)
        figure.legend(loc="outside upper center", ncols=6, frameon=False, fontsize="small", columnspacing=1)
        figure.savefig(DOCS / "policies.png", dpi=110)

    def unseen(self) -> Iterator[str]:
        yield "## `tuned` on networks that it was not tuned on"
        yield "From `benchmarks/networks.py`, 100,000 slots each. Cliques like the last two were tuned on."
        crowded = {"network": {"generate": {"kind": "clique", "links": 16}}, "jobs.deadline": 200}
        groups = {
            "conflict graphs": [random_keys(seed) for seed in UNSEEN_SEEDS],
            "radios that share nodes": [random_radios(seed) for seed in UNSEEN_SEEDS[:30]],
            "a clique of 16 at a deadline of 200": [crowded],
            "a clique of 30 at a deadline of 200": [crowded | {"network.generate.links": 30}],
        }
        rows = []
        for name, group in groups.items():
            runs = list(self._pool.map(run_case, [("fim3", keys | {"slots": 100_000}, "") for keys in group]))
            ratios, shares = [run.ratio for run in runs], [run.least_share for run in runs]
            figures = f"{mean(runs):.3f}", f"{min(ratios):.3f}", sum(ratio < 0.95 for ratio in ratios)
            rows.append(
                [name, len(runs), *figures, f"{min(shares):.2f}", sum(share < 0.5 for share in shares)]
            )
        yield table(
            [
                "networks",
                "count",
                "mean",
                "worst",
                "under 0.95",
                "least share of a link",
                "with one under half",
            ],
            rows,
        )

    def deadlines(self) -> Iterator[str]:
        yield "## Utility against deadline, and the paper's trade-off"
        yield "On `grid24`, with 2 seeds. On the right the deadline is 2000. The left is cut off at 0."
        figure = Figure(figsize=(9, 3.6), layout="constrained")
        left, right = figure.subplots(1, 2)
        deadlines, vs = [50, 100, 200, 500, 1000, 2000, 5000], [3, 5, 8, 12, 20, 30, 50]
        for policy in POLICIES:
            cases = [
                ("grid24", {"mac.policy": policy, "jobs.deadline": deadline}, "") for deadline in deadlines
            ]
            left.semilogx(
                deadlines,
                [mean(runs) for runs in self.seeded(cases, SEEDS[:2])],
                "o-",
                label=policy,
                zorder=2 + (policy == "tuned"),
            )
        for slots in (4, 8, 16, 32):
            keys = {"mac.policy": "paper", "jobs.deadline": 2000, "mac.super_slot": slots}
            grid = self.seeded([("grid24", keys | {"mac.V": v}, "") for v in vs], SEEDS[:2])
            right.semilogx(vs, [mean(runs) for runs in grid], "o-", label=f"paper, T = {slots}")
        for axes, label, ticks in ((left, "deadline (slots)", deadlines), (right, "V", vs)):
            axes.set(xlabel=label, ylabel="net utility / optimum")
            axes.set_xticks(ticks, map(str, ticks))
            axes.minorticks_off()
            axes.grid(alpha=0.3)
            axes.legend(fontsize="small")
        left.set_ylim(0, 1.03)
        figure.savefig(DOCS / "deadlines.png", dpi=110)
        yield "![Utility against deadline, and against V and T](deadlines.png)"

    def parts(self) -> Iterator[str]:
        yield "## What each part of `tuned` gives"
        yield (
            "One part is taken away at a time, with no retuning. The benchmarks have 2 seeds. "
            "The last columns are over the first 30 of the conflict graphs above, for 50,000 slots."
        )
        rows = []
        for name in VARIANTS:
            cases = [("fim3", random_keys(seed) | {"slots": 50_000}, name) for seed in UNSEEN_SEEDS[:30]]
            runs = list(self._pool.map(run_case, cases))
            worst = f"{min(run.ratio for run in runs):.3f}", f"{min(run.least_share for run in runs):.2f}"
            rows.append([name, *cells([*self.on_benchmarks({}, name, SEEDS[:2]), runs]), *worst])
        yield table(["variant", *BENCHMARKS, "random, mean", "worst", "least share of a link"], rows)

    def outside_check(self) -> Iterator[str]:
        yield "## Q-CSMA on its own grid"
        yield (
            "Unit jobs, no admission or deadline, T = 1, W = 48, α = 0.1, and 100,000 slots. "
            "The reference is a separate simulation in which links hear each other directly, and is not "
            "the Q-CSMA paper's own result. Here a CLEAR stands in for that hearing."
        )
        reference = {0.5: 8, 0.8: 57, 0.9: 215}
        grid = self.seeded([("fim3", q_csma_grid(load), "") for load in reference])
        ours = [
            f"{mean(runs, 'queue'):.1f} ± {half_interval([run.queue for run in runs]):.1f}" for runs in grid
        ]
        yield table(
            ["mean queue of a link, at load", *reference],
            [["ours, 5 seeds", *ours], ["reference", *reference.values()]],
        )

    def optimum(self) -> Iterator[str]:
        yield "## The optimum"
        rows = []
        for name, keys in [(name, {}) for name in BENCHMARKS] + [
            ("rgg30", {"network": {"generate": {"kind": "random_geometric", "links": 100, "degree": degree}}})
            for degree in (5, 10)
        ]:
            start, optimum = time.perf_counter(), find_optimum(testbed.load_scenario(name, keys))
            label = f"100 links, degree {keys['network']['generate']['degree']}" if keys else name
            found = (
                f"{optimum.value:.4f}" if optimum.solved else f"{optimum.at_least:.4f} to {optimum.value:.4f}"
            )
            rows.append([label, found, f"{time.perf_counter() - start:.1f}"])
        yield table(["network", "net utility", "seconds"], rows)


def main() -> None:
    parts = [
        "# Comparison",
        "`python -m benchmarks.results` writes this page. Figures are net utility over the offline optimum "
        "unless they say otherwise, in simulation and with each [policy](policies.md)'s defaults.",
    ]
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        page = Page(pool)
        for section in (
            page.policies,
            page.unseen,
            page.deadlines,
            page.parts,
            page.outside_check,
            page.optimum,
        ):
            for part in section():
                print(part, flush=True)
                parts.append(part)
    (DOCS / "comparison.md").write_text("\n\n".join(parts) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
