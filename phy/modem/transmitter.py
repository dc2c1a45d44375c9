"""A frame as samples."""

import zlib

import numpy as np

from phy.modem import burst
from phy.modem.burst import BurstFormat, data_symbols, has_pilots, to_symbols
from phy.modem.coding import convolve, crc24, puncture, scramble
from phy.modem.jit import Bits, Samples, entry, kernel
from phy.modem.pulse import HALF_SPAN, SAMPLES_PER_SYMBOL, TAPS
from phy.modem.qam import to_qam
from phy.modem.schemes import Scheme

# The mean power is a quarter of full scale, and no real or imaginary part reaches it.
SYMBOL_ENERGY = 0.5


def modulate(frame: bytes, shape: BurstFormat, power: float = 1.0) -> Samples:
    """The first symbol peaks at sample `HALF_SPAN`. `power` is a share of full power."""
    if len(frame) > burst.MAX_FRAME_BYTES:
        raise ValueError(f"a burst carries up to {burst.MAX_FRAME_BYTES} bytes, not {len(frame)}")
    head, body, scheme, tag = frame, b"", shape.scheme_for(len(frame)), 0
    if len(frame) != burst.HEAD_BYTES:
        body = frame + zlib.crc32(frame).to_bytes(burst.BODY_CHECK_BYTES)
        tag = body[-1] if has_pilots(scheme) else 0
        named = 0 if scheme == scheme.robust else scheme.bits_per_symbol << 4 | scheme.period
        head = bytes((tag, named)) + len(frame).to_bytes(2)
    parts = np.frombuffer(head, np.uint8), np.frombuffer(body, np.uint8)
    return _modulate(shape.preamble, *parts, shape.bits_per_symbol, scheme, tag, power * SYMBOL_ENERGY)


@kernel
def _body_symbols(body: Bits, scheme: Scheme, tag: int) -> Samples:
    length = data_symbols(len(body) - burst.BODY_CHECK_BYTES, scheme) * scheme.bits_per_symbol
    coded = puncture(convolve(scramble(body)), scheme.period, length)
    if has_pilots(scheme):
        return to_qam(coded, scheme.bits_per_symbol, tag)
    return to_symbols(coded, scheme.bits_per_symbol)


@entry
def _modulate(
    preamble: Samples, head: Bits, body: Bits, bits_per_symbol: int, scheme: Scheme, tag: int, energy: float
) -> Samples:
    check = crc24(head) ^ (burst.BODY_FOLLOWS if len(body) else 0)
    checked = np.empty(burst.HEAD_BYTES + burst.HEAD_CHECK_BYTES, np.uint8)
    for index in range(len(checked)):
        checked[index] = head[index] if index < len(head) else check >> 8 * (len(checked) - 1 - index) & 0xFF
    symbols = np.concatenate((preamble, to_symbols(convolve(scramble(checked)), bits_per_symbol)))
    if len(body):
        symbols = np.concatenate((symbols, _body_symbols(body, scheme, tag)))
    samples = np.zeros(len(symbols) * SAMPLES_PER_SYMBOL + 2 * HALF_SPAN, np.complex64)
    for tap in range(len(TAPS)):
        weight, shifted = np.float32(TAPS[tap] * energy**0.5), samples[tap:]
        for index in range(len(symbols)):
            shifted[index * SAMPLES_PER_SYMBOL] += weight * symbols[index]
    return samples
