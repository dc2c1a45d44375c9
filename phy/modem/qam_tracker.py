"""Following the channel through a QAM body by its pilots, and the symbol clock by its decisions."""

import numpy as np

from phy.modem.equaliser import LENGTH, equalise, filtered_around
from phy.modem.jit import Samples, kernel
from phy.modem.pulse import SAMPLES_PER_SYMBOL
from phy.modem.qam import BLOCK, nearest, pilot

# Pilots on each side that a gain is averaged over. Many suit noise, and few suit a channel that moves.
_MOST_REACH, _LEAST_REACH = 20, 4
_SNR_FOR_MOST_REACH = 3.0  # for each point of the constellation
_HEAD_WEIGHT = 4.0  # in pilots. It has more symbols, but an interferer's preamble is the same.
_TURN_LAG, _TURN_DOUBT = 8, 24.0
_STRETCH, _TIMING_GAIN = 4 * BLOCK, 0.25  # symbols between corrections of the clock
_LATENESS_OF_A_SAMPLE = 0.89  # from the pulse's slope


@kernel
def lateness(symbols: Samples, known: Samples) -> float:
    """In samples, by Mueller and Müller's method. The symbols have unit gain."""
    error, energy = np.float32(0), np.float32(1e-30)
    got, sent = symbols.view(np.float32), known.view(np.float32)  # which the compiler vectorises
    next_got, next_sent = got[2:], sent[2:]
    for index in range(len(next_sent)):
        error += got[index] * next_sent[index] - next_got[index] * sent[index]
        energy += sent[index] * sent[index]
    return min(max(float(error / energy) / _LATENESS_OF_A_SAMPLE, -0.5), 0.5)


@kernel
def track_qam(
    samples: Samples, time: float, count: int, taps: Samples, snr: float, bits_per_symbol: int, tag: int
) -> Samples:
    """`count` symbols from `time`, where `taps` were fitted to the head just before."""
    reach = _MOST_REACH * _SNR_FOR_MOST_REACH * (1 << bits_per_symbol) / (snr + 1e-9)
    seen = _gains_at_pilots(filtered_around(samples, time, count), count, taps, tag)
    gains, turn = _smoothed(seen, int(min(max(reach, _LEAST_REACH), _MOST_REACH)))
    ramp = np.exp(-1j * turn / BLOCK * np.arange(BLOCK)).astype(np.complex64)
    symbols = np.empty(count, np.complex64)
    for first in range(0, count, _STRETCH):
        plain = equalise(filtered_around(samples, time, min(_STRETCH, count - first)), taps)
        stretch = symbols[first : first + len(plain)]
        for at in range(0, len(plain), BLOCK):
            gain, block, out = gains[(first + at) // BLOCK], plain[at : at + BLOCK], stretch[at:]
            undoing = np.complex64(np.conj(gain) / (gain.real**2 + gain.imag**2 + 1e-30))
            for index in range(len(block)):
                out[index] = block[index] * undoing * ramp[index]
        guesses = nearest(stretch, bits_per_symbol)
        for at in range(0, len(plain), BLOCK):
            guesses[at] = pilot(tag, (first + at) // BLOCK)
        time += _STRETCH * SAMPLES_PER_SYMBOL - _TIMING_GAIN * lateness(stretch, guesses)
    return symbols


@kernel
def _gains_at_pilots(filtered: Samples, count: int, taps: Samples, tag: int) -> Samples:
    """The clock's drift hardly touches them."""
    seen = np.zeros((count + BLOCK - 1) // BLOCK, np.complex64)
    for block in range(len(seen)):
        for tap in range(LENGTH):
            seen[block] += taps[tap] * filtered[block * BLOCK * SAMPLES_PER_SYMBOL + tap]
        seen[block] *= pilot(tag, block)
    return seen


@kernel
def _smoothed(seen: Samples, reach: int) -> tuple[Samples, float]:
    """The gain at each pilot, and the carrier's mean turn from one to the next."""
    steps = complex(_TURN_DOUBT)  # a few pilots must not overrule the head
    for index in range(_TURN_LAG, len(seen)):
        steps += seen[index] * np.conj(seen[index - _TURN_LAG])
    turn = float(np.angle(steps)) / _TURN_LAG
    turns = np.exp(1j * turn * (np.arange(len(seen)) + 1.5))  # counted from the middle of the head
    steady, gains = seen * np.conj(turns), np.empty(len(seen), np.complex64)
    for index in range(len(seen)):
        weights = _HEAD_WEIGHT * max(reach - index - 1, 0)
        total = complex(weights)
        for other in range(max(index - reach + 1, 0), min(index + reach, len(seen))):
            total += (reach - abs(other - index)) * steady[other]
            weights += reach - abs(other - index)
        gains[index] = total / weights * turns[index]
    return gains, turn
