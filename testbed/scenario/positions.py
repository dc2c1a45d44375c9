"""Where the radios stand, from a table that may give each of them at several times."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from testbed.errors import InputError, KeyProblemError, some_of
from testbed.scenario.checks import Names, look_up, spelled_in
from testbed.scenario.csv_table import Column, CsvTable, Row, find_table
from testbed.scenario.csv_text import unguard
from testbed.scenario.text import Lines, check_decoded, loosely
from testbed.scenario.traces.cells import TIME_UNITS

Points = NDArray[np.float64]  # a row of x, y and z for each node
TimedPoints = NDArray[np.float64]  # rows of seconds, x, y and z, in order of time
_NumberedRows = list[tuple[int, Row]]

FARTHEST = 1e12
LATEST = 1e8  # seconds: no run lasts three years
MOST_LINES = 1_000_000
_KEY = "network.positions"
_CLOCK_TIMES = 86_400, 1e10  # from a day, to where a Unix time must be in ms
_ON_TIMES = "Count from the start of the run, and give any other unit in the heading, as in time_ms."
_METRES = {"m": 1, "km": 1000, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "yd": 0.9144, "mi": 1609.344}
_METRES |= {"metres": 1, "meters": 1, "feet": 0.3048, "miles": 1609.344}
_DEGREES = {"°": 1, "deg": 1, "degrees": 1}
_COLUMNS = {
    "node": Column(("node", "name", "id", "radio"), guesses=("node_id", "node_name", "label", "mote")),
    "x": Column(("x",), _METRES, ("pos_x", "x_pos", "east", "easting")),
    "y": Column(("y",), _METRES, ("pos_y", "y_pos", "north", "northing")),
    "z": Column(("z",), _METRES, ("pos_z", "z_pos", "height", "alt", "altitude", "elevation", "ele")),
    "lat": Column(("lat", "latitude"), _DEGREES | {"n": 1, "s": -1, "°n": 1, "°s": -1, "°_n": 1, "°_s": -1}),
    "lon": Column(
        ("lon", "long", "lng", "longitude"),
        _DEGREES | {"e": 1, "w": -1, "°e": 1, "°w": -1, "°_e": 1, "°_w": -1},
    ),
}
_TIME = Column(("time", "seconds", "timestamp"), {unit: ns / 1e9 for unit, ns in TIME_UNITS.items()}, ("t",))
_LIKE_DEGREES = 0.1  # a span that is this small, and this small beside the numbers themselves
_EQUATOR_M, _FLATTENING = 6_378_137.0, 1 / 298.257223563  # of WGS 84


def read_timed_points(
    lines: Lines, chosen: Mapping[str, str], nodes: Sequence[str], notices: list[str]
) -> dict[str, TimedPoints]:
    """Of these nodes, or of all if none is named. The file may have others."""
    path = lines.path
    table = _table(lines, _COLUMNS, {name: heading for name, heading in chosen.items() if name != "time"})
    names = [unguard(row["node"]) for _, row in table.rows([])]
    if len(set(names)) < len(names):  # otherwise nothing moves, whatever a column of times holds
        table = _table(lines, _COLUMNS | {"time": _TIME}, chosen)
    nodes, axes = nodes or list(dict.fromkeys(names)), _axes(table, chosen, notices)
    by_node = _rows_by_node(table, nodes, notices)
    used = [numbered for rows in by_node for numbered in rows]
    points = np.array([_point(table, row, axes, lines.place(line)) for line, row in used])
    if "x" in axes:
        notices.extend(_on_units(table, [row for _, row in used], axes, points))
    else:
        points = _in_metres(points)
        east, north, _ = np.ptp(points, axis=0)
        notices.append(
            f"{path}: its degrees become metres, the unit that network.path_loss must then use. "
            f"The radios span {east:,.0f} m from west to east, and {north:,.0f} m from south to north."
        )
    timed = np.zeros((len(used), 4))
    timed[:, 1 : 1 + points.shape[1]] = points
    tracks = np.split(timed, np.cumsum([len(rows) for rows in by_node])[:-1])
    moving = [pair for pair in zip(tracks, by_node, strict=True) if np.ptp(pair[0], axis=0).any()]
    _fill_in_times(table, moving, notices)
    return dict(zip(nodes, tracks, strict=True))


def points_of(positions: dict[str, list[float]], ids: Names) -> Points:
    points = np.full((len(ids), 3), np.nan)
    for name, position in positions.items():
        if max(map(abs, position)) > FARTHEST:
            raise KeyProblemError(_KEY, f"node {name!r} is beyond {FARTHEST:g}. Use a larger unit.")
        points[look_up(name, ids, "node", _KEY)] = (*position, 0)[:3]
    if unplaced := [name for name, node in ids.items() if np.isnan(points[node, 0])]:
        raise KeyProblemError(_KEY, f"node {unplaced[0]!r} has none. Give it [x, y].")
    return points


def _table(lines: Lines, columns: Mapping[str, Column], chosen: Mapping[str, str]) -> CsvTable:
    table = find_table(lines, columns, _places_nodes, chosen, f"{_KEY}.columns")
    if table is None:
        raise InputError(
            f"{lines.place(1)}: no header names the columns. Begin with the line node,x,y or node,lat,lon, "
            f'or give the headings as in {_KEY}.columns = {{ node = "Site", x = "East", y = "North" }}.'
        )
    on_globe = "lat" in table and "lon" in table
    on_globe &= "x" not in table or "y" not in table or bool(chosen.get("lat") or chosen.get("lon"))
    table.ignore(*(("x", "y") if on_globe else ("lat", "lon")))
    if "z" in table and (table.units["z"] in _DEGREES or not any(row["z"] for _, row in table.rows([]))):
        table.ignore("z")  # an elevation may be an antenna's angle
    return table


def _rows_by_node(table: CsvTable, nodes: Sequence[str], notices: list[str]) -> list[_NumberedRows]:
    rows: dict[str, _NumberedRows] = {}
    for line, row in table.rows(notices):
        name, place = unguard(row["node"]), table.lines.place(line)
        check_decoded(name, place)
        if name in rows and "time" not in table:
            raise InputError(
                f"{place}: {name!r} is also on line {rows[name][0][0]}. Remove one of them. If it moves, add "
                f'a column time, or name that as in {_KEY}.columns = {{ time = "when" }}.'
            )
        rows.setdefault(name, []).append((line, row))
    used = [rows.pop(name) for name in spelled_in(table.lines.path, nodes, rows)]
    if "time" not in table or not rows:
        return used
    # A misspelt name takes a row from its track.
    alike = {"", *map(loosely, nodes)}
    for name, ((line, _), *_) in rows.items():
        if loosely(name) in alike:
            raise InputError(
                f"{table.lines.place(line)}: the node is {name!r}. Name it in each row, and always alike."
            )
    notices.append(f"{table.lines.path}: these nodes are in no link: {some_of(list(map(repr, rows)), 10)}.")
    return used


def _fill_in_times(
    table: CsvTable, moving: list[tuple[TimedPoints, _NumberedRows]], notices: list[str]
) -> None:
    """Also sorts each track by them."""
    place = table.lines.place
    for track, rows in moving:
        track[:, 0] = [table.number(row, "time", place(line)) for line, row in rows]
    start = min((track[:, 0].min() for track, _ in moving), default=0)
    if is_of_a_clock := _CLOCK_TIMES[0] <= start < _CLOCK_TIMES[1]:
        notices.append(
            f"{table.lines.path}: its times begin at {start:.15g} s, which becomes the run's start."
        )
    for track, rows in moving:
        if is_of_a_clock:
            track[:, 0] = (track[:, 0] - start).round(6)  # a Unix time has no more digits in a float
        order = np.argsort(track[:, 0], kind="stable")
        track[:] = track[order]
        times = track[:, 0]
        for is_wrong, problem in (
            ((times < 0) | (times > LATEST), f"its time is not from 0 to {LATEST:g} s. {_ON_TIMES}"),
            (np.abs(track).max(axis=1) > FARTHEST, f"the node is beyond {FARTHEST:g}. Use a larger unit."),
            (times[2:] == times[:-2], "two more rows give this node at this time. Write finer times."),
        ):
            if is_wrong.any():
                raise InputError(f"{place(rows[order[is_wrong.argmax()]][0])}: {problem}")


def _places_nodes(found: set[str]) -> bool:
    return found >= {"node", "x", "y"} or found >= {"node", "lat", "lon"}


def _axes(table: CsvTable, chosen: Mapping[str, str], notices: list[str]) -> list[str]:
    axes = [axis for axis in ("lat", "lon", *"xyz") if axis in table]
    if "z" in table and "z" not in chosen and "z" not in table.heading("z").lower():
        notices.append(
            f"{table.lines.path}: {table.heading('z')!r} is read as z. "
            f'To leave it out, set {_KEY}.columns = {{ z = "" }}.'
        )
    return axes


def _on_units(table: CsvTable, rows: list[Row], axes: list[str], points: Points) -> Iterator[str]:
    """Zero is the same in any unit."""
    path = table.lines.path
    units = {
        table.unit_in(row, axis) or table.units[axis]: axis
        for row, point in zip(rows, points.tolist(), strict=True)
        for axis, value in zip(axes, point, strict=True)
        if value or table.units[axis]
    }
    if converted := next((unit for unit in units if _METRES.get(unit, 1) != 1), None):
        if bare := units.get(""):
            raise InputError(
                f"{table.place}: {units[converted]} is in {converted}, and {bare} has no unit. "
                f"Give it one, as in '{table.heading(bare)} (m)'."
            )
        yield f"{path}: its {converted} become metres, the unit that network.path_loss must then use."
    reach, span = np.abs(points[:, :2]).max(axis=0), np.ptp(points[:, :2], axis=0).max()
    if (
        set(units) == {""}
        and (reach <= (180, 90)).all()
        and span < min(_LIKE_DEGREES, reach.max() * _LIKE_DEGREES)
    ):
        yield (
            f"{path}: its x and y are read as lengths, though they look like degrees. If they are, set "
            f'{_KEY}.columns = {{ lon = "{table.heading("x")}", lat = "{table.heading("y")}" }}.'
        )


def _point(table: CsvTable, row: Row, axes: list[str], place: str) -> list[float]:
    if "z" in axes and not row["z"]:
        raise InputError(
            f"{place}: {table.heading('z')} is ''. Write a number, or leave all heights out with "
            f'{_KEY}.columns = {{ z = "" }}.'
        )
    point = [table.number(row, axis, place) for axis in axes]
    if "lat" in axes and not (abs(point[0]) <= 90 and abs(point[1]) <= 360):
        raise InputError(
            f"{place}: latitude {point[0]:g} and longitude {point[1]:g} are not on the globe. "
            "Write decimal degrees, and check which column is which."
        )
    return point


def _in_metres(degrees: Points) -> Points:
    """East, north and up from the radios' middle. The globe is only turned, so no distance is distorted."""
    lat, lon = np.radians(degrees[:, :2].T)
    height = degrees[:, 2] if degrees.shape[1] > 2 else 0.0
    normals = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=1)
    squeeze = (1 - _FLATTENING) ** 2
    radius = _EQUATOR_M / np.sqrt(np.cos(lat) ** 2 + squeeze * np.sin(lat) ** 2)
    points = normals * np.stack([radius + height, radius + height, squeeze * radius + height], axis=1)
    x, y, z = normals.mean(axis=0)
    mid_lat, mid_lon = np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)
    east = np.array([-np.sin(mid_lon), np.cos(mid_lon), 0])
    up = np.array([np.cos(mid_lat) * np.cos(mid_lon), np.cos(mid_lat) * np.sin(mid_lon), np.sin(mid_lat)])
    local: Points = (points - points.mean(axis=0)) @ np.stack([east, np.cross(up, east), up], axis=1)
    return local.round(4)  # hosts differ in the last digits
