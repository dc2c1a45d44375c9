"""Arrivals from a CSV file: in slots, in seconds, or as Wireshark exports a capture."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from difflib import get_close_matches
from functools import lru_cache
from ipaddress import ip_address
from itertools import pairwise
from pathlib import Path

from testbed.errors import InputError
from testbed.scenario.checks import Names, look_up
from testbed.scenario.csv_table import Headings, find_header, plain_heading, rows_under
from testbed.scenario.csv_text import unguard
from testbed.scenario.spec import MatchSpec
from testbed.scenario.text import check_decoded, read_lines
from testbed.scenario.traces.cells import nanoseconds_in, whole_in
from testbed.scenario.traces.headers import Ends
from testbed.scenario.traces.picking import Picker
from testbed.scenario.traces.trace import NANOSECONDS, Trace, TraceBuilder

MAX_TABLE_BYTES = 256 << 20

_IN_SECONDS = ("time", "time_s", "time_sec", "time_seconds", "seconds", "timestamp", "timestamp_s")
_FROM_TSHARK = ("frame_time_relative", "frame_time_epoch")
# In nanoseconds.
_TIME_UNITS = dict.fromkeys(_IN_SECONDS + _FROM_TSHARK, NANOSECONDS) | {
    f"{word}_{unit}": worth
    for word in ("time", "timestamp")
    for unit, worth in (("ms", 10**6), ("us", 1000), ("μs", 1000), ("ns", 1))
}
_SPELLINGS = {
    "time": tuple(_TIME_UNITS),
    "bytes": ("bytes", "size_bytes", "size_b", "length_bytes", "length_b", "ip_len"),
    "length": ("length", "frame_len"),
    "source": ("source", "src", "ip_src"),
    "destination": ("destination", "dst", "ip_dst"),
    "source_port": ("source_port", "src_port", "udp_srcport", "tcp_srcport"),
    "destination_port": ("destination_port", "dst_port", "udp_dstport", "tcp_dstport"),
}
_COLUMN_OF = {spelling: column for column, spellings in _SPELLINGS.items() for spelling in spellings}
_OF_EXPORTS = (
    {"no", "protocol"},
    {"no", "info"},
    {"source", "destination", "protocol", "info"},
    *({field} for field in _FROM_TSHARK),
)
_LIKE_BYTES = {"size", "len", "packet_size", "packet_length", "pkt_size", "pkt_len"}
_PORTS_IN_INFO = re.compile(r"(?:\[[^\]]*\]\s*)*(\d{1,5})\s*(?:→|>|\\u2192)\s*(\d{1,5})\b")
_ETHERNET_HEADER = 14
_LIKE_A_CLOCK = 10**8 * NANOSECONDS  # no run lasts three years
_LIKE_DAYS = range(30_000, 60_000)  # since 1900

Row = dict[str, str]


class TableFile:
    def __init__(self, path: Path) -> None:
        self._path, self._lines = path, read_lines(path, MAX_TABLE_BYTES)
        # Each is looked for through all of a title before the next, which a title's words could pass for.
        header = (
            find_header(self._lines, lambda columns: "slot" in columns and "link" in columns)
            or find_header(self._lines, lambda columns: _has_a_time(columns) and len(columns) > 1)
            or find_header(self._lines, _has_a_time)
        )
        if header is None:
            raise InputError(
                f"{path}: no header names a column slot or time. Begin with the line slot,link or time,link"
            )
        plain = list(map(plain_heading, header.columns))
        self._in_seconds = "slot" not in header.columns
        self._unit = next((_TIME_UNITS[name] for name in plain if name in _TIME_UNITS), 1)
        self._is_export = self._in_seconds and any(columns <= set(plain) for columns in _OF_EXPORTS)
        if self._in_seconds:
            header = header._replace(columns=[_COLUMN_OF.get(name, name) for name in plain])
        self._header = self._checked(header)
        self.names_links = "link" in header.columns

    def _checked(self, header: Headings) -> Headings:
        """Other columns are ignored, unless they look like a misspelling of one that is absent."""
        place, found = f"{self._path}, line {header.line}", header.columns
        read = ("time", "bytes") if self._in_seconds else ("slot",)
        for column in (*read, "link", "count", "type", *(_SPELLINGS if self._in_seconds else ())):
            if found.count(column) > 1:
                raise InputError(f"{place}: two columns {column!r}. Remove one.")
        others = [name for name in found if not (self._in_seconds and name in _SPELLINGS)]
        for column in () if self._is_export else (*read, "link", "count", "type"):
            if column not in found and (close := get_close_matches(column, others, n=1, cutoff=0.7)):
                raise InputError(f"{place}: there is no column {close[0]!r}. Did you mean {column!r}?")
        return header

    def read(
        self,
        match: MatchSpec | None,
        on_links: Sequence[int],
        links: Names,
        types: Names,
        job_type: int,
        notices: list[str],
    ) -> Trace:
        has_lengths = self._in_seconds and not {"bytes", "length"}.isdisjoint(self._header.columns)
        if match and match.max_bytes and not has_lengths:
            raise InputError(f"{self._path}: gives no lengths for match.max_bytes. Add a column bytes.")
        if (
            self._in_seconds
            and not has_lengths
            and (unclear := _LIKE_BYTES.intersection(self._header.columns))
        ):
            notices.append(
                f"{self._path}: column {min(unclear)!r} is ignored. If it holds lengths, call it bytes."
            )
        rows, picker = TraceBuilder(self._path), Picker(match)
        for place, time, row in self._timed_rows():
            check_decoded(row.get("link", "") + row.get("type", ""), place)
            if "type" in row and look_up(unguard(row["type"]), types, "job type", place) != job_type:
                continue
            length = self._length(row, place) if has_lengths else 0
            if match is None or picker.takes(length, _ends(row)):
                own = [look_up(unguard(row["link"]), links, "link", place)] if self.names_links else on_links
                rows.add(time, own, whole_in(row["count"], "count", place) if "count" in row else 1, length)
        notices.extend(picker.notices(self._path) if match else ())
        trace = rows.finish(has_lengths, self._in_seconds, self._is_export)
        first = int(trace.times[0]) if self._in_seconds and trace.times.size else 0
        if first // self._unit in _LIKE_DAYS:
            notices.append(
                f"{self._path}: its times begin at {first // self._unit:,}, and are not read as days. "
                "If they are a spreadsheet's dates, write them as 2024-12-31 23:59:59.5."
            )
        return replace(trace, on_own_clock=True) if first >= _LIKE_A_CLOCK else trace

    def _timed_rows(self) -> Iterator[tuple[str, int, Row]]:
        numbered: list[tuple[int, int]] = []
        for line, row in rows_under(self._header, self._lines, self._path):
            place = f"{self._path}, line {line}"
            if not self._in_seconds:
                yield place, whole_in(row["slot"], "slot", place), row
                continue
            time = nanoseconds_in(row["time"], self._unit, place)
            if self._is_export and len(numbered) < 1000 and row.get("no", "").isdecimal():
                numbered.append((int(row["no"]), time))
            yield place, time, row
        gaps = [later - earlier for (_, earlier), (_, later) in pairwise(sorted(numbered))]
        if sum(gap < 0 for gap in gaps) > len(gaps) / 10 or gaps.count(0) > max(0.9 * len(gaps), 10):
            raise InputError(
                f"{self._path}: its times stall or go back, as times since the previous packet do. In "
                "Wireshark, choose View, Time Display Format, Seconds Since 1970, and export again."
            )

    def _length(self, row: Row, place: str) -> int:
        column = "bytes" if "bytes" in row else "length"
        header = _ETHERNET_HEADER if column == "length" and self._is_export else 0
        return max(whole_in(row[column], column, place) - header, 1)


def _has_a_time(columns: list[str]) -> bool:
    return "slot" in columns or any(plain_heading(column) in _TIME_UNITS for column in columns)


def _ends(row: Row) -> Ends:
    ports = row.get("source_port", ""), row.get("destination_port", "")
    if not any(ports) and (found := _PORTS_IN_INFO.match(row.get("info", ""))):
        ports = found[1], found[2]
    source, destination = (int(port) if port.isdecimal() and len(port) < 6 else None for port in ports)
    return Ends(_address(row.get("source", "")), _address(row.get("destination", "")), source, destination)


@lru_cache(1 << 12)
def _address(cell: str) -> bytes | None:
    with suppress(ValueError):
        return ip_address(cell).packed
    return None
