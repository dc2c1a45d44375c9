"""A sweep's means as lines to draw: one key along the axis, and a line for each value of the others."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

TITLES = {
    "ratio": "net utility / optimum",
    "charged_ratio": "the same, with control's airtime charged",
    "mean_delay": "mean delay (slots)",
    "dropped_share": "share of admitted jobs dropped",
}
_FORMATS = {"mean_delay": ".1f", "dropped_share": ".1%"}


class Series(NamedTuple):
    label: str
    x: list[Any]
    rows: list[Mapping[str, Any]]

    def column(self, name: str) -> list[float]:
        return [float("nan") if row[name] is None else row[name] for row in self.rows]


class Layout(NamedTuple):
    axis: str
    numeric: bool
    logarithmic: bool
    series: list[Series]


def lay_out(sweep: Mapping[str, Any]) -> Layout:
    keys, means = sweep["keys"], sweep["means"]
    numeric = [key for key in keys if all(type(row[key]) in (int, float) for row in means)]
    axis = (numeric or keys or ["seeds"])[0]
    lines: dict[str, Series] = {}
    for row in sorted(means, key=lambda row: row[axis]) if numeric else means:
        label = ", ".join(f"{key} = {row[key]}" for key in keys if key != axis)
        line = lines.setdefault(label, Series(label, [], []))
        line.x.append(row[axis] if numeric else str(row[axis]))
        line.rows.append(row)
    places = [row[axis] for row in means]
    return Layout(
        axis, bool(numeric), bool(numeric) and 0 < 10 * min(places) <= max(places), list(lines.values())
    )


def interval(row: Mapping[str, Any], metric: str) -> str:
    mean, half, spec = row[metric], row[f"{metric}_ci"], _FORMATS.get(metric, ".3f")
    return "-" if mean is None else f"{mean:{spec}}" + ("" if half is None else f" ±{half:{spec}}")


def total(means: Iterable[Mapping[str, Any]], metric: str) -> int:
    return round(sum(float(row[metric] * row["seeds"]) for row in means))
