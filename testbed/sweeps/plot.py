"""A sweep's plots, for a screen and for a paper."""

import textwrap
import threading
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from testbed.sweeps import wording
from testbed.sweeps.folder import PLOT_FORMATS
from testbed.sweeps.series import Layout, lay_out
from testbed.sweeps.wording import METRICS, Document

# Names are no formulas. Text stays text, in the kind of font that publishers take.
_STYLE: Any = {
    "text.parse_math": False,
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "font.size": 9,
    "figure.constrained_layout.h_pad": 0.08,
}
_MARKERS, _DASHES = "osD^vP", ("-", "--", ":", "-.")
_MOST_IN_THE_LEGEND = 60
_drawing = threading.Lock()  # Matplotlib has one style for all threads


def write_plots(sweep: Document, folder: Path) -> None:
    with _drawing, rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|constrained_layout")
        for stem, figure in (("plot", _overview(sweep)), ("types", _by_type(sweep))):
            for kind in PLOT_FORMATS:
                figure.savefig(folder / f"{stem}.{kind}", dpi=150)


def _overview(sweep: Document) -> Figure:
    layout = lay_out(sweep, sweep["means"])
    figure = _figure(sweep, layout, 10, 2)
    for axes, metric in zip(figure.subplots(2, 3).flat, wording.shown(sweep), strict=True):
        _draw(axes, layout, metric)
    return _with_legend(figure, layout)


def _by_type(sweep: Document) -> Figure:
    types = list(wording.loaded_types(sweep).items())
    layout, drawn = lay_out(sweep, sweep["means"]), types[: wording.MOST_TYPES]
    note = f" The first {len(drawn)} of {len(types)} job types." if len(types) > len(drawn) else ""
    figure, metrics = _figure(sweep, layout, 12, max(len(drawn), 1), note), wording.shown_by_type(sweep)
    for (name, rows), panels in zip(
        drawn, figure.subplots(len(drawn) or 1, len(metrics), squeeze=False), strict=False
    ):
        for axes, metric in zip(panels, metrics, strict=True):
            _draw(axes, lay_out(sweep, rows), metric)
            axes.set_title(textwrap.shorten(f"Job type {name}", 40, placeholder="..."), fontsize="medium")
    return _with_legend(figure, layout)


def _figure(sweep: Document, layout: Layout, width: float, rows: int, note: str = "") -> Figure:
    bars = 0 if layout.numeric else sum(len(line.x) for line in layout.series)
    legend_rows = min(len(layout.series), _MOST_IN_THE_LEGEND) // 3 + 1
    height = rows * (2.7 if layout.numeric else min(1.1 + 0.22 * bars, 9)) + 0.5 + 0.2 * legend_rows
    figure = Figure(figsize=(width, height), layout="constrained")
    bound = "an upper bound" + " that knows the air" * wording.knows_the_air(sweep["means"])
    bounded = "" if all(row["optimum_solved"] for row in sweep["means"]) else f" The optimum is {bound}."
    title = f"{wording.subject(sweep)}. {wording.seeds_of(sweep)}{bounded}{note}"
    figure.suptitle(textwrap.fill(" ".join([title, *wording.central_planning(sweep)]), 110))
    return figure


def _draw(axes: Axes, layout: Layout, metric: str) -> None:
    (_lines if layout.numeric else _bars)(axes, layout, metric)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)


def _lines(axes: Axes, layout: Layout, metric: str) -> None:
    for index, line in enumerate(layout.series):
        style = _MARKERS[index % len(_MARKERS)] + _DASHES[index // 10 % len(_DASHES)]
        axes.errorbar(
            line.x, line.means(metric), line.half_intervals(metric), fmt=style, capsize=3, markersize=4
        )
        for place, mean, row in zip(line.x, line.means(metric), line.rows, strict=True):
            if count := wording.count_of(row, metric):
                axes.annotate(count, (place, mean), color=f"C{index}", va="bottom", size="small")
    axes.set_xscale("log" if layout.logarithmic else "linear")
    axes.minorticks_off()
    axes.set_xticks(list(layout.ticks), list(layout.ticks.values()))
    axes.set(xlabel=textwrap.fill(layout.title, 40), ylabel=METRICS[metric].title)
    axes.ticklabel_format(axis="y", useOffset=False)
    if METRICS[metric].scale == 100:
        low, high = axes.get_ylim()
        axes.set_ylim(max(low, -0.02 * min(high, 100)), min(high, 100 + 0.04 * (100 - max(low, 0))))
    axes.grid(alpha=0.3)


def _bars(axes: Axes, layout: Layout, metric: str) -> None:
    count = len(layout.series)
    for index, line in enumerate(layout.series):
        places = np.add(line.x, 0.8 * ((index + 0.5) / count - 0.5))
        colours: Sequence[str] = [f"C{index if count > 1 else int(place)}" for place in line.x]
        means, halves = np.nan_to_num([line.means(metric), line.half_intervals(metric)])
        axes.barh(places, means, 0.8 / count, xerr=halves, color=colours, error_kw={"linewidth": 1})
        for place, end, row in zip(places, np.maximum(means + halves, 0), line.rows, strict=True):
            words = "none" if row[metric] is None else wording.figure_of(row, metric)
            words += wording.count_of(row, metric)
            axes.annotate(words, (end, place), (3, 0), textcoords="offset points", va="center", size="small")
    low, high = axes.get_xlim()
    high = max(high, 0, 100 * metric.endswith("on_time"))
    axes.set_xlim(low if axes.dataLim.x0 < 0 else 0, high + 0.2 * (high - min(low, 0)))
    if METRICS[metric].scale == 100:
        axes.set_xticks([tick for tick in axes.get_xticks() if 0 <= tick <= min(100, high)])
    is_leftmost = (place_in_grid := axes.get_subplotspec()) is None or place_in_grid.is_first_col()
    axes.set_yticks(
        list(layout.ticks), [textwrap.fill(name, 24) * is_leftmost for name in layout.ticks.values()]
    )
    axes.invert_yaxis()
    axes.set(xlabel=METRICS[metric].title, ylabel=layout.title * is_leftmost)
    axes.grid(axis="x", alpha=0.3)


def _with_legend(figure: Figure, layout: Layout) -> Figure:
    """One row of bars has its names on the axis."""
    labels = [line.label for line in layout.series[:_MOST_IN_THE_LEGEND]]
    handles: list[Any] = [
        each for each in figure.axes[0].containers if layout.numeric or hasattr(each, "patches")
    ]
    if handles and (layout.numeric or len(labels) > 1):
        columns = max(1, min(6, 110 // (max(map(len, labels)) + 8)))
        count = min(len(handles), len(labels))
        figure.legend(
            handles[:count], labels[:count], loc="outside lower center", ncols=columns, frameon=False
        )
    return figure
