"""Quantities written with their unit, such as "915 MHz" and "2 ms"."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any

from pydantic import BeforeValidator

Units = Mapping[str, int | Decimal]

_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)\s*([^\d\s.,_+-][^\d]*?)\s*")


def _prefixed(*names: str) -> dict[str, int]:
    return {
        prefix + name: 10**power
        for prefix, power in (("", 0), ("k", 3), ("M", 6), ("G", 9))
        for name in names
    }


# What each unit is worth. No two differ only in case, so none is a milli-hertz.
HERTZ = _prefixed("Hz")
SAMPLE_RATE = _prefixed("S/s", "Sps", "Hz")
BIT_RATE = _prefixed("bit/s", "bps", "baud", "Bd")
SECONDS: Units = {
    **dict.fromkeys(("s", "sec"), 1),
    "ms": Decimal("1e-3"),
    **dict.fromkeys(("µs", "us"), Decimal("1e-6")),
    "min": 60,
    "h": 3600,
    **dict.fromkeys(("second", "seconds"), 1),
}
DECIBELS = {"dB": 1}
DBM = {"dBm": 1}
_JOB_RATES: Units = {"/s": 1, "jobs/s": 1, "Hz": 1, "/ms": 1000, "/min": Decimal(1) / 60}
_BYTES = _prefixed("B", "byte", "bytes") | {"KiB": 1024}
_BITS_A_SECOND = _prefixed("bit/s", "bits/s") | {
    name: 8 * worth for name, worth in _prefixed("byte/s", "bytes/s").items()
}
_LETTER_B = re.compile(r"(?<=[\d\s.kKmMgG])([bB])(/[sS]|ps)\s*$")


def in_units(value: object, units: Units) -> float | None:
    """None if it has no unit. Raises `ValueError` for one that is not among these."""
    if not isinstance(value, str) or not (match := _QUANTITY.fullmatch(value)):
        return None
    worth = {name.casefold(): factor for name, factor in units.items()}
    if (unit := "".join(match[2].casefold().split())) not in worth:
        raise ValueError(f"write one of the units {', '.join(list(units)[:12])}")
    return float(Decimal(match[1]) * worth[unit])


def accepting(units: Units) -> Any:
    return BeforeValidator(lambda value: value if (number := in_units(value, units)) is None else number)


def has_unit(value: object) -> bool:
    return isinstance(value, str) and bool(_QUANTITY.fullmatch(value))


class Time(str):
    """In place of a number of slots. This and the next two stay text, so that they are stored as written."""

    def __init__(self, text: str) -> None:
        try:
            self.seconds = in_units(text, SECONDS) or 0.0
        except ValueError as error:
            raise ValueError(f"write a number of slots, or {error}") from None
        if not 0 <= self.seconds <= 1e9:
            raise ValueError("write a time from 0 to 1e9 s")


class Size(str):
    """In place of a number of packets."""

    def __init__(self, text: str) -> None:
        if re.search(r"b\s*$", text):
            raise ValueError("a small b is a bit. Write the size in bytes, with B")
        try:
            amount = in_units(text, _BYTES) or 0.0
        except ValueError:
            raise ValueError("write a number of packets, or bytes with B, kB or KiB") from None
        if not (1 <= amount <= 1e12 and amount.is_integer()):
            raise ValueError("write a whole number of bytes, from 1 up")
        self.bytes = int(amount)


class PerSecond(str):
    """In place of a number of jobs a slot."""

    def __init__(self, text: str) -> None:
        spelled = _with_b_spelled_out(text)
        self._in_bits = bool(re.search("bit|byte", spelled.casefold()))
        try:
            self._amount = in_units(spelled, _BITS_A_SECOND if self._in_bits else _JOB_RATES) or 0.0
        except ValueError:
            raise ValueError('write jobs a slot, or a rate such as "50/s", "64 kbit/s" or "8 kB/s"') from None
        if not 0 <= self._amount <= 1e15:
            raise ValueError("write a rate from 0 to 1e15")

    def jobs(self, job_bytes: int) -> float:
        return self._amount / (8 * job_bytes) if self._in_bits else self._amount


def worded_time(seconds: float) -> str:
    """To three digits."""
    scaled, unit = (seconds, "s") if seconds >= 0.9995 else (1e3 * seconds, "ms")
    return f"{three_digits(scaled)} {unit}"


def worded_rate(rate: float) -> str:
    return f"{rate / 1e6:g} MS/s" if rate >= 1e6 else f"{rate / 1e3:g} kS/s"


def three_digits(value: float) -> str:
    """At least, and without an exponent."""
    return f"{value:,.0f}" if value >= 99.95 or not value else format(Decimal(f"{value:#.3g}"), "f")


def magnitudes(values: Sequence[object]) -> list[float] | None:
    """If all are numbers, or all are quantities of one kind."""
    if all(type(value) in (int, float) for value in values):
        return [float(str(value)) for value in values]
    spelled = [_with_b_spelled_out(str(value)) for value in values]
    for units in (SECONDS, SAMPLE_RATE, _JOB_RATES, _BITS_A_SECOND, _BYTES, DECIBELS, DBM):
        with suppress(ValueError):
            found = [number for value in spelled if (number := in_units(value, units)) is not None]
            return found if len(found) == len(values) else None
    return None


def _with_b_spelled_out(text: str) -> str:
    """In a rate, the case of that letter matters."""
    return _LETTER_B.sub(lambda match: "bit/s" if match[1] == "b" else "byte/s", text)
