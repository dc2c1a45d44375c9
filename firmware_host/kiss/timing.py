"""How long a modem takes over a frame."""

import math
from dataclasses import dataclass

from firmware_host.kiss.framing import MARK_BYTES, OVERHEAD_BYTES, Command, command

_HDLC_BYTES = 4  # its check sum and two flags
_BITS_PER_BYTE = 8 * 6 / 5  # with the worst stuffing


@dataclass(frozen=True)
class ModemTiming:
    """In seconds, and bits a second."""

    bit_rate: float
    baud: int
    tx_delay: float
    tx_tail: float
    slack: float
    max_frame: int  # bytes on the serial line that the modem has room for

    @property
    def longest_frame(self) -> int:
        """Of ours. One random byte in 128 needs an escape, and this leaves room for four times as many."""
        return (self.max_frame - MARK_BYTES) * 32 // 33 - OVERHEAD_BYTES

    def window_seconds(self, frame_bytes: int) -> float:
        """The frame crosses a serial line, the air, and another serial line."""
        length = frame_bytes + OVERHEAD_BYTES + _HDLC_BYTES
        on_air = self.tx_delay + length * _BITS_PER_BYTE / self.bit_rate + self.tx_tail
        return on_air + 2 * length * 10 / self.baud + self.slack

    def settings(self) -> bytes:
        values = {
            Command.TX_DELAY: math.ceil(round(self.tx_delay * 100, 6)),
            Command.TX_TAIL: math.ceil(round(self.tx_tail * 100, 6)),
            # Full duplex turns the modem's own CSMA off. The other two do, where it ignores that.
            Command.FULL_DUPLEX: 1,
            Command.PERSISTENCE: 255,
            Command.SLOT_TIME: 0,
        }
        return b"".join(command(kind, bytes([value])) for kind, value in values.items())
