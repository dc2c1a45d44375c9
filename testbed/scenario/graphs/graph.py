"""A graph as any kind of file gives it."""

from dataclasses import dataclass, field


@dataclass
class FileGraph:
    vertices: dict[str, dict[str, object]]  # by id, each with its attributes
    edges: list[tuple[str, str]]
    is_directed: bool | None = None  # a plain list of edges does not say
    edge_attributes: set[str] = field(default_factory=set)
    remarks: list[str] = field(default_factory=list)  # on anything else that is left out
    prefers_labels: bool = False


def of_edges(edges: list[tuple[str, str]]) -> FileGraph:
    return FileGraph({name: {} for edge in edges for name in edge}, edges)
