"""Carrier frequency and gain, from symbols that are known. A turn is in radians."""

import numpy as np

from phy.modem.jit import Samples, kernel


@kernel
def turned_back(values: Samples, turn: float, origin: float) -> Samples:
    """Undo a rotation of `turn` for each value, leaving the phase at index `origin` as it is."""
    out = np.empty(len(values), np.complex64)
    rotation, step = np.exp(1j * turn * origin), np.exp(-1j * turn)
    for index in range(len(values)):
        out[index] = values[index] * rotation
        rotation *= step
    return out


@kernel
def remaining_turn(symbols: Samples, known: Samples) -> float:
    """The maximum-likelihood turn in a symbol, by Newton's method from 0."""
    count, turn = len(known), 0.0
    centre = (count - 1) / 2
    for _ in range(3):
        rotated = turned_back(symbols[:count], turn, centre)
        total, moment = 0j, 0j
        for index in range(count):
            product = rotated[index] * np.conj(known[index])
            total += product
            moment += (index - centre) * product
        turn += 12 * (moment * np.conj(total)).imag / ((abs(total) ** 2 + 1e-60) * (count**2 - 1))
    return min(max(turn, -0.1), 0.1)


@kernel
def fit_gain(symbols: Samples, known: Samples) -> tuple[complex, float]:
    """The complex gain from `known` to `symbols`, and the ratio of signal to all that is left."""
    gain, power = 0j, 0.0
    for index in range(len(known)):
        symbol = np.complex128(symbols[index])
        gain += symbol * np.conj(known[index]) / len(known)
        power += (symbol.real**2 + symbol.imag**2) / len(known)
    return gain, abs(gain) ** 2 / max(power - abs(gain) ** 2, 1e-6 * power + 1e-60)
