"""A serial port that may be unplugged and come back."""

import errno
import fcntl
import termios
import time
from contextlib import suppress

import serial

from phy.radio import RadioError

_POLL_SECONDS = 0.002
_RETRY_SECONDS = 0.2
_IN_USE = "Close the program that is using it, such as a terminal or ModemManager."
_LEFT_LOCKED = "If a run was killed on this pseudo-terminal, restart the program that provides it."
_CURES = {
    errno.ENOENT: "Is it plugged in? `ls /dev/serial/by-id` lists the ports.",
    errno.EACCES: "Join the group that owns the port, which is often dialout, and log in again.",
    errno.EBUSY: f"{_IN_USE} {_LEFT_LOCKED}",
    errno.EAGAIN: _IN_USE,
}


class Port:
    def __init__(self, path: str, baud: int) -> None:
        self._serial = serial.Serial(None, baud, timeout=_POLL_SECONDS, write_timeout=1, exclusive=True)
        self._serial.port = path
        self._next_try = 0.0
        try:
            self._open()
        except (OSError, ValueError) as error:
            cure = _CURES.get(getattr(error, "errno", 0), "Check that it is a serial port, and radio.baud.")
            raise RadioError(f"Cannot open the modem: {error}. {cure}") from None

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
                self._open()
        return b""

    def write(self, data: bytes) -> bool:
        if self.connected:
            with suppress(OSError):
                self._serial.write(data)
                return True
            self.close()
        return False

    def close(self) -> None:
        if self.connected:
            with suppress(OSError):
                fcntl.ioctl(self._serial.fileno(), termios.TIOCNXCL)
        self._serial.close()

    def _open(self) -> None:
        self._serial.open()
        # pyserial's lock only keeps out the programs that ask for it. This keeps out all but root's.
        fcntl.ioctl(self._serial.fileno(), termios.TIOCEXCL)
