"""Which links of a physical network can send together. Only the analysis and centralised baselines ask."""

import hashlib
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from phy.frames import FrameKind
from sim_backend.decoding import Decoding, bearable_interference
from testbed.scenario.media import shares_delivered
from testbed.scenario.network import Network

UNBEARABLE = 2.0  # any burden above 1 is


@dataclass(frozen=True)
class Coexistence:
    """For frames of one kind. Links decode together when the burdens on each add up to at most 1."""

    delivered: NDArray[np.float64] = field(compare=False)  # by link, when it sends alone
    # By link that bears it, then by link that causes it: interference as a share of what is bearable.
    burdens: sparse.csr_array = field(compare=False)
    digest: bytes  # of both, so that equal networks share one optimum

    def rivals(self) -> list[set[int]]:
        """The pairs that do not decode together, even with all others silent."""
        return _pairs(self.burdens > 1)

    def neighbours(self) -> list[set[int]]:
        """The pairs in which one disturbs the other at all."""
        return _pairs(self.burdens > 0)


def coexistence(network: Network, decoding: Decoding, kind: FrameKind) -> Coexistence:
    """`kind` is DATA, or ACK for the frames that go the other way."""
    senders, listeners = network.ends.T if kind == FrameKind.DATA else network.ends.T[::-1]
    signals = map(network.snr, senders.tolist(), listeners.tolist())
    bearable = np.array([bearable_interference(decoding, kind, signal) for signal in signals])
    burdens = sparse.diags_array(1 / np.maximum(bearable, 1e-40)) @ interference(network, senders, listeners)
    burdens = _between_links(burdens + UNBEARABLE * _shared_nodes(network))
    burdens.data = np.minimum(burdens.data, UNBEARABLE)
    delivered = np.array(shares_delivered(network, decoding, kind))
    parts = (delivered, burdens.data, burdens.indices, burdens.indptr)
    return Coexistence(delivered, burdens, hashlib.sha256(b"".join(map(np.ndarray.tobytes, parts))).digest())


def interference(
    network: Network, senders: NDArray[np.int64], listeners: NDArray[np.int64]
) -> sparse.csr_array:
    """By link that hears it, then by link that sends it at full power, over the noise."""
    counts, nodes = [len(gains) for gains in network.gains_db], len(network.nodes)
    snrs_db = np.array([snr_db for gains in network.gains_db for snr_db in gains.values()])
    heard_at = np.array([node for gains in network.gains_db for node in gains], np.int64)
    paths = sparse.csr_array((10 ** (snrs_db / 10), heard_at, np.cumsum([0, *counts])), (nodes, nodes))
    return _between_links(paths[senders][:, listeners].T)


def _pairs(one_way: sparse.csr_array) -> list[set[int]]:
    return [set(others) for others in (one_way + one_way.T).tolil().rows]


def _shared_nodes(network: Network) -> sparse.csr_array:
    links = len(network.links)
    places = np.repeat(np.arange(links), 2), network.ends.ravel()
    uses = sparse.csr_array((np.ones(2 * links), places), (links, len(network.nodes)))
    return uses @ uses.T


def _between_links(matrix: sparse.sparray) -> sparse.csr_array:
    """Without what a link does to itself."""
    entries = matrix.tocoo()
    other = entries.row != entries.col
    return sparse.csr_array((entries.data[other], (entries.row[other], entries.col[other])), entries.shape)
