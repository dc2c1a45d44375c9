"""Writes docs/comparison.md and its plots. It takes about a quarter of an hour on two cores."""

import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from itertools import chain
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import testbed
from benchmarks.networks import (
    BENCHMARKS,
    BURSTS,
    LIGHT_LOAD,
    MOVING_LOAD,
    PHYSICAL,
    SHORT_DEADLINE,
    UNSEEN_SEEDS,
    VOICE_AND_BULK,
    crowded,
    q_csma_grid,
    random_air,
    random_keys,
    random_radios,
)
from benchmarks.runs import SEEDS, Case, Outcome, Runs, cells, mean, run_case, table
from benchmarks.variants import VARIANTS
from mac.registry import POLICIES
from testbed.analysis.optimum.solve import find_optimum
from testbed.sweeps.figures import half_interval

DOCS = Path(__file__).parents[1] / "docs"
_PACKET_TIME = {"slot_time": "49.008 ms"}  # of 1500 bytes at 500 kS/s


class Page(Runs):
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

    def by_policy(self, cases: dict[str, Case], slots: int) -> dict[str, list[list[Outcome]]]:
        return {
            f"`{policy}`": self.seeded(
                [
                    (name, keys | {"slots": slots, "mac.policy": policy}, "")
                    for name, keys, _ in cases.values()
                ]
            )
            for policy in POLICIES
        }

    def real_conditions(self) -> Iterator[str]:
        yield "## Physical networks, bursts and a load that moves, with control charged"
        yield (
            "Means over 5 seeds of 100,000 packet times, with the same radios as above. On the physical "
            "networks frames decode from 6 dB; [air.md](air.md#the-policies) has them uncharged. The bursts "
            "are of 80 packets on average, on a line of three links that is mostly idle. Under the moving "
            "load, each link is offered 0.8 packets a slot for about 1000 slots, and then nothing for about "
            "3000. The optimum knows only the mean loads, so no policy can reach it there. After the slash "
            "is the share of jobs that were delivered on time."
        )
        cases: dict[str, Case] = {name: (name, _PACKET_TIME, "") for name in PHYSICAL}
        cases["bursts"] = "fim3", BURSTS | _PACKET_TIME, ""
        cases |= {f"moving, {name}": (name, MOVING_LOAD | _PACKET_TIME, "") for name in ("clique4", "grid24")}
        rows = [
            [
                policy,
                *map(" / ".join, zip(cells(grid, "charged"), cells(grid, "on_time", ".1%"), strict=True)),
            ]
            for policy, grid in self.by_policy(cases, 100_000).items()
        ]
        yield table(["charged", *cases], rows)

    def light_load(self) -> Iterator[str]:
        yield "## Light load and short deadlines"
        yield (
            "Means over 5 seeds of 50,000 slots, with each policy's default T. The light load is 0.01 "
            "packets a slot on each link, half of it in jobs of 4 packets. The short deadline is 20 slots, "
            "for jobs of one packet at a rate of 0.05. After the slash is the share of airtime that control "
            "takes."
        )
        cases: dict[str, Case] = {
            "mean delay in slots at light load, grid24": ("grid24", LIGHT_LOAD, ""),
            "the same, field12": ("field12", LIGHT_LOAD, ""),
            "utility at the short deadline, rgg30": ("rgg30", SHORT_DEADLINE, ""),
        }
        rows = []
        for policy, grid in self.by_policy(cases, 50_000).items():
            figures = [*cells(grid[:2], "delay", ".1f"), *cells(grid[2:])]
            rows.append([policy, *map(" / ".join, zip(figures, cells(grid, "control", ".0%"), strict=True))])
        yield table(["policy", *cases], rows)

    def unseen(self) -> Iterator[str]:
        yield "## `tuned` on networks that it was not tuned on"
        yield (
            "From `benchmarks/networks.py`, one run of 100,000 slots each. The physical networks decode "
            "from 6 dB. Half of them have shared nodes, a third have 3 dB of spread between radios, and a "
            "fifth have paths that go one way. Cliques like the last two were tuned on."
        )
        with TemporaryDirectory() as folder:
            groups = {
                "conflict graphs": [("fim3", random_keys(seed)) for seed in UNSEEN_SEEDS],
                "radios that share nodes": [("fim3", random_radios(seed)) for seed in UNSEEN_SEEDS[:30]],
                "physical networks": [
                    ("field6", random_air(seed, Path(folder))) for seed in UNSEEN_SEEDS[:30]
                ],
                "a clique of 16 at a deadline of 200": [("fim3", crowded(16))],
                "a clique of 30 at a deadline of 200": [("fim3", crowded(30))],
            }
            rows = []
            for title, group in groups.items():
                runs = list(
                    self._pool.map(run_case, [(name, keys | {"slots": 100_000}, "") for name, keys in group])
                )
                ratios = [run.ratio for run in runs]
                rows.append(
                    [
                        title,
                        len(runs),
                        f"{mean(runs):.3f}",
                        f"{min(ratios):.3f}",
                        sum(ratio < 0.92 for ratio in ratios),
                        sum(run.least_share < 0.5 for run in runs),
                        f"{max(run.collided for run in runs):.1%}",
                    ]
                )
        starving = "with a link under half its optimal rate"
        yield table(
            ["networks", "count", "mean", "worst", "under 0.92", starving, "most packets collided"], rows
        )

    def deadlines(self) -> Iterator[str]:
        yield "## Utility against deadline, and the paper's trade-off"
        yield (
            "On `grid24`, with 2 seeds. On the left each policy has its default T, and the plot is cut off "
            "at 0. On the right the deadline is 2000."
        )
        figure = Figure(figsize=(9, 3.6), layout="constrained")
        left, right = figure.subplots(1, 2)
        deadlines, vs = [50, 100, 200, 500, 1000, 2000, 5000], [3, 5, 8, 12, 20, 30, 50]
        for policy in POLICIES:
            cases = [
                ("grid24", {"mac": {}, "mac.policy": policy, "jobs.deadline": deadline, "slots": 100_000}, "")
                for deadline in deadlines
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
            "One part is taken away at a time, with no retuning. Each column is a mean over its networks "
            "and 2 seeds, for 50,000 slots. The random graphs are the first 12 of those above. In the last "
            "column two links with periodic jobs and a deadline of 40 slots share a clique with a saturated "
            "one."
        )
        groups: dict[str, list[tuple[str, dict[str, Any]]]] = {
            "six graphs": [(name, {}) for name in BENCHMARKS],
            "random graphs": [("fim3", random_keys(seed)) for seed in UNSEEN_SEEDS[:12]],
            "clique of 30": [("fim3", crowded(30))],
            "four physical networks": [(name, {}) for name in PHYSICAL],
            "urgent jobs on time": [("fim3", VOICE_AND_BULK)],
        }
        rows = []
        for variant in VARIANTS:
            *ratios, urgent = (
                list(
                    chain(
                        *self.seeded(
                            [(name, keys | {"slots": 50_000}, variant) for name, keys in group], SEEDS[:2]
                        )
                    )
                )
                for group in groups.values()
            )
            rows.append([variant, *cells(ratios), *cells([urgent], "first_on_time", ".1%")])
        yield table(["variant", *groups], rows)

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
        "unless they say otherwise, in simulation and with each [policy](policies.md)'s defaults. The six "
        "graphs set T = 8. [Where a baseline wins](policies.md#where-a-baseline-wins) sums the page up.",
    ]
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        page = Page(pool)
        for section in (
            page.policies,
            page.real_conditions,
            page.light_load,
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
