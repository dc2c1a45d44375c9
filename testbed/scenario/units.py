"""Quantities written with their unit, such as "915 MHz" and "2 ms"."""

import re
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from pydantic import BeforeValidator

_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)\s*([^\d\s.,_+-][^\d]*?)\s*")


def _prefixed(*names: str) -> dict[str, int]:
    return {
        prefix + name: power for prefix, power in (("", 0), ("k", 3), ("M", 6), ("G", 9)) for name in names
    }


# Each unit's power of ten. No two differ only in case, so none is a milli-hertz.
HERTZ = _prefixed("Hz")
SAMPLE_RATE = _prefixed("S/s", "Sps", "Hz")
BIT_RATE = _prefixed("bit/s", "bps", "baud", "Bd")
SECONDS = {"s": 0, "sec": 0, "ms": -3, "µs": -6, "us": -6}
DECIBELS = {"dB": 0}
DBM = {"dBm": 0}


def in_units(value: object, units: Mapping[str, int]) -> float | None:
    """None if it has no unit. Raises `ValueError` for one that is not among these."""
    if not isinstance(value, str) or not (match := _QUANTITY.fullmatch(value)):
        return None
    powers = {name.casefold(): power for name, power in units.items()}
    if match[2].casefold() not in powers:
        raise ValueError(f"write one of the units {', '.join(list(units)[:12])}")
    return float(Decimal(match[1]).scaleb(powers[match[2].casefold()]))


def accepting(units: Mapping[str, int]) -> Any:
    return BeforeValidator(lambda value: value if (number := in_units(value, units)) is None else number)
