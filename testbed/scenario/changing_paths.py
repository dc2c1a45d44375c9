"""Paths over time: from rows that each have a time, to each path's changes."""

import math
from collections import defaultdict
from functools import lru_cache

import numpy as np

from testbed.errors import InputError
from testbed.scenario.measured_paths import PATHS_KEY, Measured, MeasuredPaths
from testbed.scenario.text import Lines
from testbed.scenario.traces.cells import nanoseconds_in
from testbed.scenario.traces.trace import LONGEST_SECONDS, NANOSECONDS

MAX_TIMES = 1_000_000

_cached_nanoseconds = lru_cache(1 << 12)(nanoseconds_in)  # many rows share a time


class RepeatedPathError(InputError):
    pass


def time_in(cell: str, unit: int, place: str) -> int:
    """In nanoseconds, as is `unit`. A date counts from 1970."""
    try:
        return _cached_nanoseconds(cell, unit, None, "")
    except InputError:  # whose cure is for a file of arrivals
        raise InputError(
            f"{place}: time is {cell[:40]!r}. Write seconds from 0 up, as 12.5, or a date as "
            "2024-12-31 23:59:59.5. A heading such as time (ms) gives another unit."
        ) from None


class PathLog:
    """The rows of a file, by their time in nanoseconds. One without times has them all at 0."""

    def __init__(self, lines: Lines) -> None:
        self._lines = lines
        self.by_time: dict[int, MeasuredPaths] = defaultdict(dict)

    def add(self, time: int | None, ends: tuple[str, str], measured: Measured) -> None:
        earlier = self.by_time[time or 0].setdefault(ends, measured)
        if earlier is not measured:
            cure = ", or give each a time" if time is None else " at each time"
            raise RepeatedPathError(
                f"{self._lines.place(measured.line)}: the path from {ends[0]!r} to {ends[1]!r} is also on "
                f"line {earlier.line}. Keep one row for each path, with the mean of its measurements{cure}."
            )
        if len(self.by_time) > MAX_TIMES:
            raise InputError(
                f"{self._lines.place(measured.line)}: over the limit of {MAX_TIMES:,} different times. "
                "Round them, or use a part of the file."
            )

    def paths(self, start: int, speedup: float) -> MeasuredPaths:
        """`start` is the file's time at which the run begins."""
        if (last := max(self.by_time, default=start)) - start > LONGEST_SECONDS * NANOSECONDS * speedup:
            raise InputError(
                f"{self._lines.place(next(iter(self.by_time[last].values())).line)}: comes over "
                f"{LONGEST_SECONDS:,} s after the start. Mend its time, or raise {PATHS_KEY}.speedup."
            )
        return over_time(self.by_time, start, speedup)


def over_time(by_time: dict[int, MeasuredPaths], start: int = 0, speedup: float = 1) -> MeasuredPaths:
    if len(by_time) == 1:
        return next(iter(by_time.values()))
    rows: dict[tuple[str, str], dict[float, Measured]] = defaultdict(dict)
    for time in sorted(by_time):
        # In whole nanoseconds, and each path's first at 0, so that a stored run reads back exactly.
        seconds = round((time - start) / speedup) / NANOSECONDS
        for ends, measured in by_time[time].items():
            rows[ends][seconds if rows[ends] else 0.0] = measured
    return {ends: _changing(own) for ends, own in rows.items()}


def _changing(rows: dict[float, Measured]) -> Measured:
    changes: list[tuple[float, float, float | None]] = []
    for seconds, (snr_db, delivery, *_) in rows.items():
        if not changes or changes[-1][1:] != (snr_db, delivery):
            changes.append((seconds, snr_db, delivery))
    if len(changes) == 1:
        return rows[0]
    table = np.array(changes, float)  # None becomes NaN
    highest_snr_db, highest_delivery = np.fmax.reduce(table[:, 1:]).tolist()
    return Measured(
        highest_snr_db, None if math.isnan(highest_delivery) else highest_delivery, rows[0].line, table
    )
