"""The shape of a burst: a preamble, a coded head of four bytes, and for longer frames a coded body.

A frame of exactly four bytes, as most control frames are, is the head and has no body. Otherwise the head
gives the body's length, and its scheme if that is not the head's own.
"""

from typing import NamedTuple

import numpy as np

from phy.modem.coding import TAIL_BITS, punctured_bits
from phy.modem.jit import Bits, Samples, kernel
from phy.modem.pulse import HALF_SPAN, SAMPLES_PER_SYMBOL
from phy.modem.qam import with_pilots
from phy.modem.schemes import Scheme

HEAD_BYTES = 4
HEAD_CHECK_BYTES = 3
BODY_CHECK_BYTES = 4
MAX_FRAME_BYTES = 4095
MAX_FREQUENCY_OFFSET = 0.02  # of the sample rate
HEAD_BITS = 8 * (HEAD_BYTES + HEAD_CHECK_BYTES) + TAIL_BITS
# A head that gives a body's length has its check sum inverted in these bits.
BODY_FOLLOWS = 0xA5A5A5
LONGEST_CONTROL_FRAME = 12  # up to this, a body is as robust as the head

# Found by search, for low sidelobes over delay and frequency. BPSK works 3 dB lower, so it needs twice
# the symbols.
_PREAMBLES = {2: "b70612ee", 1: "3686df32f51bc508"}


class BurstFormat(NamedTuple):
    bits_per_symbol: int  # of heads and control frames
    guard: int  # silent samples on each side of a burst in its window
    packets: Scheme | None = None  # for longer frames, if they have another

    @classmethod
    def of(cls, packets: Scheme, guard: int) -> "BurstFormat":
        return cls(packets.robust.bits_per_symbol, guard, None if packets == packets.robust else packets)

    def scheme_for(self, frame_bytes: int) -> Scheme:
        return (frame_bytes > LONGEST_CONTROL_FRAME and self.packets) or Scheme(self.bits_per_symbol)

    @property
    def preamble(self) -> Samples:
        bits = np.unpackbits(np.frombuffer(bytes.fromhex(_PREAMBLES[self.bits_per_symbol]), np.uint8))
        return (1.0 - 2.0 * bits).astype(np.complex64)

    @property
    def head_symbols(self) -> int:
        """Of the preamble and the head, which every burst has."""
        return 4 * len(_PREAMBLES[self.bits_per_symbol]) + 2 * HEAD_BITS // self.bits_per_symbol

    @property
    def check_symbols(self) -> float:
        """Of the head's check sum, the one part in which the frames of two links are sure to differ."""
        return 2 * (8 * HEAD_CHECK_BYTES + TAIL_BITS) / self.bits_per_symbol

    def burst_samples(self, frame_bytes: int) -> int:
        body = 0 if frame_bytes == HEAD_BYTES else body_symbols(frame_bytes, self.scheme_for(frame_bytes))
        return (self.head_symbols + body) * SAMPLES_PER_SYMBOL + 2 * HALF_SPAN

    def window_samples(self, frame_bytes: int) -> int:
        """With room for any shorter frame, which may be in a slower scheme."""
        lengths = frame_bytes, min(frame_bytes, LONGEST_CONTROL_FRAME)
        return max(map(self.burst_samples, lengths)) + 2 * self.guard


@kernel
def body_bits(frame_bytes: int) -> int:
    return 8 * (frame_bytes + BODY_CHECK_BYTES) + TAIL_BITS


@kernel
def data_symbols(frame_bytes: int, scheme: Scheme) -> int:
    return -(-punctured_bits(body_bits(frame_bytes), scheme.period) // scheme.bits_per_symbol)


@kernel
def has_pilots(scheme: Scheme) -> bool:
    return scheme.bits_per_symbol > 2


@kernel
def body_symbols(frame_bytes: int, scheme: Scheme) -> int:
    symbols = data_symbols(frame_bytes, scheme)
    return with_pilots(symbols) if has_pilots(scheme) else symbols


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
