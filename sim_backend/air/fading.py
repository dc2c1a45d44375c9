"""Rayleigh and Rician fading with Clarke's spectrum, as a function of the pair and the time.

Two long Gaussian processes are made once, by an inverse FFT. Each pair of radios reads both from places of
its own, and adds them. Their lengths share no factor, so the sum does not repeat within any run.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mac.draws import Purpose, uniforms
from mac.jit import rule

_KNOTS_IN_A_CYCLE = 16  # of the Doppler frequency
_LIKENESS_OF_KNOTS = 0.96182  # J0(2π / 16)
_FIRST_LENGTH, _SECOND_LENGTH = 2**18, 3**4 * 5**5
_NO_PROCESS = np.zeros(0, np.complex64)

Process = NDArray[np.complex64]


class Fading(NamedTuple):
    doppler: float = 0.0
    line_of_sight: float = 1.0  # amplitudes, whose squares add up to 1
    scattered: float = 0.0
    first: Process = _NO_PROCESS
    second: Process = _NO_PROCESS


class Instant(NamedTuple):
    """A time, with the part of the work that is the same for all pairs."""

    seconds: float
    first: int
    second: int
    before: float  # the weights of the knots on each side
    after: float


def new_fading(doppler: float, k_factor: float, seed: int) -> Fading:
    if not doppler:
        return Fading()
    return Fading(
        float(doppler),
        math.sqrt(k_factor / (k_factor + 1)),
        math.sqrt(1 / (k_factor + 1)),
        _process(seed, _FIRST_LENGTH),
        _process(seed, _SECOND_LENGTH),
    )


@lru_cache(maxsize=2)
def _process(seed: int, length: int) -> Process:
    """Of power 1/2, with its first knot again at the end."""
    highest = length / _KNOTS_IN_A_CYCLE
    bins = np.arange(-round(highest), round(highest) + 1)
    below, above = (np.arcsin(np.clip((bins + side) / highest, -1, 1)) for side in (-0.5, 0.5))
    turns = uniforms(seed, Purpose.FADING, length, bins % length, 0)
    spectrum = np.zeros(length, complex)
    spectrum[bins] = np.sqrt((above - below) / (2 * np.pi)) * np.exp(2j * np.pi * turns)
    knots = np.fft.ifft(spectrum, norm="forward")
    return np.append(knots, knots[0]).astype(np.complex64)


def places_of(senders: NDArray[np.int64], listeners: NDArray[np.int64]) -> list[NDArray[np.int64]]:
    """In the two processes, and the same both ways. Irrational strides keep all pairs far apart."""
    low, high = np.minimum(senders, listeners), np.maximum(senders, listeners)
    pairs = high * (high - 1) // 2 + low
    strides = ((1 + math.sqrt(5)) / 2, _FIRST_LENGTH), (math.sqrt(2), _SECOND_LENGTH)
    return [(pairs * stride % 1 * length).astype(np.int64) for stride, length in strides]


@rule
def instant_at(fading: Fading, seconds: float) -> Instant:
    place = seconds * fading.doppler * _KNOTS_IN_A_CYCLE
    knot = math.floor(place)
    part = place - knot
    # A straight line between two knots has a little less power than they have.
    weight = fading.scattered / math.sqrt(1 - 2 * part * (1 - part) * (1 - _LIKENESS_OF_KNOTS))
    return Instant(seconds, knot % _FIRST_LENGTH, knot % _SECOND_LENGTH, weight * (1 - part), weight * part)


@rule
def fade(fading: Fading, first_place: int, second_place: int, instant: Instant) -> complex:
    """A factor of the amplitude, whose mean power is 1."""
    if fading.doppler == 0:
        return 1 + 0j
    first, second = first_place + instant.first, second_place + instant.second
    first -= _FIRST_LENGTH if first >= _FIRST_LENGTH else 0
    second -= _SECOND_LENGTH if second >= _SECOND_LENGTH else 0
    # Unsigned, or Numba would test each for counting from the end.
    one, other, step = np.uint64(first), np.uint64(second), np.uint64(1)
    before = fading.first[one] + fading.second[other]
    after = fading.first[one + step] + fading.second[other + step]
    return complex(
        instant.before * before.real + instant.after * after.real + fading.line_of_sight,
        instant.before * before.imag + instant.after * after.imag,
    )
