"""The ways in which a file lists paths: a table, a TOSSIM gain table, a matrix or bare rows."""

import re
from collections.abc import Iterator
from difflib import get_close_matches
from itertools import islice
from typing import NamedTuple

from testbed.errors import InputError
from testbed.scenario.changing_paths import time_in
from testbed.scenario.checks import forbid
from testbed.scenario.csv_table import DECIMAL, LINES_OF_TITLE, Column, CsvTable, find_table, plain_heading
from testbed.scenario.matrices import CellGrid, Matrix
from testbed.scenario.measured_paths import AS_SHARE, IN_DBM, MAX_PATHS, PATHS_KEY, ChannelFilter, delivery_in
from testbed.scenario.network_spec import PathsSpec
from testbed.scenario.text import Lines
from testbed.scenario.traces.cells import TIME_UNITS
from testbed.scenario.traces.trace import NANOSECONDS

EXAMPLE = "from,to,snr_db"
NO_PATH = "-inf"
_IN_DB = {"db": 1}
_COLUMNS = {
    "from": Column(
        ("from", "src", "source", "tx", "sender"), guesses=("transmitter", "from_node", "src_id", "tx_id")
    ),
    "to": Column(
        ("to", "dst", "target", "rx", "receiver", "destination"),
        guesses=("listener", "dest", "to_node", "dst_id", "rx_id"),
    ),
    "snr_db": Column(("snr",), _IN_DB, ("mean_snr",)),
    "rssi_dbm": Column(("rssi", "mean_rssi"), IN_DBM, ("rss", "rx_power", "signal")),
    "loss_db": Column(("path_loss", "pathloss"), _IN_DB, ("loss", "attenuation")),
    "gain_db": Column(("path_gain", "link_gain"), _IN_DB, ("gain",)),
    "noise_dbm": Column(("noise", "noise_floor"), IN_DBM),
    "delivery": Column(("delivery", "delivery_ratio", "packet_delivery_ratio", "pdr", "prr"), AS_SHARE),
}
# What tells the rows of one path apart.
_OF_A_LOG = {
    "time": Column(("time", "seconds", "timestamp"), TIME_UNITS, ("t", "datetime", "date_time")),
    "channel": Column(("channel",)),
}
_QUANTITIES = {"snr_db": "SNR", "rssi_dbm": "RSSI", "loss_db": "path losses", "gain_db": "path gains"}
# What the words above a matrix say of it.
_CAPTIONS = {
    "snr_db": re.compile(r"\bsi?nr\b|signal to noise"),
    "other": re.compile(r"\b(pdr|prr|delivery|packet loss|distances?|mw|linear|lqi|etx)\b"),
    "loss_db": re.compile(r"\b((path)?loss(es)?|attenuation|gains?)\b"),
    "rssi_dbm": re.compile(r"\b(rssi?|(?<!\d )dbm)\b"),
}
_ABOUT_LOSS = re.compile(r"deliv|pdr|prr|success|^(per|plr|lost|loss)(_(?!db)|$)|(packet|frame)_(loss|error)")
_BLANKS = {"", "-", "--", "\u2013", "\u2014", "x", "na", "n/a", "#n/a", "nan", "null", "none", "inf", "-inf"}
_BARE_CELL = {
    marks: re.compile(rf"""(?:"[^"]*"|'[^']*'|[^{marks}"'#])+|#.*|["']""") for marks in ("\t", ";", ", ")
}
_QUOTED = re.compile(r""""([^"]*)"|'([^']*)'""")


class PathRow(NamedTuple):
    line: int
    sender: str
    listener: str
    strength: str
    noise: str = ""  # at the listener, where the file gives it
    delivery: float | None = None
    time: int | None = None  # in nanoseconds


def keys_ask_for_a_log(spec: PathsSpec) -> bool:
    return bool(spec.speedup or spec.channel is not None or (spec.columns or {}).keys() - _COLUMNS.keys())


def path_rows(
    lines: Lines, spec: PathsSpec, notices: list[str], is_log: bool
) -> tuple[str, Iterator[PathRow]]:
    """Which of our columns the strengths are, and the rows. Only a log has times and channels."""
    columns = _COLUMNS | _OF_A_LOG if is_log else _COLUMNS
    table = find_table(lines, columns, {"from", "to"}.issubset, spec.columns, f"{PATHS_KEY}.columns")
    for key, column in (("speedup", "time"), ("channel", "channel")):
        if not table or column not in table:
            forbid(spec, [key], PATHS_KEY, f"for {lines.path.name}, which has no column {column}")
    if table and (quantity := _quantity_in(table, spec)):
        forbid(spec, ["rows"], PATHS_KEY, f"for {lines.path.name}, which is no matrix")
        return quantity, _table_rows(table, quantity, spec, notices)
    grid = CellGrid(lines, _is_strength)
    matrix = grid.matrix()
    # Numbers alone could be a list, but then they would not repeat down the diagonal.
    if matrix and not matrix.has_names_beside and len(matrix.cells) < 4 and not spec.rows:
        matrix = matrix if len({row[at] for at, row in enumerate(matrix.cells)}) == 1 else None
    # A remark, or a row between radios called tx and rx, only looks like a header.
    is_header = table and not table.is_in_a_remark and not DECIMAL.fullmatch(table.header.headings[-1])
    if table and not matrix and (is_header or spec.columns):
        raise InputError(
            f"{table.place}: no column gives the strength. Say which does in {PATHS_KEY}.columns, as in "
            f'{{ snr_db = "{(table.ignored or ["level"])[0]}" }}, or with rssi_dbm for a received power, '
            "loss_db for a path loss or gain_db for a path gain."
        )
    forbid(spec, ["columns"], PATHS_KEY, f"for {lines.path.name}, in which no line has those headings")
    if spec.delivery:
        raise InputError(f"{lines.path}: has no column delivery. Remove {PATHS_KEY}.delivery.")
    # Without a heading, only the keys can show what the numbers are.
    quantity = _by_keys(spec)[0]
    if matrix:
        return quantity, _matrix_rows(matrix, quantity, lines, spec, notices)
    if any(map(_is_of_tossim, islice(_bare_cells(lines), LINES_OF_TITLE))):
        forbid(spec, ["rows"], PATHS_KEY, f"for {lines.path.name}, which is no matrix")
        return "gain_db", _tossim_rows(lines, spec, notices)
    return quantity, _bare_rows(grid, quantity, lines, spec)


def _by_keys(spec: PathsSpec) -> list[str]:
    """The quantities, beginning with the one that the keys ask for."""
    if spec.tx_power_dbm is not None:
        return ["loss_db", "gain_db", "rssi_dbm", "snr_db"]
    return ["rssi_dbm"] * (spec.noise_dbm is not None) + list(_QUANTITIES)


def _quantity_in(table: CsvTable, spec: PathsSpec) -> str | None:
    chosen = [name for name in _by_keys(spec) if (spec.columns or {}).get(name)]
    return next((name for name in chosen + _by_keys(spec) if name in table), None)


def _check_keys(quantity: str, spec: PathsSpec, place: str, gives_noise: bool = False) -> None:
    has, is_relative = f"{place}: has {_QUANTITIES[quantity]}", quantity in ("loss_db", "gain_db")
    needed = ["tx_power_dbm = 0"] * (is_relative and spec.tx_power_dbm is None)
    needed += ["noise_dbm = -100"] * (quantity != "snr_db" and spec.noise_dbm is None and not gives_noise)
    if needed:
        raise InputError(f"{has}. To get an SNR, add to {PATHS_KEY} your own {' and '.join(needed)}.")
    spare = ["noise_dbm"] * (quantity == "snr_db" and spec.noise_dbm is not None)
    spare += ["tx_power_dbm"] * (not is_relative and spec.tx_power_dbm is not None)
    if spare:
        raise InputError(f"{has}, which allows for that already. Remove {PATHS_KEY}.{' and '.join(spare)}.")


def _table_rows(table: CsvTable, quantity: str, spec: PathsSpec, notices: list[str]) -> Iterator[PathRow]:
    others = [name for name in _QUANTITIES if name != quantity and name in table]
    is_bare_loss = table.heading(quantity).lower() == "loss" and not table.units[quantity]
    if others and is_bare_loss and quantity not in (spec.columns or {}):
        raise InputError(
            f"{table.place}: {table.heading(quantity)!r} could be a path loss or a count of lost packets. "
            f"Say which column is the strength in {PATHS_KEY}.columns, as in "
            f'{{ {others[0]} = "{table.heading(others[0])}" }}.'
        )
    table.ignore(*others)
    if quantity == "snr_db" or spec.noise_dbm is not None:
        table.ignore("noise_dbm")
    _check_keys(quantity, spec, table.place, "noise_dbm" in table)
    if spec.delivery is False:
        table.ignore("delivery")
    elif "delivery" not in table:
        _check_without_delivery(table, spec)
    in_percent = "delivery" in table and table.scale("delivery") != 1
    time_unit = int(table.scale("time")) if "time" in table and table.units["time"] else NANOSECONDS
    channels = ChannelFilter(table.lines, spec.channel)
    for line, row in table.rows(notices):
        place, cell = table.lines.place(line), row.get("delivery")
        is_remark = row["from"].startswith("#") and not row["to"]
        if is_remark or not channels.takes(row.get("channel", ""), place):
            continue
        delivery = delivery_in(cell, "delivery", place, in_percent) if cell else None
        time = time_in(row["time"], time_unit, place) if "time" in row else None
        yield PathRow(line, row["from"], row["to"], row[quantity], row.get("noise_dbm", ""), delivery, time)
    channels.check(notices)


def _check_without_delivery(table: CsvTable, spec: PathsSpec) -> None:
    """Other columns are ignored, unless they seem to tell of lost packets."""
    others = {plain_heading(heading): heading for heading in table.ignored}
    about_loss = [*filter(_ABOUT_LOSS.search, others), *get_close_matches("delivery", others, 1, 0.75)]
    if about_loss and "delivery" not in (spec.columns or {}):
        raise InputError(
            f"{table.place}: {others[about_loss[0]]!r} may tell how many packets arrive. If it is the share "
            f"that does, call it delivery. To ignore it, set {PATHS_KEY}.delivery = false."
        )
    if spec.delivery:
        raise InputError(f"{table.place}: has no column delivery. Add it, or remove {PATHS_KEY}.delivery.")


def _is_strength(cell: str) -> bool:
    text = cell.lower().replace("−", "-")
    return text in _BLANKS or bool(DECIMAL.fullmatch(text.removesuffix("dbm").removesuffix("db").strip()))


def _matrix_rows(
    matrix: Matrix, quantity: str, lines: Lines, spec: PathsSpec, notices: list[str]
) -> Iterator[PathRow]:
    remarks = [text for text in islice(lines, matrix.lines[0]) if text.lstrip().startswith("#")]
    caption = plain_heading(" ".join([matrix.title, matrix.corner, *remarks])).replace("_", " ")
    said = [name for name, words in _CAPTIONS.items() if words.search(caption)]
    if said and quantity not in said:
        if said[0] == "other":
            raise InputError(
                f"{lines.path}: the words above its matrix tell of no strength in dB. Give SNR, RSSI or "
                "path losses, and name that in the title."
            )
        _check_keys(said[0], spec, f"{lines.path}, by the words above its matrix")
    _check_keys(quantity, spec, str(lines.path))
    if sum(len(row) - row.count("") for row in matrix.cells) > MAX_PATHS:
        raise InputError(f"{lines.path}: over the limit of {MAX_PATHS:,} paths. Empty the weakest cells.")
    names = matrix.names or [str(number) for number in range(len(matrix.cells))]
    listens = plain_heading(matrix.corner).partition("_")[0] in _COLUMNS["to"].spellings
    listens = spec.rows == "listeners" if spec.rows else listens
    unheard, zeros = set(names), 0
    for at, (line, row) in enumerate(zip(matrix.lines, matrix.cells, strict=True)):
        for other, cell in enumerate(row):
            if cell and other != at and cell.lower() not in _BLANKS:
                sender, listener = (names[other], names[at]) if listens else (names[at], names[other])
                unheard -= {sender, listener}
                zeros += not cell.strip("-0.,eE+")
                yield PathRow(line, sender, listener, cell)
    for at, name in enumerate(names):
        if name in unheard:  # it is still in the file
            yield PathRow(matrix.lines[at], name, names[at - 1], NO_PATH)
    if not spec.rows or (not matrix.names and matrix.title):
        way, other_way = ("listeners", "senders") if listens else ("senders", "listeners")
        notices.append(
            f"{lines.path}: is read as a matrix of {_QUANTITIES[quantity]}, whose rows are the {way} and "
            f"whose columns are the {other_way}{'' if matrix.names else ', numbered from 0'}. Set "
            f'{PATHS_KEY}.rows = "{way}" to confirm that, or "{other_way}" to turn it round.'
            + " For RSSI give noise_dbm, and for path losses tx_power_dbm too."
            * (not said and not spec.noise_dbm)
            + " If its first row and column are names, write from in their corner." * (not matrix.names)
        )
    if matrix.ignored:
        notices.append(f"{lines.path}: these columns are ignored: {', '.join(map(repr, matrix.ignored))}.")
    if zeros and spec.no_path is None:
        notices.append(
            f"{lines.path}: a cell of 0 is read as a path as strong as the noise ({zeros:,} in all). "
            f"If it means that nothing was heard, set {PATHS_KEY}.no_path = 0."
        )


def _is_of_tossim(row: tuple[int, list[str]]) -> bool:
    _, cells = row
    return len(cells) == 4 and cells[0].lower() in ("gain", "noise") and _is_strength(cells[3])


def _tossim_rows(lines: Lines, spec: PathsSpec, notices: list[str]) -> Iterator[PathRow]:
    """Lines of `gain sender listener dB` and `noise radio dBm variation`. Its radios send at 0 dBm."""
    noises: dict[str, str] = {}
    gains: list[PathRow] = []
    for line, (word, *cells) in _bare_cells(lines):
        if word.lower() == "gain" and len(cells) == 3:
            gains.append(PathRow(line, cells[0], cells[1], cells[2]))
        elif word.lower() == "noise" and len(cells) in (2, 3):
            if noises.setdefault(cells[0], cells[1]) != cells[1]:
                raise InputError(f"{lines.place(line)}: a second noise for {cells[0]!r}. Remove one.")
        elif gains or noises or word.lower() in ("gain", "noise"):  # so it is no title
            raise InputError(
                f"{lines.place(line)}: a gain table's lines are like 'gain 1 2 -70.5' or 'noise 1 -105 4'. "
                "Mend this one, or begin it with #."
            )
    if noises:
        fate = "each radio's noise is steady at its mean"
        fate = (
            fate if spec.noise_dbm is None else f"{PATHS_KEY}.noise_dbm is used in place of its noise lines"
        )
        notices.append(f"{lines.path}: {fate}.")
    for row in gains:
        if spec.noise_dbm is None and row.listener not in noises:
            raise InputError(
                f"{lines.place(row.line)}: no line gives the noise at {row.listener!r}. Add one, or give "
                f"the noise of all radios in {PATHS_KEY}, as in noise_dbm = -100."
            )
        yield row._replace(noise=noises.get(row.listener, ""))


def _bare_rows(grid: CellGrid, quantity: str, lines: Lines, spec: PathsSpec) -> Iterator[PathRow]:
    for line, cells in _bare_cells(lines):
        if len(cells) != 3 or quantity == "snr_db" or spec.rows or not _is_strength(cells[2]):
            grid.refuse_if_flawed()
            could_be_bare = len(cells) == 3 and quantity == "snr_db" and _is_strength(cells[2])
            raise InputError(
                f"{lines.place(line)}: no header says what the columns are. Begin with a line such as "
                f"{EXAMPLE} or from,to,rssi_dbm or from,to,loss_db, or give the file's own headings in "
                f"{PATHS_KEY}.columns."
                + f" For two names and an RSSI, it is enough to give {PATHS_KEY}.noise_dbm."
                * could_be_bare
            )
        _check_keys(quantity, spec, lines.place(line))
        yield PathRow(line, cells[0], cells[1], cells[2])


def _bare_cells(lines: Lines) -> Iterator[tuple[int, list[str]]]:
    for line, text in enumerate(lines, 1):
        marks = "\t" if "\t" in text else ";" if ";" in text else ", "
        found = [cell for cell in _BARE_CELL[marks].findall(text) if not cell.startswith("#")]
        if '"' in text or "'" in text:
            found = [_QUOTED.sub(r"\1\2", cell) for cell in found]
        if cells := list(filter(None, map(str.strip, found))):
            yield line, cells
