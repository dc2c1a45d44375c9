"""A UDP socket that says how long each datagram waited in it, and how many found it full.

Only Linux tells. Elsewhere both are 0.
"""

import socket
import struct
import sys
import time

_LONGEST_DATAGRAM = 65_535
_WANTED_BUFFER = 1 << 22  # Linux gives at most net.core.rmem_max
_SO_TIMESTAMP, _SO_MEMINFO = 29, 55
_TIMEVAL, _MEMINFO = struct.Struct("ll"), struct.Struct("9I")


class Listener(socket.socket):
    def __init__(self, family: int) -> None:
        super().__init__(family, socket.SOCK_DGRAM)
        self._drops = 0
        if sys.platform == "linux":
            self.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _WANTED_BUFFER)
            self.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMP, 1)

    def take(self) -> tuple[bytes, float, int]:
        """The next datagram, the seconds that it waited, and the datagrams lost since the last call."""
        if sys.platform != "linux":
            return self.recv(_LONGEST_DATAGRAM), 0.0, 0
        datagram, notes, _, _ = self.recvmsg(_LONGEST_DATAGRAM, socket.CMSG_SPACE(_TIMEVAL.size))
        seconds, microseconds = _TIMEVAL.unpack(notes[0][2]) if notes else (time.time(), 0)
        drops = _MEMINFO.unpack(self.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO.size))[-1]
        lost, self._drops = (drops - self._drops) % (1 << 32), drops
        return datagram, max(time.time() - seconds - microseconds / 1e6, 0.0), lost
