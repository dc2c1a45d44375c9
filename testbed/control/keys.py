"""ZeroMQ CURVE keys. All nodes share one pair, and the controller has another."""

from contextlib import ExitStack
from pathlib import Path
from typing import Literal

import zmq
from zmq.auth.thread import ThreadAuthenticator
from zmq.utils import z85

from phy.host.environment import bind_privately
from testbed.errors import InputError

Role = Literal["node", "controller"]


def create_keys(folder: Path) -> None:
    files = {}
    for role in ("node", "controller"):
        files[f"{role}.public"], files[f"{role}.secret"] = zmq.curve_keypair()
    if taken := [name for name in files if (folder / name).exists()]:
        raise InputError(f"{folder}: already holds {taken[0]}. Name another folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, key in files.items():
            (folder / name).touch(0o600, exist_ok=False)
            (folder / name).write_bytes(key + b"\n")
    except OSError as error:
        raise InputError(f"{folder}: cannot write there ({error.strerror}). Name another folder.") from None


class Keys:
    """One side's secret, and the other's public key."""

    def __init__(self, folder: Path, role: Role) -> None:
        self._secret = _read(folder / f"{role}.secret")
        self._theirs = _read(folder / ("controller.public" if role == "node" else "node.public"))

    def connect_with(self, socket: zmq.Socket[bytes]) -> None:
        socket.curve_secretkey, socket.curve_publickey = self._secret, zmq.curve_public(self._secret)
        socket.curve_serverkey = self._theirs

    def listen(self, stack: ExitStack, socket: zmq.Socket[bytes], address: str) -> str:
        """Returns the address, with any port that was chosen."""
        # Encryption alone would let in anyone who knows the node's public key.
        authenticator = ThreadAuthenticator(socket.context)
        authenticator.start()
        stack.callback(authenticator.stop)
        authenticator.configure_curve_callback(credentials_provider=self)
        socket.curve_secretkey, socket.curve_server = self._secret, True
        bind_privately(socket, address) if address.startswith("ipc://") else socket.bind(address)
        return socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def callback(self, _domain: str, key: bytes) -> bool:
        return key == self._theirs


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            key = file.read(100).strip()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. `intentmac keys DIR` makes the keys.") from None
    if len(key) != 40 or not set(key) <= set(z85.Z85CHARS):
        raise InputError(f"{path}: is not a key. `intentmac keys DIR` makes the keys.")
    return key
