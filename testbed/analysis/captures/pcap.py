"""air.pcapng (IETF draft-ietf-opsawg-pcapng), with an interface for each node."""

import struct
from collections.abc import Callable, Iterable
from pathlib import Path

from testbed.model.reports import Report
from testbed.planning.planned import PlannedScenario

DISSECTOR = Path(__file__).with_name("intentmac.lua")
FORMAT_VERSION = 1  # of what comes before each frame
_SECTION, _INTERFACE, _PACKET = 0x0A0D0D0A, 1, 6
_LINKTYPE_USER0, _NAME, _RESOLUTION, _NANOSECONDS = 147, 2, 9, b"\x09"


class Pcap:
    def __init__(self, append: Callable[[bytes], None], scenario: PlannedScenario) -> None:
        self._append, self._rate = append, scenario.spec.phy.sample_rate
        self._write(_SECTION, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1))
        for name in scenario.network.nodes:
            options = _option(_NAME, name.encode()) + _option(_RESOLUTION, _NANOSECONDS) + _option(0, b"")
            self._write(_INTERFACE, struct.pack("<HHI", _LINKTYPE_USER0, 0, 0) + options)

    def add(self, reports: Iterable[Report]) -> None:
        for tick, node, slot, frame in sorted(
            (f.tick, r.node, f.slot, f.frame) for r in reports for f in r.extras.frames
        ):
            packet, time = struct.pack(">Bq", FORMAT_VERSION, slot) + frame, round(tick * 1e9 / self._rate)
            self._write(
                _PACKET, struct.pack("<5I", node, *divmod(time, 1 << 32), len(packet), len(packet)) + packet
            )

    def _write(self, kind: int, body: bytes) -> None:
        length = struct.pack("<I", len(_padded(body)) + 12)
        self._append(struct.pack("<I", kind) + length + _padded(body) + length)


def _option(code: int, value: bytes) -> bytes:
    return struct.pack("<HH", code, len(value)) + _padded(value)


def _padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % 4)
