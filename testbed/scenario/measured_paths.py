"""What every file of measured paths gives, and the checks on its cells."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from testbed.errors import InputError
from testbed.scenario.csv_table import DECIMAL, decimal_in
from testbed.scenario.text import Lines, check_decoded

MAX_PATHS = 4_000_000
MOST_SNR_DB = 120.0  # the loopback's samples have little more range than that
LEAST_SNR_DB = -300.0
PATHS_KEY = "network.paths"

IN_DBM = {"dbm": 1, "db": 1}
AS_SHARE = {"%": 0.01, "percent": 0.01, "pct": 0.01, "ratio": 1, "fraction": 1, "0_1": 1}

_CHANNELS = re.compile(r"(\d{1,12})(?:[.,]0+(?!\d))?(?:\s*-\s*(\d{1,12}))?")
_MOST_CHANNELS = 2000

# In order of time, rows of the seconds from which each holds, the SNR in dB, and the delivery or NaN.
Changes = NDArray[np.float64]


class Measured(NamedTuple):
    snr_db: float  # of a path that changes, its highest
    delivery: float | None  # the share of packets that arrive when nobody else sends; likewise
    line: int = 0  # of its file
    changes: Changes | None = None


MeasuredPaths = dict[tuple[str, str], Measured]  # by sender and listener


class ChannelFilter:
    """Picks the rows of `paths.channel`."""

    def __init__(self, lines: Lines, channel: int | None) -> None:
        self._lines, self._channel = lines, channel
        self._by_cell: dict[str, frozenset[int]] = {}

    def takes(self, cell: str, place: str) -> bool:
        if not cell:  # the row holds for all
            return True
        if cell not in self._by_cell:
            self._by_cell[cell] = _channels_in(cell, place, len(self._by_cell))
        if self._channel is None:  # `check` refuses a second channel, once it can name them all
            return self._by_cell[cell] == next(iter(self._by_cell.values()))
        return self._channel in self._by_cell[cell]

    def check(self, notices: list[str]) -> None:
        """After the last row."""
        path, chosen, groups = self._lines.path, self._channel, set(self._by_cell.values())
        channels = sorted(frozenset[int]().union(*groups))
        listed = ", ".join(map(str, channels[:32]))
        if chosen is None:
            if len(groups) > 1:
                raise InputError(
                    f"{path}: has the channels {listed}. Pick one, as in channel = {channels[0]}."
                )
        elif channels and chosen not in channels:
            raise InputError(f"{path}: has no row for channel {chosen}. Use one of: {listed}.")
        elif {chosen} not in groups:
            notices.append(
                f"{path}: no row is of channel {chosen} alone, so its paths are means over channels."
            )


def _channels_in(cell: str, place: str, spellings: int) -> frozenset[int]:
    """One, a range such as 11-25, or a list such as [11;12]."""
    spans = [range(int(first), int(last or first) + 1) for first, last in _CHANNELS.findall(cell)]
    if not spans or not all(spans) or _CHANNELS.sub("", cell).strip("[];, "):
        raise InputError(f"{place}: channel is {cell[:40]!r}. Write a number, or a range such as 11-26.")
    if max(spellings, sum(map(len, spans))) >= _MOST_CHANNELS:
        raise InputError(f"{place}: over the limit of {_MOST_CHANNELS:,} channels. Keep those that you need.")
    return frozenset(channel for span in spans for channel in span)


def means_no_path(cell: str, no_path: float | None) -> bool:
    text = cell.replace("−", "-").replace(",", ".")
    return no_path is not None and bool(DECIMAL.fullmatch(text)) and float(text) == no_path


def rssi_in(cell: str, column: str, place: str) -> float:
    if (rssi := decimal_in(cell, column, place, "dBm")) >= 0:
        raise InputError(
            f"{place}: {column} is {cell!r}, and a received power in dBm is below 0. "
            f"Convert it to dBm, or if it means that nothing was heard, set {PATHS_KEY}.no_path = {rssi:g}."
        )
    return rssi


def checked_snr(snr_db: float, place: str) -> float:
    if not LEAST_SNR_DB <= snr_db <= MOST_SNR_DB:
        raise InputError(
            f"{place}: an SNR of {snr_db:g} dB is outside {LEAST_SNR_DB:g} to {MOST_SNR_DB:g} dB. "
            f"Check its unit, or if it means that nothing was heard, give it as {PATHS_KEY}.no_path."
        )
    return snr_db


def delivery_in(cell: str, column: str, place: str, in_percent: bool = False) -> float:
    share = decimal_in(cell, column, place, "%") / (100 if in_percent or cell.endswith("%") else 1)
    if not 0 <= share <= 1:
        raise InputError(
            f"{place}: {column} is {cell!r}. Write a share from 0 to 1, or up to 100 with a % sign."
        )
    return share


def check_ends(sender: str, listener: str, place: str) -> None:
    check_decoded(sender + listener, place)
    if not sender or not listener:
        raise InputError(f"{place}: a path needs a node at each end. Name both, or remove the row.")


def to_themselves(lines: list[int], source: Lines) -> list[str]:
    """The notice of the rows on these lines, which are skipped."""
    if not lines:
        return []
    return [f"{source.place(lines[0])}: a path from a radio to itself is skipped ({len(lines):,} in all)."]
