"""Letting only the user who started a node reach it, where it has no keys."""

import logging
import os
import select
import socket
import socketserver
import sys
import threading
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import zmq

from phy.host.environment import bind_privately, scratch_folder

_CONNECTIONS = Path("/proc/net/tcp")
_ESTABLISHED = "01"
_MAPPED = f"{0:016X}{int.from_bytes(bytes([0, 0, 255, 255]), sys.byteorder):08X}"


def listen_for_owner(stack: ExitStack, router: zmq.Socket[bytes], address: str) -> str:
    """At a local address. Returns it, with any port that was chosen. Raises `OSError` or `zmq.ZMQError`."""
    if address.startswith("ipc://"):
        bind_privately(router, address)
        return router.getsockopt_string(zmq.LAST_ENDPOINT)
    if not _CONNECTIONS.exists():
        raise OSError(0, "this system does not say who connects, so TCP needs --keys DIR")
    # ZeroMQ accepts a connection before we could ask whose it is, so we accept them and pass them on.
    inner = f"{stack.enter_context(scratch_folder())}/node"
    bind_privately(router, f"ipc://{inner}")
    host, _, port = address.removeprefix("tcp://").partition(":")
    if port != "*" and int(port) >= 1 << 16:
        raise OSError(0, "there is no such port")
    door = stack.enter_context(_Door((host, 0 if port == "*" else int(port)), inner))
    threading.Thread(target=door.serve_forever, args=[0.1], daemon=True).start()
    stack.callback(door.shutdown)
    return "tcp://{}:{}".format(*door.socket.getsockname())


class _Door(socketserver.ThreadingTCPServer):
    allow_reuse_address = daemon_threads = True

    def __init__(self, address: tuple[str, int], inner: str) -> None:
        super().__init__(address, socketserver.BaseRequestHandler)
        self._inner, self._has_refused = inner, False

    def verify_request(self, request: Any, client_address: Any) -> bool:
        """The kernel lists the caller's end of a loopback connection with its owner."""
        ends = _as_listed(*client_address), _as_listed(*request.getsockname())
        # A caller with an IPv6 socket is in a table of its own, under mapped addresses.
        wanted = [[prefix + end for end in ends] + [_ESTABLISHED] for prefix in ("", _MAPPED)]
        tables = [table for table in (_CONNECTIONS, _CONNECTIONS.with_name("tcp6")) if table.exists()]
        rows = (line.split() for table in tables for line in table.read_text().splitlines())
        is_owner = any(row[1:4] in wanted and int(row[7]) == os.geteuid() for row in rows)
        if not (is_owner or self._has_refused):
            self._has_refused = True
            logging.getLogger("intentmac").warning(
                "Refused another user. To share this node, use --keys DIR."
            )
        return is_owner

    def finish_request(self, request: Any, client_address: Any) -> None:
        with socket.socket(socket.AF_UNIX) as inner, suppress(OSError):
            inner.connect(self._inner)
            request.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
            while True:
                for source in select.select([request, inner], [], [])[0]:
                    if not (data := source.recv(1 << 16)):
                        return
                    (inner if source is request else request).sendall(data)


def _as_listed(host: str, port: int) -> str:
    return f"{int.from_bytes(socket.inet_aton(host), sys.byteorder):08X}:{port:04X}"
