"""The numbers and times in a table of arrivals."""

import re
from contextlib import suppress
from datetime import UTC, datetime
from decimal import Decimal

from testbed.errors import InputError
from testbed.scenario.csv_table import decimal_in
from testbed.scenario.traces.trace import NANOSECONDS

_NUMBER = re.compile(r"\+?\d{1,16}([.,]\d{1,16})?([eE][+-]?\d{1,2})?", re.ASCII)
_THOUSANDS_OR_DECIMALS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_DATE_AND_TIME = re.compile(
    r"(\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d)(?:[.,](\d{1,9}))?(Z|[+-]\d\d:?\d\d)?", re.ASCII
)


def whole_in(cell: str, column: str, place: str) -> int:
    if _THOUSANDS_OR_DECIMALS.fullmatch(cell):
        raise InputError(f"{place}: {column} {cell!r} could be thousands or decimals. Write digits alone.")
    value = Decimal(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else None
    if value is None or value >= 10**16 or value % 1:
        raise InputError(f"{place}: {column} is {cell!r}. Write a whole number from 0 up, in digits alone.")
    return int(value)


def nanoseconds_in(cell: str, unit: int, place: str) -> int:
    """`unit` is the nanoseconds in one of the column's. A date counts from 1970."""
    time = None
    if date := _DATE_AND_TIME.fullmatch(cell):
        with suppress(ValueError):
            moment = datetime.fromisoformat(date[1] + (date[3] or "Z")).astimezone(UTC)
            time = int(moment.timestamp()) * NANOSECONDS + int((date[2] or "").ljust(9, "0"))
    elif ":" not in cell and cell != "*REF*":
        decimal_in(cell, "time", place)
        time = round(Decimal(cell.replace(",", ".").replace("−", "-")) * unit)
    if time is not None and time >= 1 << 62:
        raise InputError(
            f"{place}: time {cell[:40]} is too late. If it is in ms or µs, call it time_ms or time_us."
        )
    if time is None or time < 0:
        raise InputError(
            f"{place}: time is {cell[:40]!r}. Write seconds from 0 up, or a date as 2024-12-31 23:59:59.5. "
            "In Wireshark, choose View, Time Display Format, Seconds Since 1970, and export again."
        )
    return time
