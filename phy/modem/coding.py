"""Scrambling, the head's check sum, and the rate-1/2 convolutional code of constraint length 7."""

import numpy as np

from phy.modem.jit import Bits, Floats, kernel

# 133 and 171 in octal, with the newest bit lowest, as GNU Radio writes them.
POLYNOMIALS = (109, 79)
TAIL_BITS = 6
_STATES = 1 << TAIL_BITS
_HALF = _STATES // 2
_OUTPUTS = np.array(
    [[(word & p).bit_count() & 1 for word in range(2 * _STATES)] for p in POLYNOMIALS], np.uint8
)
# Both polynomials have their end bits set, so one pair of signs serves a butterfly's four branches.
_FIRST_SIGNS, _SECOND_SIGNS = (1 - 2 * row[:_STATES:2].astype(np.float32) for row in _OUTPUTS)


def _whitening() -> Bits:
    """One period of x^15 + x^14 + 1."""
    bits = [1, 0, 0, 1, 0, 1, 0, 1, 0, 1, 1, 0, 1, 0, 0]
    while len(bits) < 1 << 15:
        bits.append(bits[-15] ^ bits[-14])
    return np.array(bits[:-1], np.uint8)


_WHITENING = _whitening()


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
        bits[index] = (int(data[index >> 3]) >> (7 - (index & 7)) & 1) ^ _WHITENING[index % len(_WHITENING)]
    return bits


@kernel
def unscramble(bits: Bits) -> Bits:
    data = np.zeros((len(bits) - TAIL_BITS) // 8, np.uint8)
    for index in range(8 * len(data)):
        data[index >> 3] |= (bits[index] ^ _WHITENING[index % len(_WHITENING)]) << (7 - (index & 7))
    return data


@kernel
def convolve(bits: Bits) -> Bits:
    coded = np.empty(2 * len(bits), np.uint8)
    word = 0
    for index in range(len(bits)):
        word = (word << 1 | int(bits[index])) & (2 * _STATES - 1)
        coded[2 * index], coded[2 * index + 1] = _OUTPUTS[0, word], _OUTPUTS[1, word]
    return coded


@kernel
def viterbi(soft: Floats) -> Bits:
    """The likeliest bits, tail included. `soft` has a value for each coded bit, positive for a 0."""
    count = len(soft) // 2
    from_upper = np.empty((count, _STATES), np.uint8)
    metrics, updated = np.full(_STATES, -1e30, np.float32), np.empty(_STATES, np.float32)
    metrics[0] = 0
    for step in range(count):
        first, second, choices = soft[2 * step], soft[2 * step + 1], from_upper[step]
        for state in range(_HALF):
            branch = first * _FIRST_SIGNS[state] + second * _SECOND_SIGNS[state]
            lower, upper = metrics[state], metrics[state + _HALF]
            choices[state] = upper - branch > lower + branch
            choices[state + _HALF] = upper + branch > lower - branch
            updated[state] = upper - branch if upper - branch > lower + branch else lower + branch
            updated[state + _HALF] = upper + branch if upper + branch > lower - branch else lower - branch
        for state in range(_HALF):
            metrics[2 * state], metrics[2 * state + 1] = updated[state], updated[state + _HALF]
    bits = np.empty(count, np.uint8)
    state = 0
    for step in range(count - 1, -1, -1):
        bits[step] = state & 1
        state = state >> 1 | int(from_upper[step, (state >> 1) + (state & 1) * _HALF]) * _HALF
    return bits
