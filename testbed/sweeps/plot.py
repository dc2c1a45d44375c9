"""plot.png."""

from collections.abc import Mapping
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

from testbed.sweeps.series import TITLES, lay_out

_MOST_IN_THE_LEGEND = 12


def plot_sweep(sweep: Mapping[str, Any]) -> Figure:
    layout = lay_out(sweep)
    figure = Figure(figsize=(10, 7), layout="constrained")
    bounded = (
        "" if all(row["optimum_solved"] for row in sweep["means"]) else " The optimum is an upper bound."
    )
    with rc_context({"text.parse_math": False}):
        figure.suptitle(f"{sweep['name']}: means over seeds, with 95% intervals.{bounded}")
        for axes, (metric, title) in zip(figure.subplots(2, 2).flat, TITLES.items(), strict=True):
            for line in layout.series:
                style = "o-" if layout.numeric else "o"
                axes.errorbar(
                    line.x,
                    line.column(metric),
                    line.column(f"{metric}_ci"),
                    fmt=style,
                    capsize=3,
                    label=line.label,
                )
            axes.set(xlabel=layout.axis, title=title)
            axes.grid(alpha=0.3)
            if layout.logarithmic:
                axes.set_xscale("log")
                axes.minorticks_off()
            if layout.logarithmic or not layout.numeric:
                axes.set_xticks(layout.series[0].x, map(str, layout.series[0].x))
        if 1 < len(layout.series) <= _MOST_IN_THE_LEGEND:
            figure.legend(
                *axes.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False
            )
    return figure
