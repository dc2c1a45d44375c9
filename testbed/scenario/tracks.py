"""Where the radios are over time."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from testbed.scenario.network_spec import PositionsFileSpec
from testbed.scenario.positions import read_positions


class Track(NamedTuple):
    """A radio goes straight from each row to the next, and jumps between two rows of one time.

    It is at its first row until then, and stays at its last.
    """

    rows: NDArray[np.float64]  # seconds, x, y and z, in order of time
    repeats: bool = False  # it begins at time 0, and again with its last row


def read_tracks(
    path: Path, spec: PositionsFileSpec, nodes: Sequence[str], notices: list[str]
) -> dict[str, Track]:
    """Of these nodes. One that never moves has a single row."""
    points = read_positions(path, spec.columns, nodes, notices)
    return {name: Track(np.array([[0, *point, 0][:4]], float)) for name, point in points.items()}


def tracks_as_csv(tracks: Mapping[str, Track]) -> str:
    raise NotImplementedError
