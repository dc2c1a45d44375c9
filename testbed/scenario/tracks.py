"""Where the radios are over time."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from testbed.errors import InputError
from testbed.scenario.csv_text import csv_text
from testbed.scenario.network_spec import PositionsFileSpec
from testbed.scenario.ns2_movement import is_ns2_movement, read_ns2_movement
from testbed.scenario.positions import MOST_LINES, TimedPoints, read_timed_points
from testbed.scenario.text import Lines

MOST_ROWS = 500_000  # so that a run's copy of them is within the limits of a file
_LATE = 60  # seconds: longer than most runs


class Track(NamedTuple):
    """A radio goes straight from each row to the next, and jumps between two rows of one time.

    It is at its first row until then, and stays at its last.
    """

    rows: TimedPoints
    repeats: bool = False  # it begins at time 0, and again with its last row


def read_tracks(
    path: Path, spec: PositionsFileSpec, nodes: Sequence[str], notices: list[str]
) -> dict[str, Track]:
    """Of these nodes, or of all if none is named. One that never moves has a single row."""
    lines = Lines(path, most_lines=MOST_LINES)
    if not is_ns2_movement(lines):
        read = read_timed_points(lines, spec.columns or {}, nodes, notices)
    elif spec.columns:
        raise InputError(f"{path}: an ns-2 movement file has no columns. Remove network.positions.columns.")
    else:
        read = read_ns2_movement(lines, nodes)
    tracks, departures = {}, []
    for name, rows in read.items():
        moves = np.diff(rows[:, 1:], axis=0).any(axis=1)
        tracks[name] = Track(rows if moves.any() else rows[:1])
        departures += rows[:-1, 0][moves][:1].tolist()
    if (count := sum(len(track.rows) for track in tracks.values())) > MOST_ROWS:
        raise InputError(f"{path}: its tracks have {count:,} points, over {MOST_ROWS:,}. Use a part of it.")
    if min(departures, default=0) > _LATE:
        notices.append(f"{path}: no radio moves in the first {min(departures):g} s of the run.")
    return tracks


def tracks_as_csv(tracks: Mapping[str, Track]) -> str:
    rows = ((time, name, *point) for name, track in tracks.items() for time, *point in track.rows.tolist())
    return csv_text([("time", "node", "x", "y", "z"), *rows])
