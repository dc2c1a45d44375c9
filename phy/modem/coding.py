"""Scrambling, the head's check sum, and the convolutional code of constraint length 7."""

import numpy as np

from phy.modem.jit import Bits, Floats, kernel

# 133 and 171 in octal, with the newest bit lowest, as GNU Radio writes them.
POLYNOMIALS = (109, 79)
TAIL_BITS = 6
STATES = 1 << TAIL_BITS
OUTPUTS = np.array(
    [[(word & p).bit_count() & 1 for word in range(2 * STATES)] for p in POLYNOMIALS], np.uint8
)
# The places of the coded bits that a period keeps, as in IEEE 802.11a.
_KEPT = np.array([0, 1, 2, 5])


def _whitening() -> Bits:
    """One period of x^15 + x^14 + 1."""
    bits = [1, 0, 0, 1, 0, 1, 0, 1, 0, 1, 1, 0, 1, 0, 0]
    while len(bits) < 1 << 15:
        bits.append(bits[-15] ^ bits[-14])
    return np.array(bits[:-1], np.uint8)


WHITENING = _whitening()


@kernel
def crc24(data: Bits) -> int:
    """OpenPGP's."""
    check = 0xB704CE
    for byte in data:
        check ^= int(byte) << 16
        for _ in range(8):
            check = (check << 1) ^ (0x1864CFB if check & 0x800000 else 0)
    return check


@kernel
def scramble(data: Bits) -> Bits:
    """Bytes to bits, the highest first, with the zeros that return the code to its first state."""
    bits = np.zeros(8 * len(data) + TAIL_BITS, np.uint8)
    for index in range(8 * len(data)):
        bits[index] = (int(data[index >> 3]) >> (7 - (index & 7)) & 1) ^ WHITENING[index % len(WHITENING)]
    return bits


@kernel
def unscramble(bits: Bits) -> Bits:
    data = np.zeros((len(bits) - TAIL_BITS) // 8, np.uint8)
    for index in range(8 * len(data)):
        data[index >> 3] |= (bits[index] ^ WHITENING[index % len(WHITENING)]) << (7 - (index & 7))
    return data


@kernel
def convolve(bits: Bits) -> Bits:
    coded = np.empty(2 * len(bits), np.uint8)
    word = 0
    for index in range(len(bits)):
        word = (word << 1 | int(bits[index])) & (2 * STATES - 1)
        coded[2 * index], coded[2 * index + 1] = OUTPUTS[0, word], OUTPUTS[1, word]
    return coded


@kernel
def punctured_bits(bits: int, period: int) -> int:
    return bits + (bits + period - 1) // period


@kernel
def puncture(coded: Bits, period: int, length: int) -> Bits:
    """Zeros fill it up to the length."""
    kept = np.zeros(length, np.uint8)
    for order in range(period + 1):
        source, target = coded[_KEPT[order] :: 2 * period], kept[order :: period + 1]
        for index in range(len(source)):
            target[index] = source[index]
    return kept


@kernel
def unpuncture(soft: Floats, period: int, bits: int) -> Floats:
    whole = np.zeros(2 * bits, np.float32)
    for order in range(period + 1):
        source, target = soft[order :: period + 1], whole[_KEPT[order] :: 2 * period]
        for index in range(len(target)):
            target[index] = source[index]
    return whole
