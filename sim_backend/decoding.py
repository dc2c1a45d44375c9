"""Whether a frame decodes among others: by our modem's measured curves, or by a sharp threshold."""

import math
from typing import NamedTuple

import numpy as np

from mac.jit import rule
from phy.frames import HEADER_BYTES, FrameKind, ack_bytes
from phy.modem.schemes import Scheme
from sim_backend.curves import Curve, chance_on, measured_curve, sinr_db_for

_ROUNDING = 1e-9  # so that a path of exactly the threshold decodes


class Decoding(NamedTuple):
    threshold: float  # the least SINR, or 0 where the curves decide
    edge: float  # the SINR at which noise destroys half of the packets
    control: Curve
    ack: Curve
    data: Curve


def by_curves(scheme: Scheme, data_frame_bytes: int) -> Decoding:
    control, ack = (measured_curve(scheme.robust, length) for length in (HEADER_BYTES, ack_bytes(1)))
    edge = 10 ** (sinr_db_for(0.5, scheme, data_frame_bytes) / 10)
    return Decoding(0.0, edge, control, ack, measured_curve(scheme, data_frame_bytes))


def by_threshold(decode_db: float) -> Decoding:
    threshold, unused = 10 ** (decode_db / 10) * (1 - _ROUNDING), np.zeros((1, 1))
    return Decoding(threshold, threshold, unused, unused, unused)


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
def hazard_at(decoding: Decoding, sinr: float) -> float:
    """The errors that a whole packet's body can expect at this SINR, once the head has trained the receiver.

    The decoder's errors grow about sixfold for each decibel less, which is the eighth power.
    """
    if decoding.threshold > 0:
        return 0.0 if sinr >= decoding.threshold else math.inf
    return math.log(2) * (decoding.edge / (sinr + _ROUNDING)) ** 8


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
