"""Results as lists of flat dictionaries, which is what `pandas.DataFrame` takes."""

import csv
import io
import os
from collections.abc import Mapping
from pathlib import Path
from types import MappingProxyType
from typing import Any

from testbed.analysis.results.reading import damage_reported, read_result, read_summary
from testbed.errors import ArgumentError, InputError, check_type, suggest
from testbed.scenario.csv_text import unguard

Row = dict[str, Any]

TRACES = ("jobs", "slots")
_OF_A_RUN, _OF_A_SWEEP = ("flows", "types", "hops", *TRACES), ("means", "types", "runs")
_NAMES = ("link", "route", "type", "outcome")  # columns that are text even if they look like numbers


class RunResult(dict[str, Any]):
    """The content of summary.json, which also knows where its traces are."""

    folder: Path | None = None
    traces: Mapping[str, str] = MappingProxyType({})  # the text of each, if no folder has them


class SweepResult(list[Row]):
    """The rows of means.csv."""

    def __init__(self, means: list[Row], types: list[Row], runs: list[Row]) -> None:
        super().__init__(means)
        self.tables = {"types": types, "runs": runs}


def rows(
    result: Mapping[str, Any] | SweepResult | str | os.PathLike[str], table: str | None = None
) -> list[Row]:
    """One table of a run or a sweep, from what `run`, `compare` or `sweep` returned, or from their folder.

    A run has "flows", the default, and "types", with routes also "hops", and with `trace=True` also "jobs"
    and "slots". A sweep has "means", the default, "types" and "runs".
    """
    check_type("table", table, str | None, "the name of a table")
    if isinstance(result, SweepResult):
        return [dict(row) for row in result.tables.get(_among(table, _OF_A_SWEEP), result)]
    if isinstance(result, str | os.PathLike):
        with damage_reported([Path(result)]):
            return _stored_rows(Path(result), table)
    if not (isinstance(result, Mapping) and isinstance(result.get("flows"), list)):
        raise ArgumentError("rows takes what run, compare or sweep returned, or the folder that one wrote.")
    if (table := _among(table, _OF_A_RUN)) not in TRACES:
        if table == "hops" and table not in result:
            raise InputError("This run has no table of hops, since its scenario has no routes.")
        return [_flat(row) for row in result[table]]
    if isinstance(result, RunResult) and table in result.traces:
        return _parse(result.traces[table])
    folder = getattr(result, "folder", None)
    if folder is not None and read_summary(folder) != result:
        raise InputError(f"{folder}: no longer holds this run. Run it again.")
    return _trace_in(folder, table)


def _stored_rows(folder: Path, table: str | None) -> list[Row]:
    if (folder / "sweep.json").exists():
        if (table := _among(table, _OF_A_SWEEP)) == "runs":
            return _parse((folder / "runs.csv").read_text("utf-8"))
        if table not in (sweep := read_result(folder / "sweep.json")):
            raise InputError(f"{folder}: a sweep of that release has no table of {table}. Run it again.")
        return list(sweep[table])
    summary = read_summary(folder)
    return _trace_in(folder, table) if table in TRACES else rows(summary, table)


def _trace_in(folder: Path | None, table: str) -> list[Row]:
    if folder is None or not (folder / f"{table}.csv").exists():
        raise InputError(f"This run has no table of {table}. Run it with trace=True, or with --trace.")
    return _parse((folder / f"{table}.csv").read_text("utf-8"))


def _among(table: str | None, tables: tuple[str, ...]) -> str:
    if table is not None and table not in tables:
        raise InputError(f"This result has no table {table!r}. {suggest(table, tables)}")
    return table or tables[0]


def _flat(row: Mapping[str, Any]) -> Row:
    """`jobs` becomes `jobs_offered` and so on."""
    flat: Row = {}
    for key, value in row.items():
        flat |= (
            {f"{key}_{inner}": cell for inner, cell in value.items()}
            if isinstance(value, dict)
            else {key: value}
        )
    return flat


def _parse(text: str) -> list[Row]:
    return [
        {unguard(key): unguard(cell) if key in _NAMES else _value_of(cell) for key, cell in row.items()}
        for row in csv.DictReader(io.StringIO(text))
    ]


def _value_of(cell: str) -> object:
    for kind in (int, float):
        try:
            return kind(cell)
        except ValueError:
            continue
    return {"": None, "True": True, "False": False}.get(cell, unguard(cell))
