"""Whether a frame decodes among others: by our modem's measured curves, or by a sharp threshold."""

from typing import NamedTuple

import numpy as np

from mac.jit import rule
from phy.frames import HEADER_BYTES, FrameKind, ack_bytes
from phy.modem.schemes import Scheme
from sim_backend.curves import Curve, chance_on, measured_curve

_ROUNDING = 1e-9  # so that a path of exactly the threshold decodes


class Decoding(NamedTuple):
    threshold: float  # the least SINR, or 0 where the curves decide
    control: Curve
    ack: Curve
    data: Curve


def by_curves(scheme: Scheme, data_frame_bytes: int) -> Decoding:
    control, ack = (measured_curve(scheme.robust, length) for length in (HEADER_BYTES, ack_bytes(1)))
    return Decoding(0.0, control, ack, measured_curve(scheme, data_frame_bytes))


def by_threshold(decode_db: float) -> Decoding:
    unused = np.zeros((1, 1))
    return Decoding(10 ** (decode_db / 10) * (1 - _ROUNDING), unused, unused, unused)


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
