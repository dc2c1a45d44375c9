"""The pictures of docs/comparison.md. Every mark has its 95% interval."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.runs import Outcome, interval, mean

Grids = Mapping[str, Sequence[Sequence[Outcome]]]  # by label, the runs at each place on the axis

_CHARGED = "charged utility / optimum"
_LOWEST = -0.15  # `paper` goes so far below that the others could not be told apart


def _marks(grid: Sequence[Sequence[Outcome]], figure: str) -> tuple[list[float], list[float]]:
    return [mean(runs, figure) for runs in grid], [interval(runs, figure) for runs in grid]


def draw_policies(groups: Sequence[tuple[Sequence[str], Grids]], path: Path) -> None:
    """A row of bars for each group of networks."""
    figure = Figure(figsize=(9, 2.9 * len(groups)), layout="constrained")
    for axes, (names, grids) in zip(figure.subplots(len(groups)), groups, strict=True):
        width = 0.84 / len(grids)
        for place, (policy, grid) in enumerate(grids.items()):
            means, halves = _marks(grid, "charged")
            places = np.arange(len(names)) + (place - (len(grids) - 1) / 2) * width
            label = policy + " (centralised)" * (policy in ("tdma", "max_weight"))
            axes.bar(places, means, width, yerr=halves, label=label, capsize=1.5, error_kw={"linewidth": 0.8})
        axes.set_xticks(range(len(names)), names)
        axes.set(ylabel=_CHARGED, axisbelow=True, ylim=(_LOWEST, 1.05))
        axes.grid(axis="y", alpha=0.3)
        axes.axhline(0, color="black", linewidth=0.6)
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=6, frameon=False, fontsize="small")
    figure.savefig(path, dpi=110)


def draw_deadlines(
    deadlines: Sequence[int], by_policy: Grids, vs: Sequence[int], of_paper: Grids, path: Path
) -> None:
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    left, right = figure.subplots(1, 2)
    _lines(left, deadlines, by_policy, "charged")
    _lines(right, vs, of_paper, "ratio")
    left.set(xlabel="deadline (packet times)", ylabel=_CHARGED, ylim=(0, 1.03))
    right.set(xlabel="V", ylabel="utility / optimum, per slot")
    figure.savefig(path, dpi=110)


def _lines(axes: Axes, places: Sequence[int], grids: Grids, figure: str) -> None:
    for label, grid in grids.items():
        axes.errorbar(places, *_marks(grid, figure), fmt="o-", markersize=3, capsize=3, label=label)
    axes.set_xscale("log")
    axes.set_xticks(places, map(str, places))
    axes.minorticks_off()
    axes.grid(alpha=0.3)
    axes.legend(fontsize="small", loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
