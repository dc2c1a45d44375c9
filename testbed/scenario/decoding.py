"""The rule by which a scenario's frames decode, and the share of them that a path then delivers."""

from phy.frames import DATA_HEADER_BYTES, FrameKind
from sim_backend.decoding import Decoding, by_curves, by_threshold, chance_of_decoding, kept_share
from testbed.scenario.network import Network
from testbed.scenario.spec import ScenarioSpec

LEAST_WORKING_SHARE = 0.1  # of its frames that a link must deliver each way, to count as working


def simulated_decoding(spec: ScenarioSpec) -> Decoding:
    decode_db = spec.channel.decode_db
    return by_threshold(decode_db) if isinstance(decode_db, float) else modem_decoding(spec)


def modem_decoding(spec: ScenarioSpec) -> Decoding:
    return by_curves(spec.phy.scheme, DATA_HEADER_BYTES + spec.phy.packet_bytes)


def share_delivered(
    decoding: Decoding, kind: FrameKind, snr: float, delivery: float, rivals: float = 0.0
) -> float:
    """On a path with that SNR and delivery ratio."""
    return chance_of_decoding(decoding, kind, snr, rivals) * kept_share(decoding, snr, delivery)


def worded_strength(network: Network, sender: int, listener: int) -> str:
    assert network.physics
    if listener not in network.gains_db[sender]:
        return "no path"
    delivery = network.physics.delivery.get((sender, listener))
    return f"{network.gains_db[sender][listener]:.1f} dB" + (
        "" if delivery is None else f", delivery {delivery:.0%}"
    )
