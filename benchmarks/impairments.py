"""A channel in NumPy that shares nothing with the modem, for measuring it."""

from collections.abc import Sequence

import numpy as np

from phy.modem.jit import Samples
from phy.modem.transmitter import SYMBOL_ENERGY


def impair(
    burst: Samples,
    rng: np.random.Generator,
    snr_db: float,
    delay: float = 16.0,
    frequency_offset: float = 0.0,
    clock_ppm: float = 0.0,
    echoes: Sequence[complex] = (1,),
) -> Samples:
    """The burst `delay` samples into a window that is 32 longer, at a random phase. The SNR is Es/N0."""
    times = (np.arange(len(burst) + 32) - delay) * (1 + clock_ppm * 1e-6)
    padded = np.pad(np.convolve(burst, np.divide(echoes, np.linalg.norm(echoes))), 128)
    whole = np.floor(times).astype(int)
    signal = np.zeros(len(times), complex)
    for tap in range(-7, 9):
        distance = times - whole - tap
        signal += padded[whole + tap + 128] * (np.sinc(distance) * np.cos(np.pi * distance / 16) ** 2)
    signal *= np.exp(2j * np.pi * (frequency_offset * np.arange(len(times)) + rng.random()))
    return (signal + noise(rng, len(times), SYMBOL_ENERGY / 10 ** (snr_db / 10))).astype(np.complex64)


def noise(rng: np.random.Generator, count: int, power: float) -> Samples:
    return (rng.standard_normal(2 * count, np.float32) * np.float32((power / 2) ** 0.5)).view(np.complex64)
