"""GraphML, GEXF and GML, which NetworkX reads."""

import io
import re
import warnings
from pathlib import Path
from typing import Any

import networkx as nx

from testbed.errors import InputError
from testbed.scenario.graphs.graph import FileGraph

_XML_DECLARATION = re.compile(r"\s*<\?xml[^>]*\?>")
# Gephi writes version 1.3, whose graphs are those of 1.2, the last that NetworkX knows under any name.
_GEXF_NAMESPACE = re.compile(r"""(?<=["'])https?://(?:www\.)?gexf\.net/1\.[23](?:draft)?(?=(?:/viz)?["'])""")
_BOOKKEEPING = {"id", "key", "networkx_key"}


def read_markup(text: str, kind: str, path: Path) -> FileGraph:
    if "<!ENTITY" in text:
        raise InputError(f"{path}: defines XML entities, which {kind} has no need of. Remove them.")
    try:
        with warnings.catch_warnings(action="ignore"):
            graph = _parse(_XML_DECLARATION.sub("", text, 1).lstrip(), kind)
    except (nx.NetworkXError, SyntaxError, ValueError, LookupError, TypeError, AttributeError) as error:
        raise InputError(f"{path}: not valid {kind} ({error}).") from None
    except RecursionError:
        raise InputError(f"{path}: its {kind} is nested too deeply.") from None
    found = FileGraph(
        {str(vertex): dict(attributes) for vertex, attributes in graph.nodes(data=True)},
        [(str(a), str(b)) for a, b in graph.edges()],
        graph.is_directed(),
        {name for *_, data in graph.edges(data=True) for name, value in data.items() if _says(name, value)},
        prefers_labels=kind != "GraphML",
    )
    if kind != "GML" and (undeclared := len(graph) - len(re.findall(r"<(\w+:)?node\s", text))) > 0:
        last = list(found.vertices)[-undeclared]
        found.remarks.append(
            f"Its edges name vertices that it does not declare, such as {last!r}. They are added."
        )
    if kind == "GraphML":
        if len(re.findall(r"<graph[\s>]", text)) > 1:
            found.remarks.append("It holds several graphs. Only the first is read, with yEd's groups in it.")
        if re.search(r"<port[\s/>]", text):
            found.remarks.append("Its ports are left out.")
    return found


def _parse(text: str, kind: str) -> Any:
    if kind == "GML":
        return nx.parse_gml(text, label=None)
    if kind == "GraphML":
        return nx.parse_graphml(text)
    return nx.read_gexf(io.StringIO(_GEXF_NAMESPACE.sub("http://www.gexf.net/1.2draft", text)))


def _says(name: str, value: object) -> bool:
    return name not in _BOOKKEEPING and value not in (None, "") and (name, value) != ("weight", 1)
