"""Arrivals from a CSV file with the columns slot and link, and optionally count and type."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from decimal import Decimal
from difflib import get_close_matches
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from testbed.errors import InputError
from testbed.scenario.checks import Names, look_up
from testbed.scenario.csv_table import find_header, rows_under
from testbed.scenario.csv_text import guard, unguard
from testbed.scenario.spec import MAX_ARRIVALS
from testbed.scenario.text import check_decoded, read_lines

_COLUMNS = ("slot", "link", "count", "type")
_NUMBER = re.compile(r"\+?\d{1,16}([.,]\d{1,16})?([eE][+-]?\d{1,2})?", re.ASCII)
_THOUSANDS_OR_DECIMALS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


class Replay(NamedTuple):
    """One job type's arrivals, in slot order."""

    slots: NDArray[np.int64]
    links: NDArray[np.int64]
    counts: NDArray[np.int64]


def read_replay(path: Path, links: Names, types: Names, job_type: int) -> Replay:
    totals: Counter[tuple[int, int]] = Counter()
    for line, row in _rows(path):
        place = f"{path}, line {line}"
        check_decoded(row["link"] + row.get("type", ""), place)
        if "type" in row and look_up(unguard(row["type"]), types, "job type", place) != job_type:
            continue
        where = _whole(row["slot"], "slot", place), look_up(unguard(row["link"]), links, "link", place)
        totals[where] += _whole(row.get("count", "1"), "count", place)
        if totals[where] > MAX_ARRIVALS:
            raise InputError(f"{place}: over {MAX_ARRIVALS} jobs on a link in one slot. Spread them out.")
    ordered = np.array([(*where, count) for where, count in sorted(totals.items())], np.int64).reshape(-1, 3)
    return Replay(*np.ascontiguousarray(ordered.T))


def replay_as_csv(replay: Replay, link_names: Sequence[str]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(_COLUMNS[:3])
    writer.writerows(
        (slot, guard(link_names[link]), count) for slot, link, count in zip(*replay, strict=True)
    )
    return text.getvalue()


def _rows(path: Path) -> Iterator[tuple[int, dict[str, str]]]:
    lines = read_lines(path)
    header = find_header(lines, lambda columns: "slot" in columns and "link" in columns)
    if header is None:
        raise InputError(f"{path}: no header names the columns slot and link. Begin with the line: slot,link")
    _check_columns(header.columns, f"{path}, line {header.line}")
    return rows_under(header, lines, path)


def _check_columns(header: list[str], place: str) -> None:
    """Other columns are ignored, unless they look like a misspelling of one that is absent."""
    for column in _COLUMNS:
        if header.count(column) > 1:
            raise InputError(f"{place}: two columns {column!r}. Remove one.")
        if column not in header and (close := get_close_matches(column, header, n=1, cutoff=0.7)):
            raise InputError(f"{place}: there is no column {close[0]!r}. Did you mean {column!r}?")


def _whole(cell: str, column: str, place: str) -> int:
    if _THOUSANDS_OR_DECIMALS.fullmatch(cell):
        raise InputError(f"{place}: {column} {cell!r} could be thousands or decimals. Write digits alone.")
    value = Decimal(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else None
    if value is None or value >= 10**16 or value % 1:
        raise InputError(f"{place}: {column} is {cell!r}. Write a whole number from 0 up, in digits alone.")
    return int(value)
