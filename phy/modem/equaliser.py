"""A linear equaliser with two taps a symbol, fitted by least squares to symbols that are known."""

import numpy as np
from numpy.typing import NDArray

from phy.modem.carrier import fit_gain
from phy.modem.jit import Samples, kernel
from phy.modem.pulse import SAMPLES_PER_SYMBOL, matched

LENGTH = 13
CURSOR = 8  # most taps look back, to where the echoes come from
_CLEAN_SNR = 200.0


@kernel
def filtered_around(samples: Samples, time: float, symbols: int) -> Samples:
    """The matched filter's output that the equaliser needs for so many symbols from `time`."""
    out = np.empty((symbols - 1) * SAMPLES_PER_SYMBOL + LENGTH, np.complex64)
    matched(samples, time - CURSOR, out)
    return out


@kernel
def equalise(filtered: Samples, taps: Samples) -> Samples:
    symbols = np.zeros((len(filtered) - LENGTH) // SAMPLES_PER_SYMBOL + 1, np.complex64)
    for tap in range(LENGTH):
        weight, shifted = taps[tap], filtered[tap:]
        for index in range(len(symbols) if weight else 0):
            symbols[index] += weight * shifted[index * SAMPLES_PER_SYMBOL]
    return symbols


@kernel
def unequalised(filtered: Samples) -> Samples:
    return filtered[CURSOR : len(filtered) - LENGTH + CURSOR + 1 : SAMPLES_PER_SYMBOL].copy()


@kernel
def fit_equaliser(filtered: Samples, known: Samples) -> tuple[Samples, float]:
    """Taps with unit gain, and the SNR to expect behind them.

    Fitting many taps to few symbols adds noise, so a plain gain is kept unless they clearly do better.
    """
    gain, snr = fit_gain(unequalised(filtered), known)
    taps = np.zeros(LENGTH, np.complex64)
    if abs(gain) < 1e-15:
        return taps, 0.0
    taps[CURSOR] = 1 / gain
    if snr > _CLEAN_SNR:
        return taps, snr
    fitted = _least_squares(filtered, known)
    gain, fitted_snr = fit_gain(equalise(filtered, fitted), known)
    # Akaike's final prediction error.
    fitted_snr = (1 + fitted_snr) * (len(known) - LENGTH) / (len(known) + LENGTH) - 1
    if fitted_snr < 1.1 * snr:
        return taps, snr
    for tap in range(LENGTH):
        taps[tap] = fitted[tap] / gain
    return taps, fitted_snr


@kernel
def _least_squares(filtered: Samples, known: Samples) -> Samples:
    system = np.zeros((LENGTH, LENGTH + 1), np.complex128)
    for index in range(len(known)):
        seen = filtered[index * SAMPLES_PER_SYMBOL :]
        for row in range(LENGTH):
            factor = np.conj(seen[row])
            for column in range(row, LENGTH):
                system[row, column] += factor * seen[column]
            system[row, LENGTH] += factor * known[index]
    for row in range(LENGTH):
        # The band's edges are empty, which would leave the system all but singular.
        system[row, row] *= 1.002
        for column in range(row):
            system[row, column] = np.conj(system[column, row])
    return _solve(system)


@kernel
def _solve(system: NDArray[np.complex128]) -> Samples:
    """Gauss-Jordan, with no pivoting since the matrix is positive definite. Numba's own needs SciPy."""
    for pivot in range(LENGTH):
        scale = 1 / (system[pivot, pivot].real + 1e-60)
        for column in range(pivot, LENGTH + 1):
            system[pivot, column] *= scale
        for row in range(LENGTH):
            factor = system[row, pivot] if row != pivot else 0j
            for column in range(pivot, LENGTH + 1):
                system[row, column] -= factor * system[pivot, column]
    return system[:, LENGTH].astype(np.complex64)
