"""Messages between a node and its driver process: a fixed head, then any complex64 samples."""

import struct
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.complex64]

_HEAD = struct.Struct("<qqqd")
_NO_SAMPLES = np.zeros(0, np.complex64)


class Kind(IntEnum):
    # To the device.
    BURST = 1  # one without samples only moves `until` on
    UNCHECKED_BURST = 2  # even if it is plainly late
    BURST_FROM_NOW = 3  # unchecked, and its tick is counted from the device's present time
    # From it.
    SAMPLES = 4  # an overflow shows as a gap in their ticks
    LATE = 5
    UNDERFLOW = 6
    LOCKED = 7
    UNLOCKED = 8
    # From it, before any samples. Their ticks are lengths of time.
    LEAST_TURNAROUND = 9
    ASSUMED_LEAD = 10  # only from a device that never says that a burst was late


class Parcel(NamedTuple):
    kind: Kind
    tick: int = 0  # on the device's clock
    samples: Samples = _NO_SAMPLES
    until: int = 0  # no other burst will start before this tick
    host_time: float = 0.0  # when the last of the samples came


def pack(message: Parcel) -> bytes:
    head = _HEAD.pack(message.kind, message.tick, message.until, message.host_time)
    return head + message.samples.tobytes()


def unpack(data: bytes) -> Parcel:
    """Raises `ValueError`."""
    if len(data) < _HEAD.size:
        raise ValueError(f"{len(data)} bytes are too few for a message")
    kind, tick, until, host_time = _HEAD.unpack_from(data)
    return Parcel(Kind(kind), tick, np.frombuffer(data, np.complex64, offset=_HEAD.size), until, host_time)
