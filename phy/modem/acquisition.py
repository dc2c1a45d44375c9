"""Finding bursts whose carrier is too far off for the receiver, which must then be tuned to them.

The phase step from one symbol of the preamble to the next does not depend on the carrier, apart from a
constant that gives its offset. That is less sensitive than the receiver's own detector, and works at any
offset for the cost of one.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from phy.modem.burst import HEAD_BYTES, MAX_FREQUENCY_OFFSET, BurstFormat
from phy.modem.carrier import turned_back
from phy.modem.jit import Floats, Samples, entry
from phy.modem.pulse import HALF_SPAN, SAMPLES_PER_SYMBOL, matched
from phy.modem.receiver import Reception, announced_bytes, receive

# Of the sample rate. The signal's band is then still within that of the samples.
MAX_ACQUIRED_OFFSET = 0.1
_FALSE_SIGHTINGS = 4e-4  # in noise, for each time tried; one only costs a try at decoding
_MARGIN = 16  # samples on each side of a sighting
# At a low SNR a sighting's offset can be wrong by more than the receiver takes.
_RETUNINGS = (0.0, 1.5 * MAX_FREQUENCY_OFFSET, -1.5 * MAX_FREQUENCY_OFFSET)


class Sighting(NamedTuple):
    """What may be a preamble."""

    start: int  # of the burst
    frequency_offset: float  # as a share of the sample rate
    likeness: float  # up to 1


@entry
def shifted(samples: Samples, frequency_offset: float) -> Samples:
    return turned_back(samples, -2 * math.pi * frequency_offset, 0.0)


def sightings(samples: Samples, shape: BurstFormat) -> list[Sighting]:
    """In order of time. The samples have been through `clean`."""
    likeness, sums = _compare_steps(samples, shape.preamble)
    least = math.sqrt(1 - _FALSE_SIGHTINGS ** (1 / (len(shape.preamble) - 2)))
    found = []
    for time in np.flatnonzero(likeness > least).tolist():
        if likeness[time] == likeness[max(time - _MARGIN, 0) : time + _MARGIN].max():
            offset = float(np.angle(sums[time])) / (2 * math.pi * SAMPLES_PER_SYMBOL)
            found.append(Sighting(time - HALF_SPAN, offset, float(likeness[time])))
    return found


def frame_at(samples: Samples, shape: BurstFormat, sighting: Sighting) -> tuple[float, int] | None:
    """If the burst's head decodes: a tuning at which it does, and the bytes of its frame."""
    first = max(sighting.start - _MARGIN, 0)
    head = samples[first : sighting.start + shape.burst_samples(HEAD_BYTES) + _MARGIN]
    for tuning in (sighting.frequency_offset + step for step in _RETUNINGS):
        if (length := announced_bytes(shifted(head, -tuning), shape, 2 * _MARGIN)) is not None:
            return tuning, length
    return None


def acquire(samples: Samples, shape: BurstFormat, latest_start: int) -> Iterator[Reception]:
    """As `receive`, at any offset up to `MAX_ACQUIRED_OFFSET`."""
    for sighting in sightings(samples[: latest_start + shape.burst_samples(HEAD_BYTES)], shape):
        if sighting.start <= latest_start and (frame := frame_at(samples, shape, sighting)):
            (tuning, length), first = frame, max(sighting.start - _MARGIN, 0)
            burst = samples[first : sighting.start + shape.burst_samples(length) + _MARGIN]
            for found in receive(shifted(burst, -tuning), shape, 2 * _MARGIN):
                start, offset = first + found.signal.start, tuning + found.signal.frequency_offset
                yield found._replace(signal=found.signal._replace(start=start, frequency_offset=offset))


@entry
def _compare_steps(samples: Samples, preamble: Samples) -> tuple[Floats, Samples]:
    """For each time of the first symbol, how like the preamble's the steps are, and their sum."""
    count = max(len(samples) - len(preamble) * SAMPLES_PER_SYMBOL, 0)
    filtered = np.empty(len(samples), np.complex64)
    matched(samples, 0.0, filtered)
    steps = filtered[SAMPLES_PER_SYMBOL:] * np.conj(filtered[:-SAMPLES_PER_SYMBOL])
    sizes = steps.real**2 + steps.imag**2
    sums, totals = np.zeros(count, np.complex64), np.full(count, 1e-36, np.float32)
    pairs = sums.view(np.float32)  # which the compiler vectorises
    for symbol in range(len(preamble) - 1 if count else 0):
        sign = preamble[symbol].real * preamble[symbol + 1].real
        first = symbol * SAMPLES_PER_SYMBOL
        later, later_sizes = steps[first:].view(np.float32), sizes[first:]
        for index in range(2 * count):
            pairs[index] += sign * later[index]
        for index in range(count):
            totals[index] += later_sizes[index]
    return np.sqrt((sums.real**2 + sums.imag**2) / (totals * np.float32(len(preamble) - 1))), sums
