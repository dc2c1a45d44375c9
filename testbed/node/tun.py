"""A Linux TUN interface, which goes when its file is closed."""

import ctypes
import errno
import fcntl
import os
import struct
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO

from phy.radio import RadioError
from testbed.model.configs import TunConfig

_TUNSETIFF, _TUN, _NO_PACKET_INFO, _MUST_BE_NEW = 0x400454CA, 0x0001, 0x1000, 0x8000
_NETWORK_NAMESPACE = 0x40000000
_QUEUE_PACKETS = 64
_CURES: dict[int | None, str] = {
    errno.EBUSY: "Its namespace has one of that name. Set tun.namespace or tun.name.",
    errno.ENOENT: "Make its namespace first, with `ip netns add`, and check that iproute2 is installed.",
}


def open_tun(spec: TunConfig) -> BinaryIO:
    # A thread can enter a namespace by itself, and this one ends here.
    with ThreadPoolExecutor(1) as thread:
        try:
            return thread.submit(_create, spec).result()
        except (OSError, subprocess.CalledProcessError) as error:
            cause = getattr(error, "stderr", str(error)).strip()
            cure = _CURES.get(getattr(error, "errno", None), "That needs root and iproute2.")
            raise RadioError(f"Cannot set up the interface {spec.name}: {cause}. {cure}") from None


def _create(spec: TunConfig) -> BinaryIO:
    if spec.namespace:
        with Path("/run/netns", spec.namespace).open("rb") as namespace:
            if ctypes.CDLL(None, use_errno=True).setns(namespace.fileno(), _NETWORK_NAMESPACE):
                raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()), spec.namespace)
    with ExitStack() as opening:
        file = opening.enter_context(Path("/dev/net/tun").open("r+b", buffering=0))
        flags = _TUN | _NO_PACKET_INFO | _MUST_BE_NEW
        fcntl.ioctl(file, _TUNSETIFF, struct.pack("16sH22x", spec.name.encode(), flags))
        for command in (
            ["link", "set", "dev", spec.name, "mtu", str(spec.mtu), "txqueuelen", str(_QUEUE_PACKETS), "up"],
            ["address", "add", spec.address, "dev", spec.name],
        ):
            subprocess.run(["ip", *command], check=True, capture_output=True, text=True)
        opening.pop_all()
        return file
