"""The report of a comparison or a sweep."""

from collections.abc import Iterator

from markupsafe import Markup

from testbed.report.figures import Document, figure, label
from testbed.report.page import cards, heading, plot, table, text
from testbed.sweeps.series import TITLES, interval, lay_out, total


def sweep_parts(sweep: Document) -> Iterator[Markup]:
    keys, means, layout = sweep["keys"], sweep["means"], lay_out(sweep)
    best = max(means, key=lambda row: row["net_utility"] if row["ratio"] is None else row["ratio"])
    late, collisions = total(means, "late_jobs"), total(means, "collisions")
    where = ", ".join(f"{key} = {best[key]}" for key in keys)
    yield cards(
        [
            (interval(best, "ratio"), f"of the optimum at best, with {where}", None),
            (f"{late:,}", "late jobs in all runs", not late),
            (f"{collisions:,}", "collisions in all runs", not collisions),
        ]
    )
    bounded = (
        ""
        if all(row["optimum_solved"] for row in means)
        else " Some ratios are to an upper bound on the optimum."
    )
    yield text(f"Means over {best['seeds']} seeds, with 95% intervals.{bounded}")
    scale = "log" if layout.logarithmic else "linear" if layout.numeric else "category"
    for metric, title in TITLES.items():
        lines = figure(
            320, xaxis={"title": label(layout.axis), "type": scale}, showlegend=len(layout.series) > 1
        )
        for line in layout.series:
            lines.add_scatter(
                x=line.x if layout.numeric else list(map(label, line.x)),
                y=line.column(metric),
                error_y={"array": line.column(f"{metric}_ci")},
                mode="lines+markers" if layout.numeric else "markers",
                marker={"size": 9},
                name=label(line.label),
            )
        yield heading(title.capitalize()) + plot(lines)
    rows = ([*(row[key] for key in keys), *(interval(row, metric) for metric in TITLES)] for row in means)
    yield heading("Means") + table([*keys, *TITLES.values()], rows)
