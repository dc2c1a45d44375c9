"""What becomes of one packet at one radio, as the air changes under it (docs/changing-air.md).

The simulator decides by it, and the results of every backend ask it why a packet was lost.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mac.jit import NONE, columns, rule
from phy.frames import FrameKind
from sim_backend.air.building import senders_of
from sim_backend.air.fading import Instant, instant_at
from sim_backend.air.model import (
    Air,
    amplitude_at,
    just_after,
    just_before,
    level_at,
    mean_level,
    measured_until,
    power_of,
)
from sim_backend.decoding import (
    Decoding,
    chance_of_decoding,
    chance_of_head,
    chance_of_trust,
    fastest_turn,
    hazard_at,
)

_PIECES_IN_A_CYCLE, _MOST_PIECES = 16, 1024  # of the Doppler frequency. In one, a gain goes nearly straight.
_STEPS_IN_A_PIECE = 8  # where it comes near to losing the packet
_HARMLESS, _HOPELESS = 1e-3, 10.0  # hazards


class BurstTiming(NamedTuple):
    """In seconds."""

    bursts: NDArray[np.float64]  # by window: when its burst starts and ends in the first super slot
    period: float
    super_slot: int
    head: float  # how long the part lasts that every burst has
    symbol: float


class Listening(NamedTuple):
    air: Air
    decoding: Decoding
    timing: BurstTiming
    powers: NDArray[np.float64]  # by sender, as shares of full power: 0 for a node that is silent
    # Their paths in order of listener: where each listener's begin, and then each one's row and sender.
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


def new_listening(air: Air, decoding: Decoding, timing: BurstTiming, nodes: ArrayLike) -> Listening:
    """To those nodes and the interferers."""
    listeners, of_path = columns(air.paths)["listener"], senders_of(air.first_paths)
    rows = np.flatnonzero(np.isin(of_path, nodes) | (of_path >= air.nodes))
    rows, senders = rows[np.argsort(listeners[rows], kind="stable")], np.arange(len(air.first_paths) - 1)
    return Listening(
        air,
        decoding,
        timing,
        (senders >= air.nodes).astype(float),
        np.searchsorted(listeners[rows], np.arange(air.nodes + 1)),
        rows,
        of_path[rows],
        np.zeros(len(senders) + 1, np.int64),
    )


@rule
def burst_times(timing: BurstTiming, slot: int, window: int) -> tuple[float, float]:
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
def at_the_head(listening: Listening, company: Company) -> tuple[float, float, float]:
    """The signal, its rivals and the interferers, over the noise. All its paths are then up to date."""
    air, end, interferers = listening.air, company.start + listening.timing.head, 0.0
    instant = instant_at(air.fading, (company.start + end) / 2)
    for place in listening.heard[company.first_interferer : company.end]:
        level = mean_level(air, listening.senders[place] - air.nodes, company.start, end)
        interferers += level * _snr(air, listening.rows[place], instant)
    signal = 0.0 if company.row == NONE else _snr(air, company.row, instant) * company.power
    return signal, _rivals(listening, company, instant), interferers


@rule
def unfaded(listening: Listening, company: Company) -> tuple[float, float]:
    """The signal and its rivals, over the noise alone."""
    paths, rivals = listening.air.paths, 0.0
    for place in listening.heard[company.first_rival : company.first_interferer]:
        rivals += paths[listening.rows[place]].unfaded * listening.powers[listening.senders[place]]
    return 0.0 if company.row == NONE else paths[company.row].unfaded * company.power, rivals


@rule
def chance_of_packet(listening: Listening, company: Company) -> float:
    """At a radio that has not learned any interferer as its noise."""
    signal, rivals, interferers = at_the_head(listening, company)
    noise = 1 + interferers
    chance = chance_from_head(listening, company, signal / noise, rivals / noise)
    return chance * chance_of_trust(listening.decoding, signal / noise, noise) if chance else 0.0


@rule
def chance_from_head(listening: Listening, company: Company, signal: float, interference: float) -> float:
    """The curves are for a packet that stays as its head is. Its body may fare worse, or better."""
    steady = chance_of_decoding(listening.decoding, FrameKind.DATA.value, signal, interference)
    best = max(steady, chance_of_head(listening.decoding, signal, interference))
    if best == 0:
        return 0.0
    sinr = signal / (1 + interference)
    hazard, if_steady = _hazard(listening, company, sinr), hazard_at(listening.decoding, sinr)
    if hazard > if_steady + _HARMLESS:
        return steady * math.exp(if_steady - hazard) if hazard < _HOPELESS else 0.0
    if hazard < if_steady - _HARMLESS:
        return best - (best - steady) * math.expm1(-hazard) / math.expm1(-if_steady)
    return steady


@rule
def _hazard(listening: Listening, company: Company, head_sinr: float) -> float:
    """The mean over pieces that are short beside a fade, and that end with each burst or measurement."""
    air, decoding, length = listening.air, listening.decoding, company.stop - company.start
    piece = length / min(math.floor(length * air.fading.doppler * _PIECES_IN_A_CYCLE) + 1, _MOST_PIECES)
    time, total, rivals, rivals_until = company.start, 0.0, 0.0, company.start
    gain, symbol = amplitude_at(air, company.row, instant_at(air.fading, time)), listening.timing.symbol
    while just_after(time) < company.stop and total < _HOPELESS:
        if just_after(time) > rivals_until:  # their sum has no deep fades, so its middle stands for a piece
            rivals_until = min(time + piece, company.stop)
            if len(air.measured.rows):
                rivals_until = _next_measurement(listening, company, just_after(time), rivals_until)
                gain = amplitude_at(air, company.row, instant_at(air.fading, just_after(time)))
            rivals = _rivals(listening, company, instant_at(air.fading, (time + rivals_until) / 2))
        interferers, until = _interferers_from(listening, company, time, rivals_until)
        next_gain = amplitude_at(air, company.row, instant_at(air.fading, just_before(until)))
        scale = company.power / (1 + rivals + interferers)
        least, swept = _closest_approach(gain, next_gain)
        fastest = fastest_turn(decoding, head_sinr, ((time + until) / 2 - company.start) / symbol)
        if swept * symbol > fastest * least * (until - time):
            return math.inf
        worst = hazard_at(decoding, least * scale)
        if worst == math.inf:
            return worst
        for step in range(_STEPS_IN_A_PIECE if worst > _HARMLESS else 0):
            between = gain + (next_gain - gain) * ((step + 0.5) / _STEPS_IN_A_PIECE)
            total += (
                hazard_at(decoding, power_of(between) * scale) * (until - time) / (length * _STEPS_IN_A_PIECE)
            )
        time, gain = until, next_gain
    return total


@rule
def _next_measurement(listening: Listening, company: Company, time: float, until: float) -> float:
    """Of its own path or a rival's, at the latest `until`."""
    until = min(until, measured_until(listening.air, company.row, time))
    for place in listening.heard[company.first_rival : company.first_interferer]:
        until = min(until, measured_until(listening.air, listening.rows[place], time))
    return until


@rule
def _interferers_from(
    listening: Listening, company: Company, time: float, until: float
) -> tuple[float, float]:
    """Their power, and the time until which none changes its level, at the latest `until`."""
    air, total = listening.air, 0.0
    for place in listening.heard[company.first_interferer : company.end]:
        number = listening.senders[place] - air.nodes
        level = level_at(air, number, just_after(time))
        until = min(until, max(air.interferers[number].until, just_after(time)))
        total += level * power_of(
            amplitude_at(air, listening.rows[place], instant_at(air.fading, (time + until) / 2))
        )
    return total, until


@rule
def _closest_approach(first: complex, last: complex) -> tuple[float, float]:
    """The least power on the line between two gains, and that times the phase's turn at its fastest."""
    swept, step = abs(first.real * last.imag - first.imag * last.real), last - first
    towards, away = (
        first.real * step.real + first.imag * step.imag,
        last.real * step.real + last.imag * step.imag,
    )
    if towards < 0 < away:
        return swept * swept / power_of(step), swept
    return min(power_of(first), power_of(last)), swept
