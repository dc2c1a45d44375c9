"""KISS (Chepponis and Karn, "The KISS TNC"), and the AX.25 UI frame that carries ours."""

import zlib
from enum import IntEnum

_END, _ESCAPE = b"\xc0", b"\xdb"
_ESCAPED_END, _ESCAPED_ESCAPE = b"\xdb\xdc", b"\xdb\xdd"
_LONGEST = 1 << 14
_UI_HEADER_BYTES, _CHECK_BYTES = 16, 4
OVERHEAD_BYTES = _UI_HEADER_BYTES + _CHECK_BYTES
MARK_BYTES = 3  # the two ends and the command


class Command(IntEnum):
    DATA = 0
    TX_DELAY = 1
    PERSISTENCE = 2
    SLOT_TIME = 3
    TX_TAIL = 4
    FULL_DUPLEX = 5


def command(kind: Command, content: bytes) -> bytes:
    escaped = content.replace(_ESCAPE, _ESCAPED_ESCAPE).replace(_END, _ESCAPED_END)
    return _END + bytes([kind]) + escaped + _END


class Deframer:
    def __init__(self) -> None:
        self._partial = b""

    def feed(self, data: bytes) -> list[bytes]:
        """The content of the data frames that these bytes complete. Each frame's end resynchronises."""
        *whole, partial = (self._partial + data).split(_END)
        self._partial = partial[:_LONGEST]
        return [
            frame[1:].replace(_ESCAPED_END, _END).replace(_ESCAPED_ESCAPE, _ESCAPE)
            for frame in whole
            if frame[:1] == bytes([Command.DATA])
        ]


def wrap(frame: bytes, callsign: str, window_start: int) -> bytes:
    header = _address("INTMAC", last=False) + _address(callsign, last=True) + b"\x03\xf0"
    return header + frame + _check(frame, window_start)


def unwrap(packet: bytes, window_start: int) -> bytes | None:
    frame, check = packet[_UI_HEADER_BYTES:-_CHECK_BYTES], packet[-_CHECK_BYTES:]
    return frame if len(packet) > OVERHEAD_BYTES and check == _check(frame, window_start) else None


def _check(frame: bytes, window_start: int) -> bytes:
    """A serial line has no check sum, and a modem may hold a frame until a later window. This fails both."""
    return zlib.crc32(window_start.to_bytes(8, signed=True) + frame).to_bytes(_CHECK_BYTES)


def _address(callsign: str, last: bool) -> bytes:
    name, _, station = callsign.partition("-")
    return bytes(ord(letter) << 1 for letter in name.ljust(6)) + bytes([0x60 | int(station or 0) << 1 | last])
