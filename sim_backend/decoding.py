"""Whether a frame decodes among others: by our modem's measured curves, or by a sharp threshold."""

import math
from typing import NamedTuple

import numpy as np

from mac.jit import rule
from phy.frames import HEADER_BYTES, FrameKind, ack_bytes
from phy.modem.burst import BurstFormat
from phy.modem.energy import CAPTURE_RATIO, PLAINLY_NOT_NOISE
from phy.modem.schemes import Scheme
from phy.modem.tracker import BLOCK, LEAST_MEMORY, MEMORY_TIMES_SNR, MOST_MEMORY
from sim_backend.curves import Curve, chance_on, measured_curve, sinr_db_for

_ROUNDING = 1e-9  # so that a path of exactly the threshold decodes
# By bits in a symbol: the turn of the phase, within the carrier loop's time constant, from which it slips.
# `benchmarks/changing_packets.py` measures them. QAM follows its pilots, and a sharp threshold has no loop.
_SLIPPING_TURNS = {1: 4.4, 2: 1.5}
_SHORTEST_MEASURED, _LONGEST_MEASURED = 32, 2048  # bytes. One is lost in its head, the other in its body.
_BITS_AT_THE_EDGE = 8 * _LONGEST_MEASURED / math.log(2)  # between two errors
_BITS_WHEN_SWAMPED = 90  # the same, over the SINR's share of the edge, from 5 dB below that


class CarrierLoop(NamedTuple):
    """That of `phy.modem.tracker`. Its memory is in blocks of symbols."""

    slipping_turn: float = math.inf
    memory_times_snr: float = 0.0
    least_memory: float = LEAST_MEMORY
    most_memory: float = MOST_MEMORY
    block: int = BLOCK


class Decoding(NamedTuple):
    threshold: float  # the least SINR, or 0 where the curves decide
    edge: float  # the SINR at which noise destroys half of the longest frames
    packet_bits: int
    check_symbols: float  # over which the modem measures whether a frame was sent over
    control: Curve
    ack: Curve
    data: Curve
    shortest_data: Curve
    loop: CarrierLoop = CarrierLoop()


def by_curves(scheme: Scheme, data_frame_bytes: int) -> Decoding:
    control, ack = (measured_curve(scheme.robust, length) for length in (HEADER_BYTES, ack_bytes(1)))
    edge = 10 ** (sinr_db_for(0.5, scheme, _LONGEST_MEASURED) / 10)
    bits = scheme.bits_per_symbol
    loop = CarrierLoop(_SLIPPING_TURNS.get(bits, math.inf), MEMORY_TIMES_SNR * bits)
    return Decoding(
        0.0,
        edge,
        8 * data_frame_bytes,
        BurstFormat.of(scheme, 0).check_symbols,
        control,
        ack,
        measured_curve(scheme, data_frame_bytes),
        measured_curve(scheme, _SHORTEST_MEASURED),
        loop,
    )


def by_threshold(decode_db: float) -> Decoding:
    threshold, unused = 10 ** (decode_db / 10) * (1 - _ROUNDING), np.zeros((1, 1))
    return Decoding(threshold, threshold, 0, 0.0, unused, unused, unused, unused)


@rule
def chance_of_decoding(decoding: Decoding, kind: int, signal: float, interference: float) -> float:
    """Powers are over the noise."""
    if decoding.threshold > 0:
        return 1.0 if signal >= decoding.threshold * (1 + interference) else 0.0
    curve = (
        decoding.data
        if kind == FrameKind.DATA
        else decoding.ack
        if kind == FrameKind.ACK
        else decoding.control
    )
    return chance_on(curve, signal, interference)


@rule
def chance_of_head(decoding: Decoding, signal: float, interference: float) -> float:
    """That a packet's head decodes and trains the receiver, as it does for one with hardly any body."""
    return 0.0 if decoding.threshold > 0 else chance_on(decoding.shortest_data, signal, interference)


@rule
def chance_of_trust(decoding: Decoding, snr: float, rise: float) -> float:
    """That the modem does not take a frame for a collision, under noise of `rise` times the floor it knows.

    Its measure of the SNR is close to log-normal, and a little too high.
    """
    least = min(rise * (1 + snr) / PLAINLY_NOT_NOISE - 1, CAPTURE_RATIO)
    if decoding.threshold > 0 or rise <= 1 or least <= 0:
        return 1.0
    bias, variance = 2 / decoding.check_symbols, (1 + 2 / snr) / decoding.check_symbols
    chance = math.erfc((math.log(least / snr) - bias) / math.sqrt(2 * variance)) / 2
    return chance if chance > _ROUNDING else 0.0


@rule
def hazard_at(decoding: Decoding, sinr: float) -> float:
    """The errors that a whole packet's body can expect at this SINR, once the head has trained the receiver.

    The decoder's errors grow about sixfold for each decibel less, which is the eighth power. Once they come
    every few dozen bits, each overlaps the next, and they grow only as the disturbance does.
    """
    if decoding.threshold > 0:
        return 0.0 if sinr >= decoding.threshold else math.inf
    margin = sinr / decoding.edge + _ROUNDING
    return decoding.packet_bits / (_BITS_AT_THE_EDGE * margin**8 + _BITS_WHEN_SWAMPED * margin)


@rule
def fastest_turn(decoding: Decoding, head_sinr: float, symbols: float) -> float:
    """Of a path's phase, in radians a symbol, that the receiver can follow so many symbols into a burst.

    A deep fade turns it quickly. The loop's memory grows with the burst, up to a limit that the head sets.
    """
    loop = decoding.loop
    longest = min(max(loop.memory_times_snr / head_sinr, loop.least_memory), loop.most_memory)
    memory = min(symbols / loop.block + 1, longest)
    return loop.slipping_turn / (loop.block * math.sqrt(memory * (memory + 1) / 6))


@rule
def kept_share(decoding: Decoding, snr: float, delivery: float) -> float:
    """Of the frames that would decode. A delivery ratio includes what noise loses already."""
    if delivery == 0 or delivery == 1:
        return delivery
    decoded = chance_of_decoding(decoding, FrameKind.DATA.value, snr, 0.0)
    return delivery / decoded if delivery < decoded else 1.0


@rule
def bearable(decoding: Decoding, kind: int, signal: float, least_share: float) -> float:
    """The most interference under which this share still decodes of the frames that would alone."""
    if decoding.threshold > 0:
        return max(signal / decoding.threshold - 1, 0.0)
    enough = least_share * chance_of_decoding(decoding, kind, signal, 0.0)
    borne, too_much = 0.0, 10 * signal
    for _ in range(28):
        middle = (borne + too_much) / 2
        if chance_of_decoding(decoding, kind, signal, middle) >= enough:
            borne = middle
        else:
            too_much = middle
    return borne
