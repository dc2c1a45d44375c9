"""An adjacency matrix: bare as NumPy and MATLAB write it, or with names as pandas and Gephi do."""

import csv
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from testbed.errors import InputError
from testbed.scenario.graphs.graph import FileGraph

_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d{1,3})?", re.ASCII)
_WORDS = {"": "0", "false": "0", "true": "1"}
_WIDEST_EDGE = 3  # cells


def read_matrix(lines: Sequence[str], path: Path) -> FileGraph | None:
    """None if the file is not one."""
    rows = _cells([line for line in lines if line.strip(" \t,;") and not line.lstrip().startswith("#")])
    if len(rows) < 2:
        return None
    first, body = rows[0], rows[1:]
    if _has_names_on_both_sides(first, body):
        return _graph(first[-len(body) :], [row[1:] for row in body], path)
    if _has_names_above(first, body):
        return _graph(first, body, path)
    if _is_bare(rows):
        graph = _graph(list(map(str, range(len(rows)))), rows, path)
        if len(rows) == _WIDEST_EDGE:
            graph.remarks.append("It is read as a matrix. If it lists edges, put source,target above them.")
        return graph
    if len(first) > _WIDEST_EDGE and _are_numbers(rows):
        widths = sorted({len(row) for row in rows})
        raise InputError(
            f"{path}: has {len(rows)} rows of {' or '.join(map(str, widths[:3]))} numbers. An adjacency "
            "matrix is square, and a list of edges has two names on a line."
        )
    return None


def _cells(lines: Sequence[str]) -> list[list[str]]:
    delimiter = next((mark for mark in ";\t," if lines and mark in lines[-1].strip()), " ")
    try:
        rows = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        return [[cell.strip() for cell in row if cell or delimiter != " "] or [""] for row in rows]
    except csv.Error:
        return []


def _are_numbers(rows: Sequence[Sequence[str]]) -> bool:
    return all(cell.lower() in _WORDS or _NUMBER.fullmatch(cell) for row in rows for cell in set(row))


def _has_names_on_both_sides(first: list[str], body: list[list[str]]) -> bool:
    corner, names = first[: -len(body)], first[-len(body) :]
    return (
        len(body[0]) > len(body) > 1
        and len(corner) <= 1
        and not any(map(_NUMBER.fullmatch, corner))
        and [row[0] for row in body] == names
        and _are_numbers([row[1:] for row in body])
    )


def _has_names_above(first: list[str], body: list[list[str]]) -> bool:
    size = len(body)
    if size < _WIDEST_EDGE or any(len(row) != size for row in (first, *body)) or not _are_numbers(body):
        return False
    if size == _WIDEST_EDGE:  # it could also be three edges between numbered vertices
        return not any(map(_NUMBER.fullmatch, first)) and bool(np.isin(_values(body), (0, 1)).all())
    return not _are_numbers([first]) or first in ([str(n + start) for n in range(size)] for start in (0, 1))


def _is_bare(rows: list[list[str]]) -> bool:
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


def _values(rows: Sequence[Sequence[str]]) -> NDArray[np.float64]:
    return np.array(
        [[float(_WORDS.get(cell.lower(), cell).replace(",", ".")) for cell in row] for row in rows]
    )


def _graph(names: list[str], rows: list[list[str]], path: Path) -> FileGraph:
    if any(len(row) != len(names) for row in rows):
        raise InputError(f"{path}: the rows of its matrix differ in length. Give each {len(names)} numbers.")
    if len(set(names)) < len(names):
        raise InputError(f"{path}: two rows of its matrix have one name. Rename one.")
    values = _values(rows)
    graph = FileGraph({name: {} for name in names}, [])
    if values.diagonal().any():
        graph.remarks.append("The diagonal of its matrix is left out.")
    np.fill_diagonal(values, 0)
    if not np.isin(values, (0, 1)).all():
        graph.remarks.append("Every number but 0 in its matrix counts as an edge, whatever its size.")
    graph.edges, graph.is_directed = [(names[a], names[b]) for a, b in np.argwhere(values).tolist()], True
    return graph
