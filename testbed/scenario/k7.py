"""Connectivity traces in the k7 format: a line of JSON, then a CSV row for each measurement of a path."""

import math
import re
import statistics
from bisect import bisect
from collections import Counter, defaultdict
from itertools import islice, pairwise
from typing import NamedTuple

from testbed.errors import InputError
from testbed.scenario.changing_paths import PathLog, time_in
from testbed.scenario.checks import forbid
from testbed.scenario.csv_table import Column, CsvTable, decimal_in, find_table
from testbed.scenario.measured_paths import (
    AS_SHARE,
    IN_DBM,
    PATHS_KEY,
    ChannelFilter,
    Measured,
    MeasuredPaths,
    check_ends,
    checked_snr,
    delivery_in,
    means_no_path,
    rssi_in,
    to_themselves,
)
from testbed.scenario.network_spec import PathsSpec
from testbed.scenario.text import Lines
from testbed.scenario.traces.trace import NANOSECONDS

_NEEDED = ("datetime", "src", "dst", "channel", "mean_rssi", "pdr")
_COLUMNS = {name: Column((name,)) for name in (*_NEEDED, "tx_count", "transaction_id")} | {
    "channel": Column(("channel",), guesses=("channels",)),
    "mean_rssi": Column(("mean_rssi",), IN_DBM),
    "pdr": Column(("pdr",), AS_SHARE),
}
_ABSENT = ("", "null", "none", "nan", "na", "n/a", "[]")
# SmartMesh's health reports, in which a working network tells only of the paths that it is using.
_OF_A_LIVE_MESH = re.compile(r"""type["']*\s*:\s*["']*(SOL_TYPE|\w*DUST)""", re.IGNORECASE)
_DOTTED_TIME = re.compile(r"_(\d\d)\.(\d\d)\.")  # as in 2018-01-11_18.32.22

PathEnds = tuple[str, str]
Shares = dict[PathEnds, dict[int, float]]  # the pdr of each line that has one


class Round(NamedTuple):
    rssi: float | None  # -inf if nothing was heard, and None if the row does not say
    pdr: str
    line: int
    time: int  # in nanoseconds, and only if the trace is played


Rounds = dict[PathEnds, list[Round]]


def k7_table(lines: Lines, spec: PathsSpec) -> CsvTable | None:
    chosen = spec.columns or {}
    has_json = next(iter(lines)).lstrip(' "').startswith("{")
    if not has_json and not chosen.keys() <= _COLUMNS.keys():
        return None
    table = find_table(lines, _COLUMNS, set(_NEEDED).issubset, chosen, f"{PATHS_KEY}.columns")
    if table is None and has_json:
        raise InputError(
            f"{lines.place(2)}: a k7 trace needs the columns {','.join(_NEEDED)}. Add that header, "
            f"or give the file's own headings in {PATHS_KEY}.columns."
        )
    return table


def read_k7(table: CsvTable, spec: PathsSpec, notices: list[str]) -> MeasuredPaths:
    """A path's strength is the mean of its rows' RSSI, in dB, unless `speedup` asks to play them."""
    forbid(spec, ["tx_power_dbm", "rows"], PATHS_KEY, "for a k7 trace, which lists RSSI")
    if not spec.delivery:
        forbid(spec, ["missing_rows"], PATHS_KEY, "without delivery = true")
    if spec.noise_dbm is None:
        raise InputError(f"{table.place}: has RSSI. Give the noise, as in noise_dbm = -100.")
    rounds, start = _rounds_by_path(table, spec, notices)
    shares = _shares(rounds, table, notices) if spec.delivery else {}
    is_live = any(map(_OF_A_LIVE_MESH.search, islice(table.lines, table.header.first - 1)))
    missing_is_lost = bool(shares) and (spec.missing_rows == "lost" if spec.missing_rows else not is_live)
    if spec.speedup:
        lost = _lost_rounds(rounds) if missing_is_lost else {}
        short = sum(map(bool, lost.values()))
        paths = _log_of(rounds, shares, lost, table.lines, spec.noise_dbm).paths(start, spec.speedup)
    else:
        tried = _rounds_tried(shares) if missing_is_lost else {ends: len(shares[ends]) for ends in shares}
        short = sum(len(shares[ends]) < tried[ends] for ends in shares)
        deliveries = {ends: sum(own.values()) / tried[ends] for ends, own in shares.items()}
        paths = _means(rounds, deliveries, table.lines, spec.noise_dbm)
    if short and not spec.missing_rows:
        notices.append(
            f"{table.lines.path}: a round in which a path has no row counts as lost, which lowers the "
            f'delivery of {short:,} of its {len(shares):,} paths. Set {PATHS_KEY}.missing_rows = "lost" to '
            'confirm that, or "unmeasured" if not every path was tried in every round.'
        )
    return paths


def _means(
    rounds: Rounds, deliveries: dict[PathEnds, float], lines: Lines, noise_dbm: float
) -> MeasuredPaths:
    paths = {}
    for ends, own in rounds.items():
        if heard := [each.rssi for each in own if each.rssi is not None and each.rssi > -math.inf]:
            snr_db = checked_snr(statistics.fmean(heard) - noise_dbm, lines.place(own[0].line))
            paths[ends] = Measured(snr_db, deliveries.get(ends), own[0].line)
    return paths


def _log_of(
    rounds: Rounds, shares: Shares, lost: dict[PathEnds, list[int]], lines: Lines, noise_dbm: float
) -> PathLog:
    log = PathLog(lines)
    for ends, own in rounds.items():
        for rssi, _, line, time in own:
            if rssi is not None:
                snr_db = rssi if rssi == -math.inf else checked_snr(rssi - noise_dbm, lines.place(line))
                log.add(time, ends, Measured(snr_db, shares.get(ends, {}).get(line), line))
        for time in lost.get(ends, ()):
            log.add(time, ends, Measured(-math.inf, 0.0, own[0].line))
    return log


def _shares(rounds: Rounds, table: CsvTable, notices: list[str]) -> Shares:
    lines = table.lines
    in_percent = table.scale("pdr") != 1
    numbers = [decimal_in(each.pdr, "pdr", "", "%") for own in rounds.values() for each in own if each.pdr]
    # Early traces have percentages without the sign. One stray number is not enough to show that.
    if not table.units["pdr"] and sum(number > 2 for number in numbers) > len(numbers) / 2:
        in_percent = True
        notices.append(f"{lines.path}: its pdr is read as a percentage, since most are far above 1.")
    shares = {
        ends: {line: delivery_in(pdr, "pdr", lines.place(line), in_percent) for _, pdr, line, _ in own if pdr}
        for ends, own in rounds.items()
    }
    shares = {ends: own for ends, own in shares.items() if own}
    if not shares:
        notices.append(f"{lines.path}: no row has a pdr, so {PATHS_KEY}.delivery has no effect.")
    return shares


def _rounds_tried(shares: Shares) -> dict[PathEnds, int]:
    # A round in which a path was not heard has no row. Nor has one in which an end was switched off,
    # which is no loss. A node's most often heard path shows how many rounds it was there for.
    sent, listened = Counter[str](), Counter[str]()
    for (sender, listener), own in shares.items():
        sent[sender], listened[listener] = max(sent[sender], len(own)), max(listened[listener], len(own))
    return {(sender, listener): min(sent[sender], listened[listener]) for sender, listener in shares}


def _lost_rounds(rounds: Rounds) -> dict[PathEnds, list[int]]:
    """The times at which each path has no row, though its sender's most often heard path has one."""
    by_length = sorted(rounds.items(), key=lambda path: len(path[1]))
    sent = {sender: sorted({each.time for each in own}) for (sender, _), own in by_length}
    # The listeners of one round stamp it some seconds apart, so a row is of the nearest.
    borders = {sender: [(a + b + 1) // 2 for a, b in pairwise(times)] for sender, times in sent.items()}
    lost = {}
    for (sender, listener), own in rounds.items():
        heard = {bisect(borders[sender], each.time) for each in own}
        lost[sender, listener] = [time for at, time in enumerate(sent[sender]) if at not in heard]
    return lost


def _rounds_by_path(table: CsvTable, spec: PathsSpec, notices: list[str]) -> tuple[Rounds, int]:
    """Those on the chosen channel, and the first time on any."""
    rounds: Rounds = defaultdict(list)
    channels, times = ChannelFilter(table.lines, spec.channel), set[int]()
    loops, was_whole = [], True
    last = next((name for name in reversed(_COLUMNS) if name in table), "pdr")
    for line, row in table.rows(notices):
        place = table.lines.place(line)
        if line == table.lines.count and not row[last] and (was_whole or not row["pdr"]):
            raise InputError(f"{place}: the file ends in the middle of a row. Remove that row.")
        was_whole = bool(row[last])
        given = {column: cell for column, cell in row.items() if cell.lower() not in _ABSENT}
        time = 0
        if spec.speedup:
            time = time_in(_DOTTED_TIME.sub(r" \1:\2:", row["datetime"]), NANOSECONDS, place)
        times.add(time)
        if not channels.takes(given.get("channel", ""), place):
            continue
        if "src" not in given or "dst" not in given:  # a mean over neighbours
            continue
        ends = _node(given["src"]), _node(given["dst"])
        check_ends(*ends, place)
        if ends[0] == ends[1]:
            loops.append(line)
            continue
        pdr, level = given.get("pdr", ""), given.get("mean_rssi")
        is_lost = pdr and not decimal_in(pdr, "pdr", place, "%")
        if is_lost or (level and means_no_path(level, spec.no_path)):
            rssi: float | None = -math.inf
        else:
            rssi = rssi_in(level, "mean_rssi", place) if level else None
        rounds[ends].append(Round(rssi, pdr, line, time))
    channels.check(notices)
    notices.extend(to_themselves(loops, table.lines))
    if not rounds and not loops:
        raise InputError(f"{table.lines.path}: holds no path, since no row has both a src and a dst.")
    return rounds, min(times)


def _node(cell: str) -> str:
    """A column of whole numbers with gaps in it is often written as decimals."""
    return cell[:-2] if cell.endswith(".0") and cell[:-2].isdigit() else cell
