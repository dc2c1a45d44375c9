"""From `network.file` to the keys that give the same network."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

from pydantic import ValidationError

from testbed.errors import InputError, KeyProblemError, some_of, suggest
from testbed.scenario.checks import forbid
from testbed.scenario.explain import explain
from testbed.scenario.generators import mesh_positions
from testbed.scenario.graphs.edge_lists import read_edges
from testbed.scenario.graphs.graph import FileGraph
from testbed.scenario.graphs.markup import read_markup
from testbed.scenario.graphs.matrix import (
    could_be_edges,
    graph_of,
    is_entry,
    is_hollow,
    is_likelier_than_edges,
)
from testbed.scenario.matrices import CellGrid
from testbed.scenario.network_spec import MAX_LINKS, NetworkSpec
from testbed.scenario.text import Lines, checked_text, loosely, read_leniently

_XML = re.compile(r"\s*<")
_GML = re.compile(r"^[ \t]*+graph\s*+\[", re.MULTILINE)
_OTHER_FORMATS = {
    "Graphviz": re.compile(r"^\s*(strict\s+)?(di)?graph\b[^\n{]*\{(\s*$|[^\n]*-[->])", re.MULTILINE),
    "Pajek": re.compile(r"^\*vertices\s", re.MULTILINE | re.IGNORECASE),
    "Matrix Market": re.compile(r"\A%%MatrixMarket"),
    "JSON": re.compile(r'\A\s*(\{\s*"|\[\s*[\[{])'),
}
_OF_TABLES = ("layout", "header", "columns")
_MOST_NAMED = 6


def written_out(spec: NetworkSpec, folder: Path, notices: list[str], for_routes: bool) -> NetworkSpec:
    """The same network without a file, so that a run's scenario.toml stands alone.

    For routes its vertices are radios, and an edge without a direction can be taken both ways.
    """
    if spec.generate and spec.generate.kind == "mesh":
        forbid(spec, ["positions", "paths", "hears", "file"], "network", "in a generated mesh")
        spec.positions, spec.generate = mesh_positions(spec.generate), None
    if spec.file is None:
        forbid(spec, ["edges", "names", *_OF_TABLES], "network", "without network.file")
        return spec
    forbid(
        spec,
        ["links", "conflicts", "hears", "paths", "positions", "path_loss", "generate"],
        "network",
        "with network.file",
    )
    path = folder / spec.file
    graph = _read(path, spec)
    if for_routes:
        spec.edges = spec.edges or "links"
        both_ways = (
            ends
            for edge, is_directed in graph.edges.items()
            if not is_directed
            for ends in (edge, edge[::-1])
        )
        graph.edges.update(dict.fromkeys(both_ways, True))
    if not (graph.edges if spec.edges == "links" else graph.vertices):
        raise InputError(f"{path}: holds no graph with at least 1 link. Check the file.")
    if (links := len(graph.edges if spec.edges == "links" else graph.vertices)) > MAX_LINKS:
        raise InputError(f"{path}: {links:,} links are over the limit of {MAX_LINKS:,}. Use a smaller graph.")
    names = _names(graph, spec.names, path)
    edges = [[names[a], names[b]] for a, b in graph.edges]
    keys: dict[str, object] = {"links": list(names.values()), "conflicts": edges}
    if spec.edges == "links":
        keys = {"links": [{"name": f"{tx}-{rx}", "tx": tx, "rx": rx} for tx, rx in edges]}
    remarks = [*graph.remarks, *_left_out(graph, names, spec.edges == "links")]
    notices.extend(f"{path}: {remark}" for remark in remarks)
    try:
        return NetworkSpec.model_validate(keys)
    except ValidationError as error:
        raise InputError(f"{path}: {explain(error, NetworkSpec)}") from None


def _read(path: Path, spec: NetworkSpec) -> FileGraph:
    text = read_leniently(path)
    for kind, mark in _OTHER_FORMATS.items():
        if mark.search(text[:4096]) and not _XML.match(text):
            raise InputError(f"{path}: is a {kind} file. Write it as GraphML, as NetworkX and Gephi can.")
    if _XML.match(text) or ("graph" in text and _GML.search(text)):
        kind = "GML" if not _XML.match(text) else "GEXF" if "<gexf" in text else "GraphML"
        forbid(spec, _OF_TABLES, "network", f"for {path.name}, which is {kind}")
        return read_markup(checked_text(text, path), kind, path)
    graph = _read_table(Lines(path), spec)
    if not "".join(graph.vertices).isprintable():  # in a remark or a title, a code page does no harm
        checked_text(text, path)
    return graph


def _read_table(lines: Lines, spec: NetworkSpec) -> FileGraph:
    says_list = spec.layout == "list" or spec.header is not None or spec.columns is not None
    if spec.layout == "matrix":
        forbid(spec, ["header", "columns"], "network", "for a matrix")
    elif says_list:
        return read_edges(lines, spec)
    grid = CellGrid(lines, is_entry)
    matrix = grid.matrix()
    in_doubt = matrix is not None and not spec.layout and could_be_edges(matrix)
    if matrix and (not in_doubt or is_likelier_than_edges(matrix)):
        graph = graph_of(matrix, lines.path)
        if in_doubt and not matrix.names:
            graph.remarks.append('It is read as a matrix. If it lists edges, set network.layout = "list".')
        return graph
    try:
        if spec.layout:
            raise InputError(f"{lines.path}: is no square of numbers. Mend it, or remove network.layout.")
        graph = read_edges(lines, spec)
    except InputError:
        grid.refuse_if_flawed()
        raise
    if matrix and graph.loops and is_hollow(matrix):  # neither reading is likelier
        raise InputError(
            f'{lines.path}: could be a matrix or a list of edges. Set network.layout to "matrix" or "list".'
        )
    if matrix and (graph.loops or is_hollow(matrix)):
        graph.remarks.append('It is read as a list of edges. For a matrix, set network.layout = "matrix".')
    return graph


def _names(graph: FileGraph, key: str | None, path: Path) -> dict[str, str]:
    """By id. The attribute that gives them is taken from the vertices."""
    ids = {vertex: vertex for vertex in graph.vertices}
    known = {name for attributes in graph.vertices.values() for name in attributes}
    wanted = {"ids": "id", "labels": "label"}.get((key or "label").casefold(), (key or "label").casefold())
    attribute = (
        key if key in known else next((name for name in sorted(known) if name.casefold() == wanted), None)
    )
    if key and wanted != "id" and attribute is None:
        raise KeyProblemError(
            "network.names", f"{path} has no {key!r}. {suggest(key, ['id', *sorted(known)])}"
        )
    if attribute is None or wanted == "id":
        return ids
    labels = {vertex: _as_label(own.pop(attribute, None)) for vertex, own in graph.vertices.items()}
    repeated = [label for label, count in Counter(labels.values()).items() if count > 1]
    blank = [vertex for vertex, label in labels.items() if not label]
    flaw = (
        f"vertex {blank[0]!r} has none" if blank else f"two vertices have {repeated[0]!r}" if repeated else ""
    )
    if key and flaw:
        raise KeyProblemError(
            "network.names", f"each vertex of {path} needs its own {attribute}, but {flaw}."
        )
    if key or (graph.prefers_labels and not flaw):
        return labels
    if differing := [(vertex, label) for vertex, label in labels.items() if label and label != vertex]:
        vertex, label = differing[0]
        cure = f"They cannot be used, since {flaw}." if flaw else 'To use them, set network.names = "label".'
        graph.remarks.append(
            f"Vertices are named by their ids and not their labels, so {vertex!r} is the one labelled "
            f"{label!r}. {cure}"
        )
    return ids


def _as_label(value: object) -> str:
    return "" if value is None else str(value).strip()


def _left_out(graph: FileGraph, names: dict[str, str], edges_are_links: bool) -> Iterator[str]:
    if graph.edge_attributes:
        yield (
            f"Every edge counts alike, and this is left out: {_some(graph.edge_attributes)}. "
            "If those are the strengths of paths, give the file as network.paths."
        )
    if attributes := {
        name
        for vertex, own in graph.vertices.items()
        for name, value in own.items()
        if value not in (None, "", vertex)
    }:
        yield f"These attributes of its vertices are left out: {_some(attributes)}."
    spellings: dict[str, str] = {}
    alike = ((spellings.setdefault(loosely(name), name), name) for name in names.values())
    if pair := next(((one, other) for one, other in alike if one != other and len(one) > 1), None):
        yield f"{pair[0]!r} and {pair[1]!r} are two vertices. If they are one, spell them alike."
    edges = graph.edges
    if graph.repeats:
        yield f"Edges that repeat another count once ({graph.repeats:,} of them)."
    if graph.loops:
        yield f"Edges from a vertex to itself are left out: {_some(map(names.__getitem__, graph.loops))}."
    if not edges_are_links:
        if any(is_directed and (b, a) not in edges for (a, b), is_directed in edges.items()):
            yield "Its edges have directions, which are left out: a conflict holds both ways."
        return
    if False in edges.values():
        which = "Some of its edges have" if True in edges.values() else "Its edges have"
        yield f"{which} no direction, so each is one link, from the vertex that the file has first."
    if lone := graph.vertices.keys() - {vertex for edge in edges for vertex in edge}:
        yield f"Vertices with no edge are left out: {_some(map(names.__getitem__, lone))}."


def _some(names: Iterable[str]) -> str:
    return some_of(sorted(names), _MOST_NAMED)
