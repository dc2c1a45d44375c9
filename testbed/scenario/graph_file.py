"""A network from an edge list or GraphML, as NetworkX writes them."""

import re
import warnings
from pathlib import Path

from pydantic import ValidationError

from testbed.errors import InputError
from testbed.scenario.checks import forbid
from testbed.scenario.explain import explain
from testbed.scenario.spec import NetworkSpec
from testbed.scenario.text import read_text

Graph = tuple[list[str], list[list[str]]]  # its vertices and its edges

# A grid's vertices are written as "(0, 1)".
_NAME = r'\([^()]*\)|"[^"]*"'
_CELL = {delimiter: re.compile(rf"\s*({_NAME}|[^{delimiter}]+)") for delimiter in ("\t", ";", ",", r"\s")}
_WEIGHT = re.compile(r"[-+]?[\d.,]+(e[-+]?\d+)?", re.IGNORECASE)
_HEADERS = (["source", "target"], ["from", "to"])


def written_out(spec: NetworkSpec, folder: Path) -> NetworkSpec:
    """The same network without a file, so that a run's scenario.toml stands alone."""
    if spec.file is None:
        forbid(spec, ["edges"], "network", "without network.file")
        return spec
    forbid(
        spec,
        ["links", "conflicts", "hears", "paths", "positions", "path_loss", "generate"],
        "network",
        "with network.file",
    )
    path = folder / spec.file
    text = read_text(path)
    vertices, edges = (_graphml if text.lstrip().startswith("<") else _edge_list)(text, path)
    keys: dict[str, object] = {"links": vertices, "conflicts": edges}
    if spec.edges == "links":
        keys = {
            "links": [
                {"name": f"{tx}-{rx}", "tx": tx, "rx": rx} for tx, rx in dict.fromkeys(map(tuple, edges))
            ]
        }
    try:
        return NetworkSpec.model_validate(keys)
    except ValidationError as error:
        raise InputError(f"{path}: {explain(error, NetworkSpec)}") from None


def _edge_list(text: str, path: Path) -> Graph:
    edges: list[list[str]] = []
    for number, line in enumerate(text.split("\n"), 1):
        plain = re.split(r"[#{]", line, maxsplit=1)[0].strip()
        outside_names = re.sub(_NAME, "", plain)
        # A comma after two names is a weight's decimal comma.
        delimiter = next((mark for mark in "\t;" if mark in outside_names), r"\s")
        if delimiter == r"\s" and re.match(r"[^\s,]*\s*,", outside_names):
            delimiter = ","
        cells = [cell.strip().strip('"') for cell in _CELL[delimiter].findall(plain)]
        if not cells or (not edges and [cell.lower() for cell in cells[:2]] in _HEADERS):
            continue
        if len(cells) < 2 or not all(map(_WEIGHT.fullmatch, cells[2:])) or len(cells) > 3:
            raise InputError(
                f"{path}, line {number}: {plain[:60]!r} is not two names and perhaps a weight. "
                "Begin a remark with #, and for names with spaces use GraphML."
            )
        edges.append(cells[:2])
    return list(dict.fromkeys(name for edge in edges for name in edge)), edges


def _graphml(text: str, path: Path) -> Graph:
    import networkx as nx

    if "<!ENTITY" in text:
        raise InputError(f"{path}: defines XML entities, which GraphML has no need of. Remove them.")
    try:
        with warnings.catch_warnings(action="ignore"):
            graph = nx.parse_graphml(text.lstrip())
    except (nx.NetworkXError, SyntaxError, ValueError, LookupError) as error:
        raise InputError(f"{path}: not valid GraphML ({error}).") from None
    return list(graph), [list(edge) for edge in graph.edges()]
