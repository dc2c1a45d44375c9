"""A line for each edge: a bare list as NetworkX writes it, or a table with headings as Gephi does."""

import re
from collections.abc import Sequence
from pathlib import Path

from testbed.errors import InputError
from testbed.scenario.csv_table import Headings, find_header, rows_under
from testbed.scenario.graphs.graph import FileGraph, of_edges

# A grid's vertices are written as "(0, 1)".
_NAME = r'\([^()]*\)|"[^"]*"'
_CELL = {delimiter: re.compile(rf"\s*({_NAME}|[^{delimiter}]+)") for delimiter in ("\t", ";", ",", r"\s")}
_WEIGHT = re.compile(r"[-+]?[\d.,]+(e[-+]?\d+)?", re.IGNORECASE)
_SPACED_WITH_WEIGHT = re.compile(r"[^\s,]*\s+[^\s,]*\s+[-+]?\d[\d.]*,\d+(e[-+]?\d+)?", re.IGNORECASE)
_OF_BARE_LISTS = re.compile(
    r'(^|\s)#(\s|\D|$)|\{|^\(|^[^,;\t|"]+ [^,;\t|"]+$'
)  # remarks, values, a grid or spaces
_ENDS = (["source", "target"], ["from", "to"], ["src", "dst"], ["source", "destination"])
_LIKE_HEADINGS = re.compile(
    r"u v|i j|tx rx|(node|link|vertex|id)_?[1a] \1_?[2b]|.*(from|source|src).* .*", re.IGNORECASE
)


def read_edges(lines: Sequence[str], path: Path) -> FileGraph:
    header = find_header(lines, lambda columns: any(set(ends) <= set(columns) for ends in _ENDS))
    if header is None:
        if find_header(lines, lambda columns: columns[:2] == ["id", "label"]):
            raise InputError(f"{path}: is a table of vertices. Export the table of edges, or GEXF for both.")
        return _bare_list(lines, path)
    is_plain = header.columns[:2] in _ENDS and header.columns[2:] in ([], ["weight"])
    if is_plain and any(_OF_BARE_LISTS.search(line) for line in lines[header.line :]):
        return _bare_list([""] * header.line + list(lines[header.line :]), path)
    return _table(header, lines, path)


def _table(header: Headings, lines: Sequence[str], path: Path) -> FileGraph:
    ends = next(ends for ends in _ENDS if set(ends) <= set(header.columns))
    if twice := [column for column in (*ends, "type") if header.columns.count(column) > 1]:
        raise InputError(f"{path}, line {header.line}: two columns {twice[0]!r}. Remove one.")
    edges, kinds, attributes = [], set(), set()
    for line, row in rows_under(header, lines, path):
        source, target = (row.pop(end) for end in ends)
        if not (source and target):
            raise InputError(f"{path}, line {line}: the edge lacks an end. Name both, or remove the row.")
        edges.append((source, target))
        if row.get("type", "").lower() in ("directed", "undirected"):
            kinds.add(row.pop("type").lower())
        attributes |= {name for name, cell in row.items() if cell and not _is_default(name, cell)}
    graph = of_edges(edges)
    graph.is_directed, graph.edge_attributes = (kinds == {"directed"} if kinds else None), attributes
    return graph


def _is_default(column: str, cell: str) -> bool:
    """Gephi gives every edge these."""
    return column == "id" or (column == "weight" and cell in ("1", "1.0", "1,0"))


def _bare_list(lines: Sequence[str], path: Path) -> FileGraph:
    edges: list[tuple[str, str]] = []
    attributes = set()
    for number, line in enumerate(lines, 1):
        plain, _, data = ("" if line.startswith("% ") else line).partition("#")[0].partition("{")
        outside_names = re.sub(_NAME, "", plain := plain.strip())
        # A comma after two names is a weight's decimal comma.
        delimiter = next((mark for mark in "\t;" if mark in outside_names), r"\s")
        if delimiter == r"\s" and "," in outside_names and not _SPACED_WITH_WEIGHT.fullmatch(outside_names):
            delimiter = ","
        cells = [cell.strip().strip('"') for cell in _CELL[delimiter].findall(plain)]
        if not cells or (not edges and [cell.lower() for cell in cells[:2]] in _ENDS):
            continue
        if len(cells) < 2 or not all(map(_WEIGHT.fullmatch, cells[2:])) or len(cells) > 3:
            raise InputError(
                f"{path}, line {number}: {plain[:60]!r} is not two names and perhaps a weight. "
                "Begin a remark with #, and for names with spaces use GraphML."
            )
        edges.append((cells[0], cells[1]))
        attributes |= {"the third column"} if cells[2:] else set()
        attributes |= {"the values in braces"} if data.strip("} \t") else set()
    graph = of_edges(edges)
    graph.edge_attributes = attributes
    others = {name for edge in edges[1:] for name in edge}
    if others and others.isdisjoint(edges[0]):
        differs_in_kind = all(map(str.isdecimal, others)) and not any(map(str.isdecimal, edges[0]))
        if differs_in_kind or _LIKE_HEADINGS.fullmatch(" ".join(edges[0])):
            graph.remarks.append(
                f"{edges[0][0]!r} and {edges[0][1]!r} are read as vertices. If they are headings, write "
                "source and target instead."
            )
    return graph
