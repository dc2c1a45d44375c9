"""The keys of a scenario's [network] table."""

from typing import Annotated, Literal

from pydantic import (
    BeforeValidator,
    Discriminator,
    Field,
)

from testbed.errors import folded
from testbed.scenario.fields import (
    ANY_SPELLING,
    BY_SHAPE,
    SINGLE,
    TABLE,
    FileName,
    Name,
    Number,
    OneOrMore,
    Pair,
    Positive,
    Section,
    Seed,
    Whole,
)
from testbed.scenario.units import (
    DBM,
    DECIBELS,
    SECONDS,
    accepting,
)

MAX_LINKS = 100_000

Decibels = Annotated[Number, accepting(DECIBELS)]
LinkCount = Annotated[Whole, Field(ge=1, le=MAX_LINKS)]
Point = Annotated[list[Number], Field(min_length=2, max_length=3)]
ColumnChoice = dict[Name, Annotated[str, Field(max_length=200)]]  # a file's heading for each of our columns


class LinkSpec(Section):
    name: Name
    tx: Name
    rx: Name


class GeneratorSpec(Section):
    kind: Annotated[
        Literal["line", "ring", "clique", "star", "grid", "random_geometric", "mesh"], ANY_SPELLING
    ]
    links: LinkCount | None = None
    rows: LinkCount | None = None
    columns: LinkCount | None = None
    degree: Positive | None = None
    seed: Seed | None = None


class PathLossSpec(Section):
    """With `range` it gives a graph, and with `snr_db` a physical network."""

    range: Positive | None = None
    exponent: Annotated[Number, Field(ge=1, le=8)] = 3.0
    snr_db: Annotated[Decibels, Field(ge=-100, le=300)] | None = None
    distance: Positive | None = None
    shadowing_db: Annotated[Decibels, Field(ge=0, le=30)] | None = None
    spread_db: Annotated[Decibels, Field(ge=0, le=30)] | None = None
    seed: Seed | None = None
    shadowing_distance: Positive | None = None
    strongest: Annotated[Whole, Field(ge=1)] | None = None


class PathsSpec(Section):
    file: FileName
    channel: Whole | None = None
    noise_dbm: Annotated[Number, accepting(DBM), Field(ge=-200, lt=0)] | None = None
    tx_power_dbm: Annotated[Number, accepting(DBM), Field(ge=-100, le=100)] | None = None
    delivery: bool | None = None
    mutual: bool | None = None
    columns: ColumnChoice | None = None
    rows: Annotated[Literal["senders", "listeners"], ANY_SPELLING] | None = None
    no_path: Number | None = None
    missing_rows: Annotated[Literal["lost", "unmeasured"], ANY_SPELLING] | None = None
    speedup: Positive | None = None


class PositionsFileSpec(Section):
    file: FileName
    columns: ColumnChoice | None = None


class WaypointsSpec(Section):
    speed: Annotated[OneOrMore[Positive], Field(min_length=1, max_length=2)]  # or the least and the most
    pause: Annotated[Number, accepting(SECONDS), Field(ge=0, le=1e9)] = 0.0
    nodes: Annotated[OneOrMore[Name], Field(min_length=1)] | None = None
    area: Annotated[list[Point], Field(min_length=2, max_length=2)] | None = None  # two opposite corners


def _as_table(value: object) -> object:
    return {"file": value} if isinstance(value, str) else value


def _file_named(value: object) -> object:
    """A node may be called "file", but its position is no text."""
    keys = {folded(str(key)): item for key, item in value.items()} if isinstance(value, dict) else {}
    return keys if isinstance(keys.get("file"), str) else _as_table(value)


def _file_or_points(value: object) -> str:
    is_points = isinstance(value, dict) and not isinstance(value.get("file"), str)
    return "<table>" if is_points else "<single>"


Positions = dict[Name, Point]


class NetworkSpec(Section):
    links: (
        Annotated[
            list[Annotated[Annotated[Name, SINGLE] | Annotated[LinkSpec, TABLE], BY_SHAPE]],
            Field(min_length=1, max_length=MAX_LINKS),
        ]
        | None
    ) = None
    conflicts: list[Pair] | None = None
    hears: list[Pair] | None = None
    paths: Annotated[PathsSpec, BeforeValidator(_as_table)] | None = None
    positions: (
        Annotated[
            Annotated[Positions, TABLE] | Annotated[PositionsFileSpec, SINGLE],
            Discriminator(_file_or_points),
            BeforeValidator(_file_named),
        ]
        | None
    ) = None
    waypoints: WaypointsSpec | None = None
    path_loss: PathLossSpec | None = None
    generate: GeneratorSpec | None = None
    file: FileName | None = None
    edges: Annotated[Literal["conflicts", "links"], ANY_SPELLING] | None = None
    names: Name | None = None
    layout: Annotated[Literal["matrix", "list"], ANY_SPELLING] | None = None
    header: bool | None = None
    columns: ColumnChoice | None = None
