"""Why data packets were lost on a physical network.

The nodes say which packets were sent and which arrived. The paths then give each packet's SINR, and its
chances alone and in its company. Where more than one cause could have lost it, one is drawn by their odds.
"""

import math
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import mac as mac_package
import sim_backend
from mac.draws import Purpose, uniform
from mac.events import Event, EventKind, Events
from mac.jit import NONE, Record, Table, columns, rule, table
from mac.state import link_of
from phy import frames
from phy.frames import FrameKind
from phy.host.compile_cache import Compiler
from sim_backend.decoding import Decoding, chance_of_decoding
from testbed.planning.coexistence import interference
from testbed.planning.media import kept_shares
from testbed.planning.planned import PlannedScenario

_compile = Compiler(__file__, mac_package, sim_backend, frames, _nrt=False)


class LinkLosses(Record):
    tx: int
    rx: int
    snr: float
    kept: float  # the share of decodable packets that its delivery ratio spares
    first_interferer: int
    end_interferer: int
    # Its latest packet.
    sent_in: int = NONE
    power: float
    received_in: int = NONE

    sent: int
    interference: int
    receiver_sending: int
    weak_signal: int
    delivery_ratio: int
    other: int
    # Over the packets whose receiver was listening.
    measured: int
    sinr_db_sum: float
    least_sinr_db: float = math.inf


class _Account(NamedTuple):
    links: Table[LinkLosses]
    interferers: NDArray[np.int64]
    interference: NDArray[np.float64]
    last_sent: NDArray[np.int64]  # by node
    decoding: Decoding
    data_loss: float  # of the faults
    job_types: int
    seed: int


class Losses:
    def __init__(self, scenario: PlannedScenario, decoding: Decoding) -> None:
        network, self._names = scenario.network, [link.name for link in scenario.network.links]
        ends, kept = list(map(tuple, network.ends.tolist())), kept_shares(network, decoding)
        between, links = interference(network, *network.ends.T), table(LinkLosses, len(ends))
        self._rows = rows = columns(links)
        rows["tx"], rows["rx"] = network.ends.T
        rows["snr"] = [network.snr(*pair) for pair in ends]
        rows["kept"] = [kept.get(pair, 1.0) for pair in ends]
        rows["first_interferer"], rows["end_interferer"] = between.indptr[:-1], between.indptr[1:]
        self._account = _Account(
            links,
            between.indices.astype(np.int64),
            between.data,
            np.full(len(network.nodes), NONE),
            decoding,
            scenario.spec.faults.data_loss,
            len(scenario.spec.jobs),
            scenario.spec.seed,
        )

    def enter(self, events: Events) -> None:
        """Of whole slots, in order."""
        _enter(self._account, events)

    @property
    def collisions(self) -> int:
        """The packets that would have decoded alone, and did not among those sent with them."""
        return int(self._rows["interference"].sum() + self._rows["receiver_sending"].sum())

    def by_link(self, causes: Collection[str]) -> list[dict[str, Any]]:
        return [
            {
                "link": name,
                "snr_db": 10 * math.log10(link.snr) if link.snr else None,
                "mean_sinr_db": float(link.sinr_db_sum / link.measured) if link.measured else None,
                "least_sinr_db": float(link.least_sinr_db) if link.measured else None,
                "packets_sent": int(link.sent),
                "lost": {cause: int(getattr(link, cause)) for cause in causes},
            }
            for name, link in zip(self._names, self._account.links, strict=True)
        ]


@_compile
def _enter(account: _Account, events: Events) -> None:
    first = 0
    for row in range(len(events)):
        event: Event = events[row]
        link = account.links[link_of(event.flow, account.job_types)]
        if event.kind == EventKind.SENT:
            link.sent_in, link.power, account.last_sent[link.tx] = event.slot, event.amount, event.slot
        elif event.kind == EventKind.RECEIVED:
            link.received_in = event.slot
        if row + 1 == len(events) or events[row + 1].slot != event.slot:
            for earlier in events[first : row + 1]:
                if earlier.kind == EventKind.SENT:
                    _judge(account, link_of(earlier.flow, account.job_types), earlier.slot)
            first = row + 1


@rule
def _judge(account: _Account, link_id: int, slot: int) -> None:
    link = account.links[link_id]
    signal, others, listening = link.snr * link.power, 0.0, account.last_sent[link.rx] != slot
    for row in range(link.first_interferer, link.end_interferer):
        other = account.links[account.interferers[row]]
        others += account.interference[row] * other.power if other.sent_in == slot else 0.0
    link.sent += 1
    if listening and signal > 0:
        sinr_db = 10 * math.log10(signal / (1 + others))
        link.measured += 1
        link.sinr_db_sum += sinr_db
        link.least_sinr_db = min(link.least_sinr_db, sinr_db)
    if link.received_in == slot:
        return
    alone = chance_of_decoding(account.decoding, FrameKind.DATA.value, signal, 0.0)
    together = (
        chance_of_decoding(account.decoding, FrameKind.DATA.value, signal, others) if listening else 0.0
    )
    # Each is the chance of one cause, or of one before it. A collision is of a packet that all else spared.
    weak = 1 - alone
    by_path = weak + alone * (1 - link.kept)
    by_fault = by_path + alone * link.kept * account.data_loss
    drowned = max(alone - together, 0.0) * link.kept * (1 - account.data_loss)
    draw = uniform(account.seed, Purpose.BLAME, link_id, slot, 0) * (by_fault + drowned)
    if draw < weak:
        link.weak_signal += 1
    elif draw < by_path:
        link.delivery_ratio += 1
    elif draw < by_fault or drowned == 0:
        link.other += 1
    elif listening:
        link.interference += 1
    else:
        link.receiver_sending += 1
