"""What becomes of one packet at one radio, as the air changes under it (docs/changing-air.md).

The simulator decides by it, and the results of every backend ask it why a packet was lost.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mac.jit import NONE, columns, rule
from phy.frames import FrameKind
from sim_backend.air.building import senders_of
from sim_backend.air.fading import Instant, instant_at
from sim_backend.air.model import Air, amplitude_at, just_after, level_at, mean_level, power_of
from sim_backend.decoding import Decoding, chance_of_decoding, hazard_at

_PIECES_IN_A_CYCLE = 64  # of the Doppler frequency. A fade of 20 dB lasts two or three.
_LEAST_PIECES, _MOST_PIECES = 4, 4096
_PIECES_FOR_RIVALS = 4  # their sum has no deep fades, so it is looked at less often
_HOPELESS = 10.0


class Timing(NamedTuple):
    """In seconds."""

    bursts: NDArray[np.float64]  # by window: when its burst starts and ends in the first super slot
    period: float
    super_slot: int
    head: float  # how long the part lasts that every burst has


class Listening(NamedTuple):
    air: Air
    decoding: Decoding
    timing: Timing
    powers: NDArray[np.float64]  # by sender, as shares of full power: 0 for a node that is silent
    # The paths in order of listener: where each listener's begin, and then each one's row and sender.
    firsts: NDArray[np.int64]
    rows: NDArray[np.int64]
    senders: NDArray[np.int64]
    heard: NDArray[np.int64]  # places in those, for a `Company`


class Company(NamedTuple):
    """A packet, and in `Listening.heard` the rivals and then the interferers that its listener also hears."""

    row: int  # of its own path, or NONE
    power: float
    first_rival: int
    first_interferer: int
    end: int
    start: float
    stop: float


def new_listening(air: Air, decoding: Decoding, timing: Timing) -> Listening:
    listeners = columns(air.paths)["listener"]
    rows, senders = np.argsort(listeners, kind="stable"), np.arange(len(air.first_paths) - 1)
    return Listening(
        air,
        decoding,
        timing,
        (senders >= air.nodes).astype(float),
        np.searchsorted(listeners[rows], np.arange(air.nodes + 1)),
        rows,
        senders_of(air.first_paths)[rows],
        np.zeros(len(senders) + 1, np.int64),
    )


@rule
def burst_times(timing: Timing, slot: int, window: int) -> tuple[float, float]:
    origin = slot // timing.super_slot * timing.period
    return origin + timing.bursts[window, 0], origin + timing.bursts[window, 1]


@rule
def company_of(listening: Listening, sender: int, listener: int, slot: int, window: int) -> Company:
    """It holds until the next call."""
    row, count, rivals = NONE, 0, 0
    for place in range(listening.firsts[listener], listening.firsts[listener + 1]):
        other = listening.senders[place]
        row = listening.rows[place] if other == sender else row
        listening.heard[count] = place
        count += (listening.powers[other] > 0) & (other != sender)
        rivals = count if other < listening.air.nodes else rivals
    start, stop = burst_times(listening.timing, slot, window)
    return Company(row, listening.powers[sender], 0, rivals, count, start, stop)


@rule
def only(company: Company, rivals: bool, interferers: bool) -> Company:
    """With or without each."""
    row, power, first_rival, middle, end, start, stop = company
    return Company(
        row, power, first_rival if rivals else middle, middle, end if interferers else middle, start, stop
    )


@rule
def _snr(air: Air, row: int, instant: Instant) -> float:
    return power_of(amplitude_at(air, row, instant)) if air.changes else air.paths[row].snr


@rule
def _rivals(listening: Listening, company: Company, instant: Instant) -> float:
    total = 0.0
    for place in listening.heard[company.first_rival : company.first_interferer]:
        total += (
            _snr(listening.air, listening.rows[place], instant) * listening.powers[listening.senders[place]]
        )
    return total


@rule
def at_the_head(listening: Listening, company: Company) -> tuple[float, float]:
    """The signal and its rivals, over the noise and the interferers. All its paths are then up to date."""
    air, end, noise = listening.air, company.start + listening.timing.head, 1.0
    instant = instant_at(air.fading, (company.start + end) / 2)
    for place in listening.heard[company.first_interferer : company.end]:
        level = mean_level(air, listening.senders[place] - air.nodes, company.start, end)
        noise += level * _snr(air, listening.rows[place], instant)
    signal = 0.0 if company.row == NONE else _snr(air, company.row, instant) * company.power
    return signal / noise, _rivals(listening, company, instant) / noise


@rule
def unfaded(listening: Listening, company: Company) -> tuple[float, float]:
    """The signal and its rivals, over the noise alone."""
    paths, rivals = listening.air.paths, 0.0
    for place in listening.heard[company.first_rival : company.first_interferer]:
        rivals += paths[listening.rows[place]].unfaded * listening.powers[listening.senders[place]]
    return 0.0 if company.row == NONE else paths[company.row].unfaded * company.power, rivals


@rule
def chance_of_packet(listening: Listening, company: Company) -> float:
    """That of a packet which stays as its head found it, corrected for how the rest of it fares."""
    signal, rivals = at_the_head(listening, company)
    chance = chance_of_decoding(listening.decoding, FrameKind.DATA.value, signal, rivals)
    if chance == 0 or not listening.air.changes:
        return chance
    change = _mean_hazard(listening, company) - hazard_at(listening.decoding, signal / (1 + rivals))
    return min(chance * math.exp(-change), 1.0) if change < _HOPELESS else 0.0


@rule
def _mean_hazard(listening: Listening, company: Company) -> float:
    """Over pieces that are short beside a fade, and that end wherever an interferer changes."""
    air, length = listening.air, company.stop - company.start
    pieces = min(
        max(math.ceil(length * air.fading.doppler * _PIECES_IN_A_CYCLE), _LEAST_PIECES), _MOST_PIECES
    )
    time, rivals_until, rivals, total = company.start, company.start, 0.0, 0.0
    while just_after(time) < company.stop and total < 2 * _HOPELESS * length:
        if just_after(time) > rivals_until:
            rivals_until = min(time + _PIECES_FOR_RIVALS * length / pieces, company.stop)
            rivals = _rivals(listening, company, instant_at(air.fading, (time + rivals_until) / 2))
        until, noise = min(time + length / pieces, rivals_until), 1.0
        for place in listening.heard[company.first_interferer : company.end]:
            level_at(air, listening.senders[place] - air.nodes, just_after(time))
            until = min(
                until, max(air.interferers[listening.senders[place] - air.nodes].until, just_after(time))
            )
        instant = instant_at(air.fading, (time + until) / 2)
        for place in listening.heard[company.first_interferer : company.end]:
            level = air.interferers[listening.senders[place] - air.nodes].level
            noise += level * power_of(amplitude_at(air, listening.rows[place], instant))
        sinr = power_of(amplitude_at(air, company.row, instant)) * company.power / (noise + rivals)
        time, total = until, total + (until - time) * hazard_at(listening.decoding, sinr)
    return total / length
