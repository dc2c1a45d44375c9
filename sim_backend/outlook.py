"""The max-weight scheduler on air that changes, which it sees as it is when each super slot begins."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mac.jit import rule
from mac.plan import Step
from mac.pricing import PricedFlow
from mac.state import Mac, Node
from phy.frames import FrameKind
from sim_backend.air.fading import Instant, instant_at
from sim_backend.air.model import amplitude_at, level_at, power_of
from sim_backend.decoding import bearable, chance_of_decoding, kept_share
from sim_backend.listening import Listening, burst_times
from sim_backend.max_weight import MaxWeight, Search

_UNBEARABLE = 2.0  # any burden above 1 is


class Outlook(NamedTuple):
    """Links are those of the `Search`. The rules are those of `testbed.planning.central_plans`."""

    listening: Listening
    first_packet: int  # its window
    ends: NDArray[np.int64]  # by link: its transmitter and its receiver
    ack_slots: NDArray[np.int64]
    sharing_a_node: NDArray[np.int64]  # by link, as bits
    surviving_data: float  # the shares that must survive the other links
    surviving_acks: float
    least_working: float
    snrs: NDArray[np.float64]  # working space, by sender


class MaxWeightInChangingAir(NamedTuple):
    inner: MaxWeight
    outlook: Outlook

    def open_exchange(self, mac: Mac, node: Node, step: Step, slot: int) -> None:
        self.inner.open_exchange(mac, node, step, slot)

    def close_exchange(self, mac: Mac, node: Node, step: Step, slot: int) -> None:
        if self.inner.chosen_in[0] != slot:
            look(self.outlook, self.inner.search, slot)
        self.inner.close_exchange(mac, node, step, slot)

    def weight(self, mac: Mac, flow: PricedFlow, slot: int) -> float:
        return self.inner.weight(mac, flow, slot)

    def manage_queue(
        self, mac: Mac, node: Node, flow: PricedFlow, slot: int, offered: int, served: int
    ) -> tuple[int, int]:
        return self.inner.manage_queue(mac, node, flow, slot, offered, served)


@rule
def look(outlook: Outlook, search: Search, slot: int) -> None:
    """Set what each link is worth, its burdens and its rivals."""
    links, start = len(outlook.ends), burst_times(outlook.listening.timing, slot, outlook.first_packet)[0]
    now = instant_at(outlook.listening.air.fading, start)
    for link in range(links):
        search.rivals[link], search.worth[link] = outlook.sharing_a_node[link], 1.0
    for bearer in range(2 * links):
        link, is_ack = bearer % links, bearer >= links
        delivered = _burdens_on(outlook, search, link, is_ack, now)
        search.worth[link] *= (delivered >= outlook.least_working) * (1.0 if is_ack else delivered)
        for other in range(links):
            if search.burdens[other, bearer] > 1:
                search.rivals[link] |= 1 << other
                search.rivals[other] |= 1 << link


@rule
def _burdens_on(outlook: Outlook, search: Search, link: int, is_ack: bool, now: Instant) -> float:
    """On its data or on its ACK. Returns the share of those that arrive when it is alone."""
    listening, ends, snrs, side = outlook.listening, outlook.ends, outlook.snrs, int(is_ack)
    air, decoding, noise, kept = listening.air, listening.decoding, 1.0, 0.0
    for sender in range(len(snrs)):
        snrs[sender] = 0.0
    for place in range(listening.firsts[ends[link, 1 - side]], listening.firsts[ends[link, 1 - side] + 1]):
        sender, path = listening.senders[place], air.paths[listening.rows[place]]
        snrs[sender] = power_of(amplitude_at(air, listening.rows[place], now))
        if sender >= air.nodes:
            noise += snrs[sender] * level_at(air, sender - air.nodes, now.seconds)
        elif sender == ends[link, side]:
            kept = kept_share(decoding, path.unfaded, path.delivery)
    kind, signal = FrameKind.ACK.value if is_ack else FrameKind.DATA.value, snrs[ends[link, side]] / noise
    most = noise * bearable(
        decoding, kind, signal, outlook.surviving_acks if is_ack else outlook.surviving_data
    )
    for other in range(len(ends)):
        meets = other != link and (not is_ack or outlook.ack_slots[other] == outlook.ack_slots[link])
        burden = min(snrs[ends[other, side]] / max(most, 1e-40), _UNBEARABLE) if meets else 0.0
        search.burdens[other, side * len(ends) + link] = burden
    return kept * chance_of_decoding(decoding, kind, signal, 0.0)
