"""Finding a preamble, at an unknown time and carrier frequency."""

import math

import numpy as np

from phy.modem.burst import MAX_FREQUENCY_OFFSET
from phy.modem.jit import Floats, Samples, kernel
from phy.modem.pulse import SAMPLES_PER_SYMBOL, matched

_FALSE_TRIGGERS = 2e-5  # for each time and frequency tried; a trigger only costs a try at decoding
_SEGMENT = 4  # symbols over which the carrier hardly turns
_BATCH = 64
_PEAK_SEARCH = 8  # samples; a stronger path may follow the first


@kernel
def find_preamble(samples: Samples, preamble: Samples, first: int, end: int) -> tuple[float, float]:
    """The first preamble that starts in [first, end): its time, and the carrier's turn in a symbol.

    The time is infinite if there is none.
    """
    threshold = 1 - _FALSE_TRIGGERS ** (1 / (len(preamble) - 1))
    # The margins give every peak its neighbours.
    for start in range(first, end, _BATCH - _PEAK_SEARCH - 2):
        scores, turns = _score(samples, preamble, start - 1)
        for index in range(1, min(_BATCH - _PEAK_SEARCH - 1, end - start + 1)):
            if scores[index] > threshold:
                peak = index + np.argmax(scores[index : index + _PEAK_SEARCH + 1])
                before, at, after = scores[peak - 1], scores[peak], scores[peak + 1]
                bend = before - 2 * at + after
                fraction = min(max(0.5 * (before - after) / bend, -0.5), 0.5) if bend < 0 else 0.0
                return float(start - 1 + peak + fraction), float(turns[peak])
    return math.inf, 0.0


@kernel
def _score(samples: Samples, preamble: Samples, start: int) -> tuple[Floats, Floats]:
    """For a batch of times, the share of the energy that the preamble explains at its best frequency."""
    length = len(preamble)
    filtered = np.empty(_BATCH + length * SAMPLES_PER_SYMBOL, np.complex64)
    matched(samples, float(start), filtered)
    real, imag = filtered.real.copy(), filtered.imag.copy()
    parts = np.zeros((length // _SEGMENT, 2, _BATCH), np.float32)
    energy = np.full(_BATCH, 1e-30, np.float32)
    for symbol in range(length):
        sign, part = preamble[symbol].real, parts[symbol // _SEGMENT]
        re, im = real[symbol * SAMPLES_PER_SYMBOL :], imag[symbol * SAMPLES_PER_SYMBOL :]
        for index in range(_BATCH):
            part[0, index] += sign * re[index]
            part[1, index] += sign * im[index]
            energy[index] += re[index] * re[index] + im[index] * im[index]

    scores, turns = np.zeros(_BATCH, np.float32), np.zeros(_BATCH, np.float32)
    sums = np.empty((2, _BATCH), np.float32)
    spacing = 2 * math.pi / (3 * length)
    reach = round(2 * math.pi * MAX_FREQUENCY_OFFSET * SAMPLES_PER_SYMBOL / spacing)
    for place in range(-reach, reach + 1):
        sums[:] = 0
        step, rotation = np.exp(-1j * place * spacing * _SEGMENT), 1 + 0j
        for part in parts:
            cosine, sine = np.float32(rotation.real), np.float32(rotation.imag)
            for index in range(_BATCH):
                sums[0, index] += cosine * part[0, index] - sine * part[1, index]
                sums[1, index] += cosine * part[1, index] + sine * part[0, index]
            rotation *= step
        for index in range(_BATCH):
            score = (sums[0, index] ** 2 + sums[1, index] ** 2) / (np.float32(length) * energy[index])
            if score > scores[index]:
                scores[index], turns[index] = score, place * spacing
    return scores, turns
