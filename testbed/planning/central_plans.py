"""What the centralised baselines know of a network: the sets of links that they may schedule."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from phy.frames import FrameKind
from testbed.planning.coexistence import reliably
from testbed.planning.media import LEAST_WORKING_SHARE, simulated_decoding
from testbed.scenario.network import Network
from testbed.scenario.spec import ScenarioSpec


class Limits(NamedTuple):
    rivals: list[set[int]]
    # A row for each link's data and one for each link's ACK, as in `Coexistence`. A graph has no rows.
    burdens: sparse.csr_array
    worth: NDArray[np.float64]  # of a link's turn: the share of packets that arrive, or 0 if it cannot work


def limits_of(spec: ScenarioSpec, network: Network) -> Limits:
    """ACKs share a mini-slot, and a link whose ACK is drowned sends the same packets for ever."""
    links = len(network.links)
    if network.physics is None:
        return Limits(network.conflicts, sparse.csr_array((0, links)), np.ones(links))
    data, acks = (
        reliably(network, simulated_decoding(spec), kind) for kind in (FrameKind.DATA, FrameKind.ACK)
    )
    works = np.minimum(data.delivered, acks.delivered) >= LEAST_WORKING_SHARE
    rivals = list(map(set.union, data.rivals(), acks.rivals()))
    return Limits(rivals, sparse.vstack([data.burdens, acks.burdens], "csr"), data.delivered * works)
