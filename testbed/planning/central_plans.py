"""What the centralised baselines know of a network: the sets of links that they may schedule."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from phy.frames import FrameKind
from sim_backend.outlook import Outlook
from testbed.model.timeline import Timeline
from testbed.planning.coexistence import RELIABLE_SHARE, Coexistence, reliably, rivals_by
from testbed.planning.media import listening_for, packet_windows
from testbed.scenario.decoding import LEAST_WORKING_SHARE, simulated_decoding
from testbed.scenario.resolve import Scenario

# Under the modem's curves, the share of a link's packets that must survive the others. Few sets come near it.
_SURVIVING_SHARE = 0.6
_ACK_BURDEN = 1.0  # more from one link is worth another mini-slot
_MOST_ACK_SLOTS = 8


class Limits(NamedTuple):
    rivals: list[set[int]]
    # A row for each link's data and one for each link's ACK, as in `Coexistence`. A graph has no rows.
    burdens: sparse.csr_array
    worth: NDArray[np.float64]  # of a link's turn: the share of packets that arrive, or 0 if it cannot work
    ack_slots: list[int]

    def among(self, links: list[int]) -> "Limits":
        """They are numbered anew, in this order."""
        places, count = {link: place for place, link in enumerate(links)}, len(self.rivals)
        rows = [first + link for first in range(0, self.burdens.shape[0], count) for link in links]
        return Limits(
            [{places[rival] for rival in self.rivals[link] if rival in places} for link in links],
            self.burdens[rows][:, links],
            self.worth[links],
            [self.ack_slots[link] for link in links],
        )


def limits_of(scenario: Scenario) -> Limits:
    """ACKs count too, since a link whose ACK is drowned sends the same packets for ever."""
    spec, network, links = scenario.spec, scenario.in_steady_noise, len(scenario.network.links)
    if network.physics is None:
        return Limits(network.conflicts, sparse.csr_array((0, links)), np.ones(links), [0] * links)
    data = reliably(network, simulated_decoding(spec), FrameKind.DATA, _SURVIVING_SHARE)
    acks = reliably(network, simulated_decoding(spec), FrameKind.ACK)
    works = np.minimum(data.delivered, acks.delivered) >= LEAST_WORKING_SHARE
    ack_slots, meeting = _spread_acks(data, acks, works), acks.burdens.tocoo()
    meeting.data = meeting.data * (ack_slots[meeting.row] == ack_slots[meeting.col])
    rivals = list(map(set.union, data.rivals(), rivals_by(meeting.tocsr())))
    burdens = sparse.vstack([data.burdens, meeting], "csr")
    return Limits(rivals, burdens, data.delivered * works, ack_slots.tolist())


def outlook_of(scenario: Scenario, timeline: Timeline, limits: Limits) -> Outlook:
    """`limits` are among the links with traffic."""
    ends = scenario.network.ends[scenario.loaded_links]
    sharing = [
        sum(1 << other for other, theirs in enumerate(ends) if other != link and np.isin(theirs, own).any())
        for link, own in enumerate(ends)
    ]
    listening = listening_for(scenario, timeline, simulated_decoding(scenario.spec), ends)
    return Outlook(
        listening,
        int(packet_windows(timeline)[0]),
        ends,
        np.array(limits.ack_slots, np.int64),
        np.array(sharing, np.int64),
        _SURVIVING_SHARE,
        RELIABLE_SHARE,
        LEAST_WORKING_SHARE,
        np.zeros(len(listening.powers)),
    )


def _spread_acks(data: Coexistence, acks: Coexistence, works: NDArray[np.bool_]) -> NDArray[np.int64]:
    """Each mini-slot costs airtime, so there are only as many as it takes."""
    harm, apart = acks.burdens.maximum(acks.burdens.T), data.burdens.maximum(data.burdens.T) > 1
    harm = (harm - harm.multiply(apart)).tocsr()  # links that never send together cannot meet
    slots, used = np.full(len(works), -1), 1
    for link in np.argsort(-harm.sum(axis=1), kind="stable"):
        entries = slice(*harm.indptr[link : link + 2])
        met = np.bincount(slots[harm.indices[entries]] + 1, harm.data[entries], _MOST_ACK_SLOTS + 1)[1:]
        if works[link]:
            used = min(used + int(met[:used].min() > _ACK_BURDEN), _MOST_ACK_SLOTS)
            slots[link] = met[:used].argmin()
    return slots.clip(0)
