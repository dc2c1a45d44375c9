"""Who hears what in one window, given who sent."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mac.draws import Purpose, uniform
from mac.jit import Record, Table, columns, rule, table
from phy.radio import Sensed
from sim_backend.faults import Faults

NodeIds = NDArray[np.int64]


class Path(Record):
    listener: int
    gain_db: float


class Antenna(Record):
    first_path: int
    end_path: int
    # In the current window.
    sending: bool
    signals: int
    strongest: int
    strongest_db: float


class Medium(NamedTuple):
    antennas: Table[Antenna]
    paths: Table[Path]
    reached: NodeIds


def build_medium(gains_db: Sequence[Mapping[int, float]]) -> Medium:
    """`gains_db[a][b]` is there when node b hears node a."""
    counts = np.array([len(listeners) for listeners in gains_db])
    antennas, paths = table(Antenna, len(counts)), table(Path, int(counts.sum()))
    columns(antennas)["end_path"] = np.cumsum(counts)
    columns(antennas)["first_path"] = np.cumsum(counts) - counts
    columns(paths)["listener"] = [node for listeners in gains_db for node in listeners]
    columns(paths)["gain_db"] = [gain for listeners in gains_db for gain in listeners.values()]
    return Medium(antennas, paths, np.zeros(len(counts), np.int64))


@rule
def propagate(medium: Medium, faults: Faults, senders: NodeIds, slot: int, window: int) -> int:
    """Put the senders on the air, and return how many nodes they reach: the first of `reached`."""
    count = 0
    for sender in senders:
        source = medium.antennas[sender]
        source.sending = True
        # Too little to matter, except that it settles capture between equally strong senders.
        jitter = 1e-6 * uniform(faults.seed, Purpose.STRONGEST, sender, slot, window) if faults.capture else 0
        for row in range(source.first_path, source.end_path):
            path = medium.paths[row]
            antenna = medium.antennas[path.listener]
            if antenna.signals == 0:
                medium.reached[count] = path.listener
                count += 1
            if antenna.signals == 0 or path.gain_db + jitter > antenna.strongest_db:
                antenna.strongest, antenna.strongest_db = sender, path.gain_db + jitter
            antenna.signals += 1
    return count


@rule
def sense(medium: Medium, faults: Faults, listener: int, slot: int, window: int) -> Sensed:
    """A frame is that of the antenna's `strongest` sender."""
    antenna = medium.antennas[listener]
    if antenna.sending or antenna.signals == 0:
        return Sensed.SILENCE
    if antenna.signals == 1:
        return Sensed.FRAME
    if faults.capture and uniform(faults.seed, Purpose.CAPTURE, listener, slot, window) < faults.capture:
        return Sensed.FRAME
    return Sensed.ENERGY


@rule
def fall_silent(medium: Medium, senders: NodeIds, reached: NodeIds) -> None:
    for sender in senders:
        medium.antennas[sender].sending = False
    for listener in reached:
        medium.antennas[listener].signals = 0
