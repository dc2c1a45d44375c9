"""Arrivals from a CSV file: in slots, in seconds, or as Wireshark exports a capture."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from difflib import get_close_matches
from functools import lru_cache
from ipaddress import ip_address
from itertools import islice, pairwise
from pathlib import Path

from testbed.errors import InputError, KeyProblemError, folded, some_of
from testbed.scenario.checks import Names, look_up
from testbed.scenario.csv_table import Column, Row, find_table
from testbed.scenario.csv_text import unguard
from testbed.scenario.spec import JobSpec
from testbed.scenario.text import Lines, check_decoded
from testbed.scenario.traces.cells import TIME_UNITS, nanoseconds_in, shows_decimal_comma, whole_in
from testbed.scenario.traces.clock_steps import FileClock
from testbed.scenario.traces.headers import Ends
from testbed.scenario.traces.picking import Picker
from testbed.scenario.traces.trace import MAX_ROWS, NANOSECONDS, Trace, TraceBuilder

MAX_TABLE_BYTES = 256 << 20
MAX_TABLE_LINES = 20_000_000  # more than `MAX_ROWS`, since a job type may pick among them

_FROM_TSHARK = ("frame_time_relative", "frame_time_epoch")
_BYTES = dict.fromkeys(("b", "byte", "bytes", "octets"), 1.0) | dict.fromkeys(("bit", "bits"), 1 / 8)
_COLUMNS = {
    "slot": Column(["slot"], {"slot": 1, "slots": 1}),
    "time": Column(
        ["time", "seconds", "timestamp", *_FROM_TSHARK], TIME_UNITS, ["arrival_time", "datetime", "date_time"]
    ),
    "date": Column(["date"]),
    "link": Column(["link"], guesses=["route"]),
    "count": Column(["count"], {"jobs": 1, "packets": 1}),
    "type": Column(["type"]),
    "bytes": Column(["bytes", "size_bytes", "size_b", "length_bytes", "length_b", "ip_len"], _BYTES),
    "length": Column(["length", "frame_len"], _BYTES),
    "source": Column(["source", "src", "ip_src"], guesses=["ipv6_src"]),
    "destination": Column(["destination", "dst", "ip_dst"], guesses=["ipv6_dst"]),
    "source_port": Column(["source_port", "src_port", "udp_srcport", "tcp_srcport"]),
    "destination_port": Column(["destination_port", "dst_port", "udp_dstport", "tcp_dstport"]),
    **{name: Column([name]) for name in ("no", "protocol", "info")},
}
_OF_SLOTS = ("slot", "link", "count", "type")
_FOR_MATCH = ("source", "destination", "source_port", "destination_port", "info")
_OF_EXPORTS = ({"no", "protocol"}, {"no", "info"}, {"source", "destination", "protocol", "info"})
# Wireshark's arrow is other bytes in each code page, and ? in those that lack it.
_PORTS_IN_INFO = re.compile(r"(?:\[[^\]]*\]\s*)*(\d{1,5})\s*(?:[^\0-\x7f]{1,3}|-?>|\?|\\u2192)\s*(\d{1,5})\b")
_COMMENT = re.compile(r"\s*#(\s|$)")  # and not a row that begins with a spreadsheet's #N/A
_NOT_ON_ETHERNET = ("802.11", "IEEE 802.15.4", "6LoWPAN")
_ETHERNET_HEADER = 14
_LIKE_A_CLOCK = 10**8 * NANOSECONDS  # no run lasts three years
_LIKE_DAYS = range(30_000, 60_000)  # since 1900


class TableFile:
    """As one job type reads it."""

    def __init__(self, path: Path, job: JobSpec, key: str) -> None:
        self._path, self._job, self._key, self._chosen = path, job, key, job.columns or {}
        lines = Lines(path, MAX_TABLE_BYTES, MAX_TABLE_LINES)
        table = find_table(
            lines,
            _COLUMNS,
            lambda found: bool(found & {"slot", "time", "date"}),
            job.columns,
            f"{key}.columns",
            _COMMENT,
        )
        if table is None:
            raise InputError(
                f"{path}: no header names a column slot or time. Begin with the line slot,link or time,link, "
                f'or name the column, as in {key}.columns = {{ time = "when" }}.'
            )
        if lines.count - table.header.last > MAX_ROWS + 2 and "type" not in table and not job.match:
            raise InputError(f"{path}: over the limit of {MAX_ROWS:,} arrivals. Use a part of it.")
        self._table, self.names_links = table, "link" in table
        self._in_seconds = "slot" not in table or (
            bool(self._chosen.get("time")) and "slot" not in self._chosen
        )
        self._is_export = self._in_seconds and (
            any(all(name in table for name in names) for names in _OF_EXPORTS)
            or ("time" in table and folded(table.heading("time")).replace(".", "_") in _FROM_TSHARK)
        )
        self._check_spelling()
        table.ignore(*self._unused())
        self.ignored = table.ignored
        self.notice_of_ignored: list[str] = []  # once it is read

    def _check_spelling(self) -> None:
        """Other columns are ignored, unless they look like a misspelling of one that is absent."""
        others = {heading.lower(): heading for heading in self._table.ignored}
        for name in () if self._is_export else ("link", "count", "type", *["bytes"] * self._in_seconds):
            is_open = name not in self._table and name not in self._chosen
            if is_open and (close := get_close_matches(name, others, n=1, cutoff=0.7)):
                raise InputError(
                    f"{self._table.place}: there is no column {close[0]!r}. Did you mean {name!r}? "
                    f'Say so with {self._key}.columns = {{ {name} = "{others[close[0]]}" }}, '
                    'or write "" there to ignore it.'
                )

    def _unused(self) -> Iterator[str]:
        table = self._table
        if not self._in_seconds:
            yield from (name for name in _COLUMNS if name not in _OF_SLOTS)
            return
        yield "slot"
        if "bytes" in table:
            yield "length"
        if not self._is_export:
            yield from ("no", "protocol", *(() if self._job.match else _FOR_MATCH))
        if "date" in table and "time" in table and "date" not in self._chosen:
            _, row = next(table.rows([]), (0, {"time": ""}))
            if not re.match(r"\d\d?:", row["time"]):  # only a time of day needs it
                yield "date"

    def read(
        self, on_links: Sequence[int], links: Names, types: Names, job_type: int, notices: list[str]
    ) -> Trace:
        match, has_lengths = self._job.match, "bytes" in self._table or "length" in self._table
        if not has_lengths:
            self._check_without_lengths()
        rows, picker, clock, protocols = TraceBuilder(self._path), Picker(match), FileClock(), set[str]()
        for place, time, row in self._timed_rows():
            link, kind = row.get("link", ""), row.get("type", "")
            check_decoded(link + kind, place)
            index = clock.note(time, (link, kind))
            if row.get("protocol") in _NOT_ON_ETHERNET:
                protocols.add(row["protocol"])
            if "type" in row and look_up(unguard(kind), types, "job type", place) != job_type:
                continue
            length = self._length(row, place) if has_lengths else 0
            if match is None or picker.takes(length, _ends(row)):
                own = [look_up(unguard(link), links, "link", place)] if self.names_links else on_links
                rows.add(index, own, whole_in(row["count"], "count", place) if "count" in row else 1, length)
        notices.extend(picker.notices(self._path) if match else ())
        if protocols and "length" in self._table:
            notices.append(
                f"{self._path}: has frames of {min(protocols)}, but its lengths are taken for Ethernet's, so "
                "other headers count as data. Replay the capture itself, or export a column ip.len."
            )
        times = clock.times(self._path, "row", self._job.clock_steps if self._in_seconds else "keep", notices)
        trace = rows.finish(times, has_lengths, self._in_seconds, self._is_export)
        first = int(trace.times[0]) if self._in_seconds and trace.times.size else 0
        if first // self._unit() in _LIKE_DAYS:
            notices.append(
                f"{self._path}: its times begin at {first // self._unit():,}, and are not read as days. "
                "If they are a spreadsheet's dates, write them as 2024-12-31 23:59:59.5."
            )
        return replace(trace, on_own_clock=True) if first >= _LIKE_A_CLOCK else trace

    def _check_without_lengths(self) -> None:
        cure = "Add a column bytes"
        if self._in_seconds and self.ignored:
            likely = next((name for name in self.ignored if re.search("(?i)size|len", name)), self.ignored[0])
            cure = (
                f"These columns are ignored: {some_of(list(map(repr, self.ignored)), 10)}. If one holds "
                f'bytes, name it, as in columns = {{ bytes = "{likely}" }}'
            )
        if self._job.match and self._job.match.max_bytes:
            raise InputError(f"{self._path}: gives no lengths for match.max_bytes. {cure}.")
        if self._job.size is None:
            cure = f"Add it. {cure}." if self._in_seconds and self.ignored else "Add it."
            raise KeyProblemError(f"{self._key}.size", f"missing, and the file gives no lengths. {cure}")

    def _unit(self) -> int:
        return (
            int(self._table.scale("time"))
            if self._table.units.get("time") and self._in_seconds
            else NANOSECONDS
        )

    def _timed_rows(self) -> Iterator[tuple[str, int, Row]]:
        numbered: list[tuple[int, int]] = []
        unit, first_rows = self._unit(), islice(self._table.rows([]), 1000)
        has_commas = any(shows_decimal_comma(row.get("time", "")) for _, row in first_rows)
        for line, row in self._table.rows(self.notice_of_ignored):
            place = self._table.lines.place(line)
            if not self._in_seconds:
                yield place, whole_in(row["slot"], "slot", place), row
                continue
            cells = [row[name] for name in ("date", "time") if row.get(name)] or [""]
            time = sum(  # a number beside a date counts from midnight
                nanoseconds_in(
                    cell.replace(",", ".") if has_commas else cell, unit, self._job.day_first, place
                )
                for cell in ([" ".join(cells)] if ":" in cells[-1] else cells)
            )
            if len(numbered) < 1000 and row.get("no", "").isdecimal():
                numbered.append((int(row["no"][:20]), time))
            yield place, time, row
        gaps = [later - earlier for (_, earlier), (_, later) in pairwise(sorted(numbered))]
        if sum(gap < 0 for gap in gaps) > len(gaps) / 10 or gaps.count(0) > max(0.9 * len(gaps), 10):
            raise InputError(
                f"{self._path}: its times stall or go back, as times since the previous packet do. In "
                "Wireshark, choose View, Time Display Format, Seconds Since 1970, and export again."
            )

    def _length(self, row: Row, place: str) -> int:
        column = "bytes" if "bytes" in row else "length"
        is_of_frame = column == "length" and (self._is_export or self._table.heading(column) == "frame.len")
        header = _ETHERNET_HEADER if is_of_frame else 0
        return max(math.ceil(whole_in(row[column], column, place) * self._table.scale(column)) - header, 1)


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
