"""How long a frame is on the air, in samples."""

from phy.frames import HEADER_BYTES

SAMPLES_PER_SYMBOL = 2
GUARD_SAMPLES = 32
_CODE_TAIL_BITS = 6


def window_samples(frame_bytes: int) -> int:
    """A burst of QPSK at code rate 1/2, with its preamble, checksum and guards."""
    if frame_bytes == HEADER_BYTES:
        symbols = 32 + 8 * (frame_bytes + 2) + _CODE_TAIL_BITS
    else:
        symbols = 64 + 64 + 8 * (frame_bytes + 4) + _CODE_TAIL_BITS
    return symbols * SAMPLES_PER_SYMBOL + GUARD_SAMPLES
