"""What every file of measured paths gives, and the checks on its cells."""

from typing import NamedTuple

from testbed.errors import InputError
from testbed.scenario.csv_table import decimal_in

MAX_PATHS = 4_000_000
MOST_SNR_DB = 120.0  # the loopback's samples have little more range than that
LEAST_SNR_DB = -300.0


class Measured(NamedTuple):
    snr_db: float
    delivery: float | None  # the share of packets that arrive when nobody else sends
    line: int = 0  # of its file


MeasuredPaths = dict[tuple[str, str], Measured]  # by sender and listener


def rssi_in(cell: str, column: str, place: str) -> float:
    if (rssi := decimal_in(cell, column, place, "dBm")) >= 0:
        raise InputError(
            f"{place}: {column} is {cell!r}, and a received power in dBm is below 0. "
            "Convert it to dBm, or remove the row if nothing was heard."
        )
    return rssi


def checked_snr(snr_db: float, place: str) -> float:
    if not LEAST_SNR_DB <= snr_db <= MOST_SNR_DB:
        raise InputError(
            f"{place}: an SNR of {snr_db:g} dB is outside {LEAST_SNR_DB:g} to {MOST_SNR_DB:g} dB. "
            "Check its unit, or remove the row if nothing was heard."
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
    if not sender or not listener:
        raise InputError(f"{place}: a path needs a node at each end. Name both, or remove the row.")
    if sender == listener:
        raise InputError(f"{place}: a path from {sender!r} to itself. Remove the row.")
