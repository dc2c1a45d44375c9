"""Following the carrier and the symbol clock through a body, by its own soft decisions."""

import numpy as np

from phy.modem.equaliser import equalise, filtered_around
from phy.modem.jit import Floats, Samples, kernel
from phy.modem.pulse import SAMPLES_PER_SYMBOL

BLOCK = 32  # symbols between corrections
MEMORY_TIMES_SNR, LEAST_MEMORY, MOST_MEMORY = 200.0, 8.0, 48.0  # in blocks; the first for each bit
_TIMING_GAIN = 0.08


@kernel
def soft_bits(symbols: Samples, bits_per_symbol: int) -> Floats:
    return symbols.real.copy() if bits_per_symbol == 1 else symbols.view(np.float32)


@kernel
def track(
    samples: Samples, time: float, count: int, taps: Samples, snr: float, known: int, bits_per_symbol: int
) -> Samples:
    """`count` symbols from `time`, where `taps` were fitted to the `known` symbols just before."""
    symbols = np.empty(count, np.complex64)
    # The carrier loop is a straight-line fit whose memory grows, up to a limit that is long when noise
    # is the enemy and short when the oscillators are.
    memory = known / BLOCK + 1
    longest = min(max(MEMORY_TIMES_SNR * bits_per_symbol / (snr + 1e-9), LEAST_MEMORY), MOST_MEMORY)
    phase, turn = 0.0, 0.0
    for first in range(0, count, BLOCK):
        block = equalise(filtered_around(samples, time, min(BLOCK, count - first)), taps)
        rotation, step = np.exp(-1j * (phase - turn * (BLOCK - 1) / 2)), np.exp(-1j * turn)
        for index in range(len(block)):
            block[index] *= rotation
            symbols[first + index] = block[index]
            rotation *= step
        phase_error, lateness = _errors(block, snr, bits_per_symbol)
        memory = min(memory + 1, longest)
        turn += 6 / (memory * (memory + 1)) * phase_error / BLOCK
        phase += (4 * memory - 2) / (memory * (memory + 1)) * phase_error + turn * BLOCK
        time += BLOCK * SAMPLES_PER_SYMBOL - _TIMING_GAIN * lateness
    return symbols


@kernel
def _errors(block: Samples, snr: float, bits_per_symbol: int) -> tuple[float, float]:
    """The phase error in radians, and Mueller and Müller's timing error in samples."""
    # A limiter in place of the tanh that would give each bit's expected value.
    slope = np.float32(0.75 * 2 * snr / bits_per_symbol**0.5)
    one = np.float32(1)
    match, lateness = np.complex64(0), np.float32(0)
    previous, previous_guess = np.complex64(0), np.complex64(0)
    for symbol in block:
        real = min(max(slope * symbol.real, -one), one)
        imag = min(max(slope * symbol.imag, -one), one) if bits_per_symbol == 2 else np.float32(0)
        guess = np.complex64(complex(real, imag))
        match += symbol * np.conj(guess)
        lateness += (previous * np.conj(guess) - symbol * np.conj(previous_guess)).real
        previous, previous_guess = symbol, guess
    level = abs(match) + 1e-30
    return float(match.imag / level), min(max(float(lateness / level), -1.0), 1.0)
