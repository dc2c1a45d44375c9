"""16-QAM and 64-QAM: Gray mapping, interleaving, and pilots.

At the SNRs at which the code still works, up to half of the decisions on single symbols are wrong. That is
too many to follow the carrier by, so each block of symbols begins with a known one.
"""

import math

import numpy as np

from phy.modem.coding import WHITENING
from phy.modem.jit import Bits, Floats, Samples, kernel

BLOCK = 32  # symbols, with the pilot
_LEAST_STRIDE = 97  # between neighbouring coded bits, which puts them in different symbols


@kernel
def with_pilots(symbols: int) -> int:
    return symbols + (symbols + BLOCK - 2) // (BLOCK - 1)


@kernel
def pilot(tag: int, block: int) -> float:
    """They differ from frame to frame, so that an interferer's do not pass for the channel."""
    return -1.0 if WHITENING[(127 * tag + block) % len(WHITENING)] else 1.0


@kernel
def level_unit(bits_per_symbol: int) -> float:
    """Half the distance between two points, at unit energy."""
    return math.sqrt(1.5 / ((1 << bits_per_symbol) - 1))


@kernel
def _stride(places: int) -> int:
    stride = _LEAST_STRIDE
    while math.gcd(stride, places) > 1:
        stride += 1
    return stride % places


@kernel
def _level(bits: Bits, first: int, count: int) -> float:
    """An odd number. The first bit is its sign, and each of the others halves what is left."""
    level = 1.0
    for index in range(count - 1, 0, -1):
        level = (1 << (count - index)) - level * (1.0 - 2.0 * bits[first + index])
    return -level if bits[first] else level


@kernel
def to_qam(coded: Bits, bits_per_symbol: int, tag: int) -> Samples:
    """`coded` fills whole symbols. The first half of a symbol's bits make its real part."""
    bits, place, stride = np.empty_like(coded), 0, _stride(len(coded))
    for bit in coded:
        bits[place] = bit
        place += stride - (len(coded) if place + stride >= len(coded) else 0)
    symbols = np.empty(with_pilots(len(coded) // bits_per_symbol), np.complex64)
    half, unit, first = bits_per_symbol // 2, level_unit(bits_per_symbol), 0
    for index in range(len(symbols)):
        if index % BLOCK == 0:
            symbols[index] = pilot(tag, index // BLOCK)
        else:
            symbols[index] = unit * complex(_level(bits, first, half), _level(bits, first + half, half))
            first += bits_per_symbol
    return symbols


@kernel
def from_qam(symbols: Samples, bits_per_symbol: int) -> Floats:
    """A soft value for each coded bit: how far its part of the symbol is from the nearest boundary."""
    values, half = symbols.view(np.float32), bits_per_symbol // 2
    scale = np.float32(1 / level_unit(bits_per_symbol))
    soft, filled = np.empty(len(values) * half, np.float32), 0
    for first in range(0, len(values), 2 * BLOCK):
        block, out = values[first + 2 : first + 2 * BLOCK], soft[filled:]
        for index in range(len(block)):
            out[half * index] = scale * block[index]
        for bit in range(1, half):
            boundary, above, own = np.float32(1 << (half - bit)), out[bit - 1 :], out[bit:]
            for index in range(len(block)):
                own[half * index] = boundary - abs(above[half * index])
        filled += half * len(block)
    in_order, place, stride = np.empty(filled, np.float32), 0, _stride(filled)
    for index in range(filled):
        in_order[index] = soft[np.uint64(place)]
        place += stride - (filled if place + stride >= filled else 0)
    return in_order


@kernel
def nearest(symbols: Samples, bits_per_symbol: int) -> Samples:
    """The constellation's point for each."""
    step, half = np.float32(2 * level_unit(bits_per_symbol)), np.float32(0.5)
    top = np.float32(1 << bits_per_symbol // 2 - 1) - half
    points = np.empty_like(symbols)
    values, parts = symbols.view(np.float32), points.view(np.float32)
    for index in range(len(values)):
        level = np.floor(values[index] / step) + half
        parts[index] = step * (top if level > top else level if level > -top else -top)
    return points
