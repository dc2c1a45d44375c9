"""Where the radios stand."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from testbed.errors import InputError, KeyProblemError
from testbed.scenario.checks import Names, look_up, spelled_in
from testbed.scenario.csv_table import decimal_in, find_header, plain_heading, rows_under
from testbed.scenario.csv_text import unguard
from testbed.scenario.text import check_decoded, read_lines

Points = NDArray[np.float64]  # a row of x, y and z for each node

_KEY = "network.positions"
_FARTHEST = 1e12
_SPELLINGS = {"name": "node", "id": "node", "radio": "node", "x_m": "x", "y_m": "y", "z_m": "z"}


def read_positions(path: Path, nodes: Sequence[str]) -> dict[str, list[float]]:
    """Of these nodes. The file may have others."""
    lines = read_lines(path)
    header = find_header(lines, lambda headings: {"node", "x", "y"} <= set(map(_column, headings)))
    if header is None:
        raise InputError(f"{path}, line 1: no header names the columns. Begin with the line node,x,y")
    columns = list(map(_column, header.columns))
    if twice := [column for column in ("node", *"xyz") if columns.count(column) > 1]:
        raise InputError(f"{path}, line {header.line}: two columns could each be {twice[0]}. Remove one.")
    positions: dict[str, list[float]] = {}
    first_lines: dict[str, int] = {}
    for line, row in rows_under(header._replace(columns=columns), lines, path):
        place, name = f"{path}, line {line}", unguard(row["node"])
        check_decoded(name, place)
        if first_lines.setdefault(name, line) != line:
            raise InputError(f"{place}: {name!r} is also on line {first_lines[name]}. Remove one of them.")
        positions[name] = [decimal_in(row[axis], axis, place, "m") for axis in "xyz" if axis in row]
    return {
        node: positions[name] for node, name in zip(nodes, spelled_in(path, nodes, positions), strict=True)
    }


def points_of(positions: dict[str, list[float]], ids: Names) -> Points:
    points = np.full((len(ids), 3), np.nan)
    for name, position in positions.items():
        if max(map(abs, position)) > _FARTHEST:
            raise KeyProblemError(_KEY, f"node {name!r} is beyond {_FARTHEST:g}. Use a larger unit.")
        points[look_up(name, ids, "node", _KEY)] = (*position, 0)[:3]
    if unplaced := [name for name, node in ids.items() if np.isnan(points[node, 0])]:
        raise KeyProblemError(_KEY, f"node {unplaced[0]!r} has none. Give it [x, y].")
    return points


def _column(heading: str) -> str:
    plain = plain_heading(heading)
    return _SPELLINGS.get(plain, plain)
