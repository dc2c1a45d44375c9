"""The addresses of nodes and of UDP gateways."""

import ipaddress
import re
import socket

ADDRESS = re.compile(r"ipc://[^\x00]+|tcp://(?P<host>[\w.*-]+):(\d{1,5}|\*)")


def is_local(address: str) -> bool:
    match = ADDRESS.fullmatch(address)
    if match is None:
        return False
    try:
        return match["host"] in (None, "localhost") or ipaddress.ip_address(match["host"]).is_loopback
    except ValueError:
        return False


def host_of(address: str) -> str:
    """Of a node, or "" for this one."""
    match = ADDRESS.fullmatch(address)
    return "" if match is None or is_local(address) else match["host"]


def check_address(address: str) -> str:
    """Of a node to connect to."""
    match = ADDRESS.fullmatch(address)
    if match is None or (match["host"] and "*" in address) or len(address) > 100:
        raise ValueError("write tcp://HOST:PORT, or ipc://PATH with a short path")
    return address


def split_udp_address(text: str) -> tuple[str, int]:
    """A port alone is on loopback."""
    host, _, port = text.rpartition(":")
    try:
        if 0 < int(port) < 1 << 16:
            return str(ipaddress.ip_address(host.strip("[]").replace("localhost", "") or "127.0.0.1")), int(
                port
            )
    except ValueError:
        pass
    raise ValueError('write a port, or an IP address and a port such as "127.0.0.1:9000"')


def udp_address(text: str) -> tuple[socket.AddressFamily, tuple[str, int]]:
    host, port = split_udp_address(text)
    return socket.AF_INET6 if ":" in host else socket.AF_INET, (host, port)
