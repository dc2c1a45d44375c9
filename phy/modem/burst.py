"""The shape of a burst: a preamble, a coded head of four bytes, and for longer frames a coded body.

A frame of exactly four bytes, as most control frames are, is the head and has no body.
"""

from typing import NamedTuple

import numpy as np

from phy.modem.coding import TAIL_BITS
from phy.modem.jit import Bits, Samples, kernel
from phy.modem.pulse import HALF_SPAN, SAMPLES_PER_SYMBOL

HEAD_BYTES = 4
HEAD_CHECK_BYTES = 3
BODY_CHECK_BYTES = 4
MAX_FRAME_BYTES = 4095
MAX_FREQUENCY_OFFSET = 0.02  # of the sample rate
HEAD_BITS = 8 * (HEAD_BYTES + HEAD_CHECK_BYTES) + TAIL_BITS
# A head that gives a body's length has its check sum inverted in these bits.
BODY_FOLLOWS = 0xA5A5A5
BITS_PER_SYMBOL = {"bpsk": 1, "qpsk": 2}

# Found by search, for low sidelobes over delay and frequency. BPSK works 3 dB lower, so it needs twice
# the symbols.
_PREAMBLES = {2: "b70612ee", 1: "3686df32f51bc508"}


class BurstFormat(NamedTuple):
    bits_per_symbol: int
    guard: int  # silent samples on each side of a burst in its window

    @property
    def preamble(self) -> Samples:
        bits = np.unpackbits(np.frombuffer(bytes.fromhex(_PREAMBLES[self.bits_per_symbol]), np.uint8))
        return (1.0 - 2.0 * bits).astype(np.complex64)

    @property
    def head_symbols(self) -> int:
        """Of the preamble and the head, which every burst has."""
        return 4 * len(_PREAMBLES[self.bits_per_symbol]) + 2 * HEAD_BITS // self.bits_per_symbol

    def burst_samples(self, frame_bytes: int) -> int:
        body = 0 if frame_bytes == HEAD_BYTES else 2 * body_bits(frame_bytes) // self.bits_per_symbol
        return (self.head_symbols + body) * SAMPLES_PER_SYMBOL + 2 * HALF_SPAN

    def window_samples(self, frame_bytes: int) -> int:
        return self.burst_samples(frame_bytes) + 2 * self.guard


@kernel
def body_bits(frame_bytes: int) -> int:
    return 8 * (frame_bytes + BODY_CHECK_BYTES) + TAIL_BITS


@kernel
def to_symbols(coded: Bits, bits_per_symbol: int) -> Samples:
    """Of unit energy. A 0 is sent as positive; in QPSK the first bit of a pair is the real part."""
    symbols = np.empty(len(coded) // bits_per_symbol, np.complex64)
    for index in range(len(symbols)):
        if bits_per_symbol == 1:
            symbols[index] = 1.0 - 2.0 * coded[index]
        else:
            symbols[index] = (
                complex(1.0 - 2.0 * coded[2 * index], 1.0 - 2.0 * coded[2 * index + 1]) * 0.5**0.5
            )
    return symbols
