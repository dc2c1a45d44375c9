"""Reading and writing a file of paths (docs/physical-networks.md)."""

import math
import sys
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from testbed.errors import InputError
from testbed.scenario.changing_paths import PathLog, RepeatedPathError
from testbed.scenario.checks import forbid
from testbed.scenario.csv_table import decimal_in
from testbed.scenario.csv_text import csv_text, unguard
from testbed.scenario.k7 import k7_table, read_k7
from testbed.scenario.measured_paths import (
    MAX_PATHS,
    PATHS_KEY,
    Measured,
    MeasuredPaths,
    check_ends,
    checked_snr,
    means_no_path,
    rssi_in,
    to_themselves,
)
from testbed.scenario.network_spec import PathsSpec
from testbed.scenario.path_layouts import EXAMPLE, NO_PATH, PathRow, keys_ask_for_a_log, path_rows
from testbed.scenario.text import Lines, loosely
from testbed.scenario.traces.trace import NANOSECONDS

_LIKE_RSSI_DB = -20  # no network's best path has an SNR as low
_LATEST_START = 60 * NANOSECONDS  # a file that begins later has the times of some other clock


def read_paths(path: Path, spec: PathsSpec, notices: list[str]) -> MeasuredPaths:
    lines = Lines(path, most_lines=MAX_PATHS)
    k7 = k7_table(lines, spec)
    paths = read_k7(k7, spec, notices) if k7 else _read_rows(lines, spec, notices)
    if not paths:
        raise InputError(f"{path}: holds no path. Write a row for each, under the line {EXAMPLE}")
    return {ends[::-1]: measured for ends, measured in paths.items()} | paths if spec.mutual else paths


def unused_radios(path: Path, paths: MeasuredPaths, used: Collection[str]) -> list[str]:
    """A second spelling of a radio in use would take some of its paths away unnoticed."""
    in_use, unused = {loosely(name): name for name in used}, dict[str, int]()
    for ends, measured in paths.items():
        for name in ends:
            if name not in used:
                unused.setdefault(name, measured.line)
    for name, line in unused.items():
        if (alike := in_use.get(loosely(name))) is not None:
            raise InputError(
                f"{path}, line {line}: {name!r} could be {alike!r}, or another radio. "
                "Spell them alike, or rename one."
            )
    return list(unused)


def paths_as_csv(paths: Iterable[tuple[tuple[str, str], Measured]]) -> str:
    listed = list(paths)
    first = 0 if any(measured.changes is not None for _, measured in listed) else 1
    end = 5 if any(measured.delivery is not None for _, measured in listed) else 4
    rows = (row for ends, measured in listed for row in _rows_of(ends, measured))
    return csv_text(row[first:end] for row in (("time", "from", "to", "snr_db", "delivery"), *rows))


def _rows_of(ends: tuple[str, str], measured: Measured) -> Iterator[tuple[object, ...]]:
    if measured.changes is None:
        yield 0.0, *ends, measured.snr_db, measured.delivery
        return
    for seconds, snr_db, delivery in measured.changes.tolist():
        yield seconds, *ends, snr_db, None if math.isnan(delivery) else delivery


def _read_rows(lines: Lines, spec: PathsSpec, notices: list[str]) -> MeasuredPaths:
    """In a file that lists each path once, times and channels are mere notes, and may hold anything."""
    forbid(spec, ["missing_rows"], PATHS_KEY, f"for {lines.path.name}, which lacks the columns of a k7 trace")
    if not keys_ask_for_a_log(spec):
        with suppress(RepeatedPathError):
            own: list[str] = []
            paths = _gathered(*path_rows(lines, spec, own, is_log=False), lines, spec, own)
            notices.extend(own)
            return paths
    return _gathered(*path_rows(lines, spec, notices, is_log=True), lines, spec, notices)


def _gathered(
    quantity: str, rows: Iterable[PathRow], lines: Lines, spec: PathsSpec, notices: list[str]
) -> MeasuredPaths:
    log = PathLog(lines)
    loops, signs = [], set[bool]()
    for row in rows:
        place = lines.place(row.line)
        ends = sys.intern(unguard(row.sender)), sys.intern(unguard(row.listener))
        check_ends(*ends, place)
        if ends[0] == ends[1]:
            loops.append(row.line)
            continue
        log.add(row.time, ends, Measured(_snr_db(row, quantity, spec, place, signs), row.delivery, row.line))
    notices.extend(to_themselves(loops, lines))
    first = min(log.by_time, default=0)
    if start := first if first > _LATEST_START else 0:
        notices.append(
            f"{lines.path}: its times begin far from 0, so the run starts at the first of them, and the last "
            f"comes {(max(log.by_time) - start) / NANOSECONDS:g} s later. To keep them, add a row at time 0."
        )
    paths = log.paths(start, spec.speedup or 1)
    strongest = max(paths.values(), key=lambda measured: measured.snr_db, default=None)
    if strongest and quantity == "snr_db" and -math.inf < strongest.snr_db < _LIKE_RSSI_DB:
        raise InputError(
            f"{lines.place(strongest.line)}: the best SNR is {strongest.snr_db:g} dB, which looks like "
            f"RSSI. If it is, set {PATHS_KEY}.noise_dbm, and in a table call the column rssi_dbm."
        )
    return paths


def _snr_db(row: PathRow, quantity: str, spec: PathsSpec, place: str, signs: set[bool]) -> float:
    """`signs` gathers those of a file's losses, which may be written with a minus, but then all of them."""
    word = row.strength.lower()
    if word == NO_PATH or (word, quantity) == ("inf", "loss_db") or means_no_path(word, spec.no_path):
        return -math.inf
    if quantity == "snr_db":
        return checked_snr(decimal_in(row.strength, quantity, place, "dB"), place)
    noise_dbm = spec.noise_dbm or rssi_in(row.noise, "noise_dbm", place)
    if quantity == "rssi_dbm":
        return checked_snr(rssi_in(row.strength, quantity, place) - noise_dbm, place)
    loss_db = decimal_in(row.strength, quantity, place, "dB")
    signs.add(loss_db > 0)
    if not loss_db or len(signs) > 1 or (quantity == "gain_db" and loss_db > 0):
        raise InputError(
            f"{place}: {quantity} is {row.strength!r}, but gains are below 0 and losses all have one sign. "
            f"If it means that nothing was heard, set {PATHS_KEY}.no_path = {loss_db:g}."
            + " If the column holds losses, call it loss_db."
            * (quantity == "gain_db")
        )
    return checked_snr((spec.tx_power_dbm or 0) - abs(loss_db) - noise_dbm, place)
