"""A serial port that may be unplugged and come back."""

import time
from contextlib import suppress

import serial

from phy.radio import RadioError

_POLL_SECONDS = 0.002
_RETRY_SECONDS = 0.2


class Port:
    def __init__(self, path: str, baud: int) -> None:
        self._serial = serial.Serial(None, baud, timeout=_POLL_SECONDS, write_timeout=1, exclusive=True)
        self._serial.port = path
        self._next_try = 0.0
        try:
            self._serial.open()
        except (OSError, ValueError) as error:
            raise RadioError(f"Cannot open the modem: {error}. Is it plugged in, and not in use?") from None

    @property
    def connected(self) -> bool:
        return bool(self._serial.is_open)

    def read(self) -> bytes:
        """What comes within a few milliseconds."""
        if self.connected:
            with suppress(OSError):
                return bytes(self._serial.read(max(self._serial.in_waiting, 1)))
            self.close()
        time.sleep(_POLL_SECONDS)
        if time.monotonic() > self._next_try:
            self._next_try = time.monotonic() + _RETRY_SECONDS
            with suppress(OSError):
                self._serial.open()
        return b""

    def write(self, data: bytes) -> bool:
        if self.connected:
            with suppress(OSError):
                self._serial.write(data)
                return True
            self.close()
        return False

    def close(self) -> None:
        self._serial.close()
