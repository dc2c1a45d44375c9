"""The length, addresses and ports of a captured frame. A full dissector would take minutes for a million."""

import struct
from typing import NamedTuple

# Where the EtherType is and where the packet begins, by the capture's link type.
_ETHERNET, _LINUX_COOKED, _LINUX_COOKED_2 = 1, 113, 276
_WITH_ETHERTYPE = {_ETHERNET: (12, 14), _LINUX_COOKED: (14, 16), _LINUX_COOKED_2: (0, 20)}
_BEFORE_BARE_IP = {0: 4, 108: 4, 12: 0, 14: 0, 101: 0, 228: 0, 229: 0}  # loopback, and raw IP
_WIFI, _RADIOTAP = 105, 127
_VLAN_TYPES, _IP_TYPES = (b"\x81\x00", b"\x88\xa8", b"\x91\x00"), (b"\x08\x00", b"\x86\xdd")
_HIDING_IP = (b"\x88\x64", b"\x88\x47", b"\x88\xe5")  # PPPoE, MPLS and MACsec
_SNAP = b"\xaa\xaa\x03\x00\x00\x00"
_WITH_PORTS = (6, 17, 33, 132, 136)  # TCP, UDP, DCCP, SCTP and UDP-Lite
_IPV6_OPTIONS, _IPV6_FRAGMENT = (0, 43, 60), 44

ABSENT = -1  # a port or a DSCP that the packet does not have


class Ends(NamedTuple):
    """None stands for what the capture does not show. A packet that is not IP has empty addresses."""

    source: bytes | None = None
    destination: bytes | None = None
    source_port: int | None = None
    destination_port: int | None = None
    dscp: int | None = None


_NOT_IP = Ends(b"", b"", ABSENT, ABSENT, ABSENT)


def dissect(frame: bytes, link_type: int, wire_length: int) -> tuple[int, Ends]:
    """The length is that of the IP packet. Without one, it is what follows the link's header."""
    start = 0
    try:
        start, is_ip = _after_link_header(frame, link_type)
        if is_ip:
            length, ends = _ip(frame, start)
            # A sender whose network card cuts up its packets leaves the length at 0.
            return length or max(wire_length - start, 1), ends
    except (IndexError, struct.error):
        is_ip = None
    return max(wire_length - start, 1), Ends() if is_ip is None else _NOT_IP


def _after_link_header(frame: bytes, link_type: int) -> tuple[int, bool | None]:
    """Where that is, and whether IP begins there."""
    if link_type in _BEFORE_BARE_IP:
        return _BEFORE_BARE_IP[link_type], True
    if link_type in (_WIFI, _RADIOTAP):
        return _after_wifi_header(frame, frame[2] | frame[3] << 8 if link_type == _RADIOTAP else 0)
    if link_type not in _WITH_ETHERTYPE:
        return 0, None
    place, start = _WITH_ETHERTYPE[link_type]
    while (kind := frame[place : place + 2]) in _VLAN_TYPES:
        place, start = start + 2, start + 4
    return start, None if len(kind) < 2 or kind in _HIDING_IP else kind in _IP_TYPES


def _after_wifi_header(frame: bytes, start: int) -> tuple[int, bool | None]:
    kind, flags = frame[start], frame[start + 1]
    if kind & 0x4C != 0x08:  # it carries no data
        return start, False
    has_four_addresses, has_qos, has_ht_control = flags & 3 == 3, kind >> 7, kind & flags & 0x80 != 0
    start += 24 + 6 * has_four_addresses + 2 * has_qos + 4 * has_ht_control
    if not frame.startswith(_SNAP, start):  # it is encrypted, or holds several
        return start, None
    return start + 8, frame[start + 6 : start + 8] in _IP_TYPES


def _ip(frame: bytes, start: int) -> tuple[int, Ends]:
    if frame[start] >> 4 == 4:
        first, service, length, fragment, protocol, source, destination = struct.unpack_from(
            "!BBH2xHxB2x4s4s", frame, start
        )
        start, is_later_fragment = start + 4 * (first & 15), fragment & 0x1FFF != 0
    elif frame[start] >> 4 == 6:
        first, length, protocol, source, destination = struct.unpack_from("!H2xHBx16s16s", frame, start)
        start, service, length, is_later_fragment = (
            start + 40,
            first >> 4 & 255,
            length and length + 40,
            False,
        )
        while protocol in (*_IPV6_OPTIONS, _IPV6_FRAGMENT) and not is_later_fragment:
            is_later_fragment = (
                protocol == _IPV6_FRAGMENT and frame[start + 2] << 5 | frame[start + 3] >> 3 != 0
            )
            protocol, start = frame[start], start + 8 + 8 * frame[start + 1]
    else:
        return 0, Ends()
    ports: tuple[int | None, int | None] = ABSENT, ABSENT
    if protocol in _WITH_PORTS:
        are_hidden = is_later_fragment or len(frame) < start + 4
        ports = (None, None) if are_hidden else struct.unpack_from("!HH", frame, start)
    return length, Ends(source, destination, *ports, service >> 2)
