"""Which links of a physical network can send together. Only the analysis and centralised baselines ask."""

import hashlib
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

import sim_backend
from mac import jit
from phy import frames
from phy.frames import FrameKind
from phy.host.compile_cache import Compiler
from sim_backend.decoding import Decoding, bearable, chance_of_decoding
from testbed.planning.media import ends_for, shares_delivered
from testbed.scenario.network import Network

UNBEARABLE = 2.0  # any burden above 1 is
RELIABLE_SHARE, ANY_SHARE = 0.95, 0.001
_SURVIVAL_STEPS = 1024

_compile = Compiler(__file__, jit, sim_backend, frames)


@dataclass(frozen=True)
class Coexistence:
    """For frames of one kind. Links decode together when the burdens on each add up to at most 1."""

    delivered: NDArray[np.float64] = field(compare=False)  # by link, when it sends alone
    # By link that bears it, then by link that causes it: interference as a share of what is bearable.
    burdens: sparse.csr_array = field(compare=False)
    # If burdens below 1 cost packets: by link, then by burden from 0 to 1, the share that they leave.
    survival: NDArray[np.float64] | None = field(compare=False)
    digest: bytes  # of all that, so that equal networks share one optimum

    def rivals(self) -> list[set[int]]:
        """The pairs that do not decode together, even with all others silent."""
        return rivals_by(self.burdens)

    def neighbours(self) -> list[set[int]]:
        """The pairs in which one disturbs the other at all."""
        return _pairs(self.burdens > 0)


def rivals_by(burdens: sparse.csr_array) -> list[set[int]]:
    return _pairs(burdens > 1)


def sharing_a_node(network: Network) -> list[set[int]]:
    return _pairs(_between_links(_shared_nodes(network)))


def reliably(
    network: Network, decoding: Decoding, kind: FrameKind, share: float = RELIABLE_SHARE
) -> Coexistence:
    """So that this share survives. `kind` is DATA, or ACK for the frames that go the other way."""
    most = [bearable(decoding, kind, signal, share) for signal in _signals(network, kind)]
    return _coexistence(network, decoding, kind, most, None)


def with_any_loss(network: Network, decoding: Decoding) -> Coexistence:
    """For data. Under a sharp threshold a link gets all of its packets through or none, as in `reliably`."""
    if decoding.threshold > 0:
        return reliably(network, decoding, FrameKind.DATA)
    signals = _signals(network, FrameKind.DATA)
    limits = [bearable(decoding, FrameKind.DATA, signal, ANY_SHARE) for signal in signals]
    survival = np.zeros((len(network.links), _SURVIVAL_STEPS))
    for signal, most, row in zip(signals, limits, survival, strict=True):
        fill_survival(decoding, signal, most, row)
    return _coexistence(network, decoding, FrameKind.DATA, limits, survival)


def _signals(network: Network, kind: FrameKind) -> list[float]:
    return [network.snr(*ends) for ends in ends_for(network, kind).tolist()]


def _coexistence(
    network: Network,
    decoding: Decoding,
    kind: FrameKind,
    limits: list[float],
    survival: NDArray[np.float64] | None,
) -> Coexistence:
    senders, listeners = ends_for(network, kind).T
    burdens = sparse.diags_array(1 / np.maximum(limits, 1e-40)) @ interference(network, senders, listeners)
    burdens = _between_links(burdens + UNBEARABLE * _shared_nodes(network))
    burdens.data = np.minimum(burdens.data, UNBEARABLE)
    delivered = np.array(shares_delivered(network, decoding, kind))
    parts = (
        delivered,
        burdens.data,
        burdens.indices,
        burdens.indptr,
        *([] if survival is None else [survival]),
    )
    return Coexistence(
        delivered, burdens, survival, hashlib.sha256(b"".join(map(np.ndarray.tobytes, parts))).digest()
    )


@_compile
def fill_survival(decoding: Decoding, signal: float, limit: float, row: NDArray[np.float64]) -> None:
    """It never rises, though the scatter of the measured curves would let it."""
    alone, share = chance_of_decoding(decoding, FrameKind.DATA.value, signal, 0.0), 1.0
    for step in range(len(row)):
        chance = chance_of_decoding(decoding, FrameKind.DATA.value, signal, limit * step / len(row))
        row[step] = share = min(share, chance / alone) if alone else 0.0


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
