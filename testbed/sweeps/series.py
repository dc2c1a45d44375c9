"""A sweep's means as lines to draw: one key along the axis, and a line for each value of the others."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from testbed.errors import folded
from testbed.scenario.units import magnitudes
from testbed.sweeps.wording import METRICS, Document, key_words

_LEAST_TICK_GAP = 0.09  # of the axis


class Series(NamedTuple):
    label: str
    x: list[float]  # on an axis of names, the place of each
    rows: list[Document]

    def means(self, metric: str) -> list[float]:
        return self._column(metric, METRICS[metric].scale)

    def half_intervals(self, metric: str) -> list[float]:
        return self._column(f"{metric}_ci", METRICS[metric].scale)

    def _column(self, name: str, scale: float) -> list[float]:
        return [math.nan if row[name] is None else row[name] * scale for row in self.rows]


class Layout(NamedTuple):
    title: str  # of the axis
    numeric: bool
    logarithmic: bool
    ticks: dict[float, str]
    series: list[Series]


def lay_out(sweep: Document, rows: Sequence[Document]) -> Layout:
    keys = sweep["keys"]
    numbers = {
        key: found
        for key in keys
        if (found := magnitudes([row[key] for row in rows])) and len(set(found)) > 1
    }
    axis = next(iter(numbers), keys[0])
    names = list(dict.fromkeys(str(row[axis]) for row in rows))
    places = numbers.get(axis) or [names.index(str(row[axis])) for row in rows]
    lines: dict[str, Series] = {}
    for place, row in sorted(zip(places, rows, strict=True), key=lambda pair: pair[0]):
        label = ", ".join(_named(key, row[key]) for key in keys if key != axis)
        if not label and len(sweep.get("policies", [])) == 1:
            label = sweep["policies"][0]
        line = lines.setdefault(label, Series(label, [], []))
        line.x.append(place)
        line.rows.append(row)
    logarithmic = bool(numbers) and 0 < 10 * min(places) <= max(places)
    ticks = {place: _tick(row[axis]) for place, row in zip(places, rows, strict=True)}
    title = key_words(axis, has_own_unit=any(isinstance(row[axis], str) for row in rows))
    return Layout(
        title + ", log scale" * logarithmic,
        bool(numbers),
        logarithmic,
        _spaced(ticks, logarithmic) if numbers else ticks,
        list(lines.values()),
    )


def _named(key: str, value: object) -> str:
    return str(value) if folded(key) == "mac.policy" else f"{key} = {value}"


def _tick(value: object) -> str:
    return f"{value:,.12g}" if type(value) in (int, float) else str(value)


def _spaced(ticks: dict[float, str], logarithmic: bool) -> dict[float, str]:
    """Without those whose labels would run into the one before."""
    along = math.log if logarithmic else float
    gap, kept = _LEAST_TICK_GAP * (along(max(ticks)) - along(min(ticks))), [min(ticks)]
    for place in sorted(ticks):
        if along(place) - along(kept[-1]) >= gap:
            kept.append(place)
    return {place: ticks[place] for place in kept}
