"""Keeping a second run away from what only one can use."""

import fcntl
import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from testbed.errors import InputError


@contextmanager
def folder_locked(folder: Path) -> Iterator[None]:
    """The lock is on the folder itself, so it leaves no file, and it goes with the process."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):  # some network file systems have no such locks
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(
                    f"{folder}: another run is using it. Wait, or name another folder."
                ) from None
        yield
    finally:
        os.close(descriptor)


def check_socket_free(address: str) -> None:
    """Before it binds an ipc:// address, ZeroMQ removes whatever is at that path."""
    if not address.startswith("ipc://") or address.startswith("ipc://@"):
        return
    path = Path(address.removeprefix("ipc://"))
    if os.path.lexists(path) and not path.is_socket():
        raise InputError(f"--listen {address}: is a file, and not a socket. Use another address.")
    with socket.socket(socket.AF_UNIX) as probe, suppress(OSError):
        probe.settimeout(1)
        probe.connect(str(path))
        raise InputError(
            f"--listen {address}: another node is listening there. Stop it, or use another address."
        )
