"""An adjacency matrix: bare as NumPy and MATLAB write it, or with names as pandas and Gephi do."""

import csv
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from testbed.errors import InputError
from testbed.scenario.csv_table import DECIMAL
from testbed.scenario.graphs.graph import FileGraph

_WORDS = {"": "0", "false": "0", "true": "1"}
_WIDEST_EDGE = 3  # cells

Rows = list[list[str]]


def read_matrix(lines: Sequence[str]) -> FileGraph | None:
    """None if the file is not one."""
    rows = _cells(lines)
    if len(rows) < 2:
        return None
    first, body = rows[0], rows[1:]
    if (order := _columns_by_row_names(first, body)) is not None:
        return _graph([row[0] for row in body], _values([row[1:] for row in body])[:, order])
    if _has_names_above(first, body):
        return _graph(first, _values(body))
    if not _is_bare(rows):
        return None
    graph = _graph(list(map(str, range(len(rows)))), _values(rows))
    if len(rows) == _WIDEST_EDGE:
        graph.remarks.append("It is read as a matrix. If it lists edges, put source,target above them.")
    return graph


def refuse_flawed_matrix(lines: Sequence[str], path: Path) -> None:
    """For a file that is neither a matrix nor a list of edges, but is mostly rows of numbers."""
    rows = _cells(lines)
    inner = [cell for row in rows[1:] for cell in row[1:]]
    wrong = [(row[0], cell) for row in rows[1:] for cell in row[1:] if not _are_numbers([[cell]])]
    if len(rows) < 2 or len(rows[-1]) <= _WIDEST_EDGE or 4 * len(wrong) > len(inner):
        return
    widths = " or ".join(map(str, sorted({len(row) for row in rows})[:3]))
    if wrong:
        flaw = f"its row that begins with {wrong[0][0][:40]!r} has {wrong[0][1][:40]!r}"
    elif widths != str(len(rows)):
        flaw = f"it has {len(rows)} rows of {widths} cells"
    else:
        flaw = "its first row and first column are neither numbers nor the same names, each once"
    raise InputError(f"{path}: {flaw}. An adjacency matrix is a square of numbers, with no title or totals.")


def _cells(lines: Sequence[str]) -> Rows:
    lines = [line for line in lines if line.strip(" \t,;") and not line.lstrip().startswith(("#", "sep="))]
    delimiter = next((mark for mark in ";\t," if any(mark in line.strip() for line in lines[-2:])), " ")
    try:
        cells = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        rows = [[cell.strip() for cell in row if cell or delimiter != " "] or [""] for row in cells]
    except csv.Error:
        return []
    has_empty_column = all(len(row) == len(rows) + 1 and not row[-1] for row in rows)
    return [row[:-1] for row in rows] if has_empty_column else rows


def _are_numbers(rows: Rows) -> bool:
    return all(cell.lower() in _WORDS or DECIMAL.fullmatch(cell) for row in rows for cell in set(row))


def _columns_by_row_names(first: list[str], body: Rows) -> list[int] | None:
    """None unless the first row and the first column hold the same names."""
    size, corner = len(body), first[: -len(body)]
    if size < 2 or len(corner) > 1 or any(len(row) != size + 1 for row in body):
        return None
    above, beside = first[-size:], [row[0] for row in body]
    if sorted(above) != sorted(beside):
        above, beside = ([name.casefold() for name in names] for names in (above, beside))
    places = {name: place for place, name in enumerate(above)}
    if len(places) < size or places.keys() != set(beside) or not _are_numbers([row[1:] for row in body]):
        return None
    # A symmetric matrix also has its first row down its first column.
    if corner and _are_numbers([above]):
        is_diagonal = DECIMAL.fullmatch(corner[0]) or all(
            row[at] == corner[0] for at, row in enumerate(body, 1)
        )
        if is_diagonal or not all(map(str.isdecimal, above)):
            return None
    return [places[name] for name in beside]


def _has_names_above(first: list[str], body: Rows) -> bool:
    size = len(body)
    if (
        size < _WIDEST_EDGE
        or any(len(row) != size for row in (first, set(first), *body))
        or not _are_numbers(body)
    ):
        return False
    is_counting = first in ([str(n + start) for n in range(size)] for start in (0, 1))
    if size == _WIDEST_EDGE:  # it could also be three edges between numbered vertices
        is_plain = bool(np.isin(_values(body), (0, 1)).all())
        return is_plain and (is_counting or not any(map(DECIMAL.fullmatch, first)))
    return is_counting or not _are_numbers([first])


def _is_bare(rows: Rows) -> bool:
    if any(len(row) != len(rows) for row in rows) or not _are_numbers(rows):
        return False
    if len(rows) > _WIDEST_EDGE:
        return True
    # So small a one could also be edges between numbered vertices.
    values = _values(rows)
    is_plain, is_hollow = bool(np.isin(values, (0, 1)).all()), not values.diagonal().any()
    if len(rows) < _WIDEST_EDGE:
        return is_plain and is_hollow
    return is_plain or (is_hollow and bool((values == values.T).all()))


def _values(rows: Rows) -> NDArray[np.float64]:
    return np.array(
        [[float(_WORDS.get(cell.lower(), cell).replace(",", ".")) for cell in row] for row in rows]
    )


def _graph(names: list[str], values: NDArray[np.float64]) -> FileGraph:
    graph = FileGraph({name: {} for name in names}, [])
    if values.diagonal().any():
        graph.remarks.append("The diagonal of its matrix is left out.")
    np.fill_diagonal(values, 0)
    if not np.isin(values, (0, 1)).all():
        graph.remarks.append("Every number but 0 in its matrix counts as an edge, whatever its size.")
    graph.edges, graph.is_directed = [(names[a], names[b]) for a, b in np.argwhere(values).tolist()], True
    return graph
