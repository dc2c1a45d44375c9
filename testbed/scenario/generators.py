"""Conflict graphs of the usual shapes, and the positions of a mesh."""

import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from mac.draws import Purpose, uniform, uniforms
from testbed.errors import KeyProblemError
from testbed.scenario.checks import forbid, require
from testbed.scenario.network_spec import GeneratorSpec
from testbed.scenario.path_loss import MAX_NODES

Edge = tuple[int, int]
_KEY = "network.generate"
_MOST_MOVED = 0.3  # along each axis


def generate(spec: GeneratorSpec) -> tuple[int, Iterator[Edge]]:
    """The number of links, and the pairs that conflict. Fills in the spec's defaults."""
    reason = f"for a {spec.kind} network"
    if spec.kind != "random_geometric":
        forbid(spec, ["degree", "seed"], _KEY, reason)
    if spec.kind == "grid":
        forbid(spec, ["links"], _KEY, reason)
        require(spec, ["rows", "columns"], _KEY, reason)
        assert spec.rows and spec.columns
        return spec.rows * spec.columns, _grid(spec.rows, spec.columns)
    forbid(spec, ["rows", "columns"], _KEY, reason)
    require(spec, ["links"], _KEY, reason)
    assert spec.links
    count = spec.links
    match spec.kind:
        case "line":
            return count, _grid(1, count)
        case "ring":
            return count, ((link, (link + 1) % count) for link in range(count) if count > 1)
        case "clique":
            return count, combinations(range(count), 2)
        case "star":
            return count, ((0, leaf) for leaf in range(1, count))
        case _:
            spec.degree = spec.degree or 5.0
            # Its own seed, so that runs over many seeds share one network.
            spec.seed = 1 if spec.seed is None else spec.seed
            return count, _random_geometric(count, spec.degree, spec.seed)


def mesh_positions(spec: GeneratorSpec) -> dict[str, list[float]]:
    """Radios one unit apart in rows and columns, each moved a little at random."""
    forbid(spec, ["links", "degree"], _KEY, "for a mesh")
    require(spec, ["rows", "columns"], _KEY, "for a mesh")
    assert spec.rows and spec.columns
    if spec.rows * spec.columns > MAX_NODES:
        raise KeyProblemError(_KEY, f"{spec.rows * spec.columns:,} radios. Use at most {MAX_NODES:,}.")
    radios, seed = np.arange(spec.rows * spec.columns), 1 if spec.seed is None else spec.seed
    moves = _MOST_MOVED * (2 * uniforms(seed, Purpose.POSITION, radios[:, None], 0, np.arange(2)) - 1)
    points = np.column_stack(divmod(radios, spec.columns)[::-1]) + moves
    return {f"n{radio}": point for radio, point in enumerate(points.round(3).tolist())}


def _grid(rows: int, columns: int) -> Iterator[Edge]:
    for link in range(rows * columns):
        if (link + 1) % columns:
            yield link, link + 1
        if link + columns < rows * columns:
            yield link, link + columns


def _random_geometric(count: int, degree: float, seed: int) -> Iterator[Edge]:
    """Points in a unit square, with the radius at which one away from the edge has `degree` neighbours."""
    points = [[uniform(seed, Purpose.POSITION, link, 0, axis) for axis in range(2)] for link in range(count)]
    return pairs_within(np.array(points), math.sqrt(degree / (math.pi * max(count - 1, 1))))


def pairs_within(points: NDArray[np.float64], radius: float) -> Iterator[Edge]:
    order = np.argsort(points[:, 0], kind="stable")
    swept = points[order]
    # The margin keeps rounding in this first cut from deciding a pair at exactly the radius.
    ends = np.searchsorted(swept[:, 0], swept[:, 0] + radius * 1.001, side="right")
    for place, end in enumerate(ends):
        near = np.linalg.norm(swept[place + 1 : end] - swept[place], axis=1) <= radius
        for other in order[place + 1 : end][near]:
            yield int(order[place]), int(other)
