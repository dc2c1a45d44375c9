"""Arrivals from a pcap or pcapng file, which Scapy reads."""

import logging
import struct
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal, NamedTuple

from scapy.error import Scapy_Exception
from scapy.utils import RawPcapNgReader, RawPcapReader

from testbed.errors import InputError
from testbed.scenario.spec import MatchSpec
from testbed.scenario.text import unpacked
from testbed.scenario.traces.headers import dissect
from testbed.scenario.traces.picking import Picker
from testbed.scenario.traces.trace import NANOSECONDS, Trace, TraceBuilder

Captured = tuple[int, bytes, int, int]  # its time in nanoseconds, its bytes, link type and length on the wire
_LONGEST_FRAME = 1 << 20
_TIME_OFFSET = 14  # the option if_tsoffset


def read_capture(path: Path, match: MatchSpec | None, links: Sequence[int], notices: list[str]) -> Trace:
    rows, picker, count, not_ip = TraceBuilder(path), Picker(match), 0, 0
    with unpacked(path) as file, _quiet_scapy():
        try:
            for time, frame, link_type, wire_length in _frames(file, path):
                length, ends = dissect(frame, link_type, wire_length)
                if picker.takes(length, ends):
                    rows.add(time, links, 1, length)
                    not_ip += ends.source == b""
                count += 1
        except (EOFError, Scapy_Exception, zlib.error):
            if not count:
                raise InputError(f"{path}: is cut off or damaged before its first packet ends.") from None
            notices.append(f"{path}: is cut off or damaged after {count:,} packets, and is read up to there.")
    notices.extend(picker.notices(path))
    if not_ip:
        notices.append(
            f"{path}: {not_ip:,} packets that are not IP, such as ARP or 802.11's own, are jobs too. "
            'To leave them out, add match = { addresses = ["0.0.0.0/0", "::/0"] }.'
        )
    return rows.finish(has_lengths=True, in_seconds=True, on_own_clock=True)


def _frames(file: Any, path: Path) -> Iterator[Captured]:
    """Scapy takes damage for the end of the file. This raises `EOFError` there."""
    reader: Any = (_SectionReader if file.peek(1).startswith(b"\n") else RawPcapReader)(file)
    if isinstance(reader, _SectionReader):
        for frame, about in reader:
            if about.tshigh is None:
                raise InputError(f"{path}: its packets have no times. Capture them again.")
            time = ((about.tshigh << 32) + about.tslow) * NANOSECONDS // about.tsresol
            if time >> 62 or about.wirelen > _LONGEST_FRAME:
                raise EOFError
            yield time, frame, about.linktype, about.wirelen
        whole_until = reader.whole_until
    else:
        whole_until, tick = file.tell(), 1 if reader.nano else 1000
        for frame, about in reader:
            whole_until += 16 + about.caplen
            is_whole = len(frame) == about.caplen or file.tell() == whole_until
            if not (is_whole and 0 < about.wirelen <= _LONGEST_FRAME and about.usec * tick <= NANOSECONDS):
                raise EOFError
            # The upper bits of a link type tell of checksums.
            yield about.sec * NANOSECONDS + about.usec * tick, frame, reader.linktype & 0xFFFF, about.wirelen
    if file.read(1) or file.tell() != whole_until:
        raise EOFError


class _About(NamedTuple):
    """With Scapy's names."""

    linktype: int
    tsresol: int
    tshigh: int
    tslow: int
    wirelen: int


class _SectionReader(RawPcapNgReader):  # type: ignore[misc]
    whole_until = 0

    def _read_block(self, size: int) -> Any:
        block = super()._read_block(size)
        self.whole_until = self.f.tell()
        return block

    def _read_block_epb(self, block: bytes, size: int) -> tuple[bytes, _About]:
        """Scapy's own is slow over options, and skips the packets of an unknown interface."""
        try:
            interface, high, low, kept, wire_length = struct.unpack_from(self.endian + "5I", block)
            link_type, _, options = self.interfaces[interface]
        except (struct.error, IndexError):
            raise EOFError from None
        low += options["tsoffset"] * options["tsresol"]
        return block[20 : 20 + kept], _About(link_type, options["tsresol"], high, low, wire_length)

    def _read_block_idb(self, block: bytes, size: int) -> None:
        """Scapy leaves out the offset of an interface's clock."""
        super()._read_block_idb(block, size)
        offset = self._read_options(block[8:]).get(_TIME_OFFSET, b"")
        order: Literal["little", "big"] = "little" if self.endian == "<" else "big"
        self.interfaces[-1][2]["tsoffset"] = int.from_bytes(offset, order, signed=True)

    def _read_block_shb(self) -> None:
        """In files that were joined, each section numbers its interfaces from 0."""
        super()._read_block_shb()
        self.interfaces.clear()


@contextmanager
def _quiet_scapy() -> Iterator[None]:
    logger = logging.getLogger("scapy.runtime")
    was_disabled, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = was_disabled
