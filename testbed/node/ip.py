"""Where an IP packet goes, and as which job type."""

from ipaddress import ip_address
from typing import NamedTuple

from testbed.model.configs import Match

_TCP, _UDP = 6, 17


class Packet(NamedTuple):
    destination: str
    dscp: int
    ports: frozenset[int]
    length: int

    def matches(self, match: Match) -> bool:
        return (
            (match.dscp is None or self.dscp in match.dscp)
            and (match.ports is None or not self.ports.isdisjoint(match.ports))
            and (match.max_bytes is None or self.length <= match.max_bytes)
        )


def parse_packet(data: bytes) -> Packet | None:
    """Ports are not looked for in later fragments, or behind IPv6 extension headers."""
    if len(data) >= 20 and data[0] >> 4 == 4:
        first_fragment = int.from_bytes(data[6:8]) & 0x1FFF == 0
        destination, dscp, protocol, header = (
            data[16:20],
            data[1] >> 2,
            data[9] * first_fragment,
            4 * (data[0] & 15),
        )
    elif len(data) >= 40 and data[0] >> 4 == 6:
        destination, dscp, protocol, header = data[24:40], int.from_bytes(data[:2]) >> 6 & 63, data[6], 40
    else:
        return None
    has_ports = protocol in (_TCP, _UDP) and len(data) >= header + 4
    ports = frozenset(int.from_bytes(data[at : at + 2]) for at in (header, header + 2) if has_ports)
    return Packet(str(ip_address(destination)), dscp, ports, len(data))
