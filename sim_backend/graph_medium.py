"""The medium of a graph: a node hears another or does not, and any two senders that it hears collide."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mac.draws import Purpose, uniform
from mac.jit import Record, Table, columns, table
from phy.radio import Sensed
from sim_backend.medium import Moment, NodeIds, Sender, Sensing, silence


class GraphPath(Record):
    listener: int
    snr: float


class GraphAntenna(Record):
    first_path: int
    end_path: int
    # In the current window.
    sending: bool
    signals: int
    total: float
    strongest: int
    strongest_power: float


class GraphMedium(NamedTuple):
    """Strengths decide nothing here but capture. They are added up for the policies that ask."""

    antennas: Table[GraphAntenna]
    paths: Table[GraphPath]
    seed: int
    capture: float  # the chance that the strongest of colliding frames decodes

    def is_restless(self) -> bool:
        return False

    def propagate(self, senders: Table[Sender], moment: Moment, reached: NodeIds) -> int:
        count = 0
        for sender in senders:
            source = self.antennas[sender.node]
            source.sending = True
            # Too little to matter, except that it settles capture between equally strong senders.
            edge = 1.0
            if self.capture:
                edge += 1e-6 * uniform(self.seed, Purpose.STRONGEST, sender.node, moment.slot, moment.number)
            for row in range(source.first_path, source.end_path):
                path = self.paths[row]
                antenna, power = self.antennas[path.listener], path.snr * sender.power
                if antenna.signals == 0:
                    reached[count] = path.listener
                    antenna.total = antenna.strongest_power = 0.0
                    count += 1
                if power * edge > antenna.strongest_power:
                    antenna.strongest, antenna.strongest_power = sender.node, power * edge
                antenna.signals += 1
                antenna.total += power
        return count

    def sense(self, listener: int, moment: Moment) -> Sensing:
        antenna = self.antennas[listener]
        if antenna.sending or antenna.signals == 0:
            return silence()
        decodes = antenna.signals == 1 or (
            self.capture > 0
            and uniform(self.seed, Purpose.CAPTURE, listener, moment.slot, moment.number) < self.capture
        )
        return Sensing(Sensed.FRAME if decodes else Sensed.ENERGY, antenna.strongest, antenna.total, np.inf)

    def fall_silent(self, senders: Table[Sender], reached: NodeIds) -> None:
        for sender in senders:
            self.antennas[sender.node].sending = False
        for listener in reached:
            self.antennas[listener].signals = 0


def graph_medium(snrs_db: Sequence[Mapping[int, float]], seed: int, capture: float) -> GraphMedium:
    """`snrs_db[a][b]` is there when node b hears node a."""
    counts = np.array([len(listeners) for listeners in snrs_db])
    antennas, paths = table(GraphAntenna, len(counts)), table(GraphPath, int(counts.sum()))
    columns(antennas)["end_path"] = np.cumsum(counts)
    columns(antennas)["first_path"] = np.cumsum(counts) - counts
    columns(paths)["listener"] = [node for listeners in snrs_db for node in listeners]
    strengths_db = np.array([snr_db for listeners in snrs_db for snr_db in listeners.values()])
    columns(paths)["snr"] = 10 ** (strengths_db / 10)
    return GraphMedium(antennas, paths, seed, capture)
