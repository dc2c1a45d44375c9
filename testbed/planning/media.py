"""The simulator's medium for a scenario's network."""

import numpy as np
from numpy.typing import NDArray

from phy.frames import DATA_HEADER_BYTES, FrameKind
from sim_backend.decoding import Decoding, by_curves, by_threshold, chance_of_decoding
from sim_backend.graph_medium import graph_medium
from sim_backend.medium import Medium
from sim_backend.physical_medium import detector_of, physical_medium
from testbed.scenario.network import Network
from testbed.scenario.spec import ScenarioSpec

LEAST_WORKING_SHARE = 0.1  # of its frames that a link must deliver each way, to count as working


def build_medium(spec: ScenarioSpec, network: Network) -> Medium:
    if network.physics is None:
        edge_db = spec.channel.snr_db or 0.0
        snrs_db = [{node: edge_db + gain for node, gain in gains.items()} for gains in network.gains_db]
        return graph_medium(snrs_db, spec.seed, spec.faults.capture)
    decoding, detector = simulated_decoding(spec), detector_of(spec.phy.burst_format, spec.phy.false_alarm)
    return physical_medium(network.gains_db, kept_shares(network, decoding), spec.seed, decoding, detector)


def simulated_decoding(spec: ScenarioSpec) -> Decoding:
    decode_db = spec.channel.decode_db
    return by_threshold(decode_db) if isinstance(decode_db, float) else modem_decoding(spec)


def modem_decoding(spec: ScenarioSpec) -> Decoding:
    return by_curves(spec.phy.scheme, DATA_HEADER_BYTES + spec.phy.packet_bytes)


def kept_shares(network: Network, decoding: Decoding) -> dict[tuple[int, int], float]:
    """A measured delivery ratio includes what noise loses, which must not be lost a second time."""
    kept = {}
    for ends, delivery in network.physics.delivery.items() if network.physics else ():
        decoded = chance_of_decoding(decoding, FrameKind.DATA, network.snr(*ends), 0.0)
        if delivery < decoded or delivery == 0:
            kept[ends] = delivery / decoded if delivery else 0.0
    return kept


def ends_for(network: Network, kind: FrameKind) -> NDArray[np.int64]:
    """Each link's sender and listener: of its DATA frames, or of the frames of another kind that go back."""
    return network.ends if kind == FrameKind.DATA else network.ends[:, ::-1]


def shares_delivered(network: Network, decoding: Decoding, kind: FrameKind) -> list[float]:
    """Of each link's frames of that kind, when it is alone."""
    kept = kept_shares(network, decoding)
    paths = map(tuple, ends_for(network, kind).tolist())
    return [
        chance_of_decoding(decoding, kind, network.snr(*ends), 0.0) * kept.get(ends, 1.0) for ends in paths
    ]
