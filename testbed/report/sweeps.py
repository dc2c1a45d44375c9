"""The report of a comparison or a sweep."""

from collections.abc import Iterator, Sequence

from markupsafe import Markup

from testbed.report.figures import COLOURS, figure, label
from testbed.report.page import cards, columns, heading, plot, text, worded_table
from testbed.sweeps import wording
from testbed.sweeps.series import Layout, lay_out
from testbed.sweeps.wording import METRICS, Document

_VERSION_1 = (
    "This sweep is of version 1. It has no shares on time, and its charged utility is wrong: that shrank the "
    "load along with the service. Run it again for both."
)


def sweep_parts(sweep: Document) -> Iterator[Markup]:
    yield cards(_headlines(sweep))
    notes = [
        *wording.remarks(sweep),
        *wording.starvation(sweep),
        *(f"Left out: {why}" for why in sweep.get("left_out", [])),
    ]
    yield Markup().join(map(text, [_VERSION_1] * (sweep["format_version"] == 1) + notes))
    yield heading("All job types") + _plots(lay_out(sweep, sweep["means"]), wording.shown(sweep))
    for name, rows in list(wording.loaded_types(sweep).items())[: wording.MOST_TYPES]:
        yield heading(f"Job type {name}") + _plots(lay_out(sweep, rows), wording.shown_by_type(sweep))
    yield heading("Means") + Markup("<br>").join(map(worded_table, wording.tables(sweep)))


def _headlines(sweep: Document) -> Iterator[tuple[str, str, bool | None]]:
    ratio = wording.shown(sweep)[0]
    for metric, words in (
        (ratio, "of {}, charged for control," if ratio == "charged_ratio" else "of {}"),
        ("on_time", "of offered jobs on time"),
        ("worst_on_time", "on time in the worst flow"),
    ):
        if rows := [row for row in sweep["means"] if row.get(metric) is not None]:
            best = max(rows, key=lambda row: row[metric])
            where = ", ".join(f"{key} = {best[key]}" for key in sweep["keys"])
            against = "an upper bound that knows the air" if wording.knows_the_air([best]) else "the optimum"
            yield wording.interval(best, metric), f"{words.format(against)} at best, with {where}", None


def _plots(layout: Layout, metrics: Sequence[str]) -> Markup:
    return columns(_plot(layout, metric) for metric in metrics)


def _plot(layout: Layout, metric: str) -> Markup:
    ticks = {"tickvals": list(layout.ticks), "ticktext": list(map(label, layout.ticks.values()))}
    drawn = figure(
        340,
        xaxis={"title": label(layout.title), "type": "log" if layout.logarithmic else "linear", **ticks},
        yaxis={"title": METRICS[metric].title, "showgrid": True},
        showlegend=layout.numeric or len(layout.series) > 1,
    )
    for line in layout.series:
        common = {
            "x": line.x,
            "y": line.means(metric),
            "error_y": {"array": line.half_intervals(metric), "thickness": 1},
            "name": label(line.label),
            "hovertext": [wording.interval(row, metric) for row in line.rows],
            "hoverinfo": "text+name",
        }
        if layout.numeric:
            drawn.add_scatter(**common, mode="lines+markers", marker={"size": 8}, showlegend=bool(line.label))
            continue
        colours = (
            [COLOURS[int(place) % len(COLOURS)] for place in line.x] if len(layout.series) == 1 else None
        )
        drawn.add_bar(**common, marker={"color": colours})
        if len(layout.series) == 1:
            tops = zip(line.x, line.rows, line.means(metric), line.half_intervals(metric), strict=True)
            for place, row, mean, half in tops:
                top = 0 if row[metric] is None else max(mean + (half if half > 0 else 0), 0)
                words = wording.figure_of(row, metric) + wording.count_of(row, metric)
                drawn.add_annotation(x=place, y=top, text=words, showarrow=False, yshift=10)
    return plot(drawn)
