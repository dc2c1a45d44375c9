"""Why data packets were lost, wherever paths have strengths.

The nodes say which packets were sent and which arrived. The air then gives each packet's SINR, and its
chance with each possible cause taken away in turn. Where more than one could have lost it, one is drawn by
their odds.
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
from mac.pinning import pinned
from phy import frames
from phy.frames import FrameKind
from phy.host.compile_cache import Compiler
from sim_backend.decoding import Decoding, chance_of_decoding, kept_share
from sim_backend.listening import (
    Company,
    Listening,
    at_the_head,
    chance_of_packet,
    company_of,
    only,
    unfaded,
)
from testbed.planning.media import listening_for, packet_windows
from testbed.planning.planned import PlannedScenario

_compile = Compiler(__file__, mac_package, sim_backend, frames, _nrt=False)

# In the order in which they are drawn.
_CAUSES = (
    "weak_signal",
    "delivery_ratio",
    "other",
    "interference",
    "receiver_sending",
    "fading",
    "interferer",
)
_WEAK, _BY_RATIO, _OTHER, _INTERFERENCE, _RECEIVER_SENDING, _FADING, _INTERFERER = range(len(_CAUSES))


class LinkLosses(Record):
    tx: int
    rx: int
    received_in: int = NONE
    sent: int
    # Over the packets whose receiver was listening.
    measured: int
    sinr_db_sum: float
    least_sinr_db: float = math.inf


class _Account(NamedTuple):
    links: Table[LinkLosses]
    lost: NDArray[np.int64]  # by link and cause
    odds: NDArray[np.float64]  # of each cause, for one packet
    sending: NDArray[np.int64]  # the links of one slot
    listening: Listening
    windows: NDArray[np.int64]  # of the packets of a super slot
    data_loss: float  # of the faults
    links_of_queues: NDArray[np.int64]
    seed: int


class Losses:
    def __init__(self, scenario: PlannedScenario, decoding: Decoding) -> None:
        assert scenario.physical
        self._network, links = scenario.physical, table(LinkLosses, len(scenario.network.links))
        columns(links)["tx"], columns(links)["rx"] = scenario.network.ends.T
        self._account = _Account(
            links,
            np.zeros((len(links), len(_CAUSES)), np.int64),
            np.zeros(len(_CAUSES)),
            np.zeros(len(links) + 1, np.int64),
            listening_for(scenario, scenario.timeline, decoding),
            packet_windows(scenario.timeline),
            scenario.spec.faults.data_loss,
            scenario.queues.links,
            scenario.spec.seed,
        )
        self._pinned = pinned(self._account)

    def enter(self, events: Events) -> None:
        """Of whole slots, in order."""
        _enter(self._pinned, events)

    @property
    def collisions(self) -> int:
        """The packets that would have decoded alone, and did not among those sent with them."""
        return int(self._account.lost[:, [_INTERFERENCE, _RECEIVER_SENDING]].sum())

    def by_link(self, causes: Collection[str]) -> list[dict[str, Any]]:
        network, account = self._network, self._account
        return [
            {
                "link": name,
                "snr_db": 10 * math.log10(snr) if (snr := network.snr(tx, rx)) else None,
                "mean_sinr_db": float(link.sinr_db_sum / link.measured) if link.measured else None,
                "least_sinr_db": float(link.least_sinr_db) if link.measured else None,
                "packets_sent": int(link.sent),
                "lost": {cause: lost[_CAUSES.index(cause)] for cause in causes},
            }
            for (name, tx, rx), link, lost in zip(
                network.links, account.links, account.lost.tolist(), strict=True
            )
        ]


@_compile
def _enter(account: _Account, events: Events) -> None:
    count, powers = 0, account.listening.powers
    for row in range(len(events)):
        event: Event = events[row]
        if event.kind == EventKind.SENT:
            account.sending[count] = account.links_of_queues[event.flow]
            powers[account.links[account.sending[count]].tx] = event.amount
            count = min(count + 1, len(account.sending) - 1)  # a faulty node may report more
        elif event.kind == EventKind.RECEIVED:
            account.links[account.links_of_queues[event.flow]].received_in = event.slot
        if row + 1 == len(events) or events[row + 1].slot != event.slot:
            for link in account.sending[:count]:
                _judge(account, link, event.slot)
            for link in account.sending[:count]:
                powers[account.links[link].tx] = 0.0
            count = 0


@rule
def _judge(account: _Account, link_id: int, slot: int) -> None:
    link, listening = account.links[link_id], account.listening
    company = company_of(listening, link.tx, link.rx, slot, account.windows[slot % len(account.windows)])
    signal, rivals, interferers = at_the_head(listening, company)
    listens = listening.powers[link.rx] == 0
    link.sent += 1
    if listens and signal > 0:
        sinr_db = 10 * math.log10(signal / (1 + rivals + interferers))
        link.measured += 1
        link.sinr_db_sum += sinr_db
        link.least_sinr_db = min(link.least_sinr_db, sinr_db)
    if link.received_in == slot:
        return
    _set_odds(account, company, listens)
    total = 0.0
    for odds in account.odds:
        total += odds
    draw, cause = uniform(account.seed, Purpose.BLAME, link_id, slot, 0) * total, 0
    while cause < len(account.odds) and draw >= account.odds[cause]:
        draw, cause = draw - account.odds[cause], cause + 1
    account.lost[link_id, cause if cause < len(account.odds) else _OTHER] += 1


@rule
def _set_odds(account: _Account, company: Company, listens: bool) -> None:
    """A cause's odds are what the packet's chance gains when that cause is taken away too.

    Interferers go first, and then fading. Then all three are tried again with the rivals gone, so that a
    packet has collided only if it would have decoded alone.
    """
    listening, odds, air = account.listening, account.odds, account.listening.air
    (signal, rivals), kept, chance = unfaded(listening, company), 1.0, 0.0
    if company.row != NONE:
        kept = kept_share(listening.decoding, air.paths[company.row].unfaded, air.paths[company.row].delivery)
    spared = kept * (1 - account.data_loss)
    for cause in range(len(odds)):
        odds[cause] = 0.0
    for step in range(6):
        with_rivals, with_interferers, with_fading = step < 3, step % 3 == 0, step % 3 < 2
        if (with_rivals and not listens) or chance == 1:
            continue
        if with_interferers:
            cause = _INTERFERENCE if listens else _RECEIVER_SENDING
        else:
            cause = _INTERFERER if with_fading else _FADING
        if cause == _INTERFERER and company.end == company.first_interferer:
            continue
        if cause == _FADING and air.fading.doppler == 0:
            continue
        if with_fading and air.changes:
            better = chance_of_packet(listening, only(company, with_rivals, with_interferers))
        else:
            better = chance_of_decoding(
                listening.decoding, FrameKind.DATA.value, signal, rivals * with_rivals
            )
        odds[cause] += max(better - chance, 0.0) * spared * (step > 0)
        chance = max(chance, better)
    odds[_WEAK], odds[_BY_RATIO], odds[_OTHER] = (
        1 - chance,
        chance * (1 - kept),
        chance * kept * account.data_loss,
    )
