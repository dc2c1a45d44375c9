"""Readings of noise in dBm, one on each line, as in TOSSIM's files."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from testbed.errors import InputError
from testbed.scenario.csv_table import DECIMAL
from testbed.scenario.text import Lines

_WEAKEST_DBM = -200
_REMARK = re.compile(r"#(?!N/A|[A-Z/0]+[!?]).*")  # but a spreadsheet's #N/A or #NUM! is a lost reading
_HEADING = re.compile(r"[^\W\d]\w*( ?[(\[]dBm[)\]])?", re.IGNORECASE)


def read_noise_trace(path: Path, notices: list[str]) -> NDArray[np.float64]:
    lines, readings, has_heading = Lines(path), list[float](), False
    for line, text in enumerate(lines, 1):
        if not (cell := _REMARK.sub("", text).strip().rstrip(",;").strip('"')):
            continue
        if not readings and not has_heading and _HEADING.fullmatch(cell):
            has_heading = True
            notices.append(f"{lines.place(line)}: {cell[:40]!r} is taken for a heading, above values in dBm.")
            continue
        number = cell.replace("−", "-").removesuffix("dBm").strip()
        if "," in number or not DECIMAL.fullmatch(number):  # -98,11 could be two columns
            raise InputError(
                f"{lines.place(line)}: {cell[:40]!r} is not a reading. Write one number on each line, "
                "as in -98 or -97.5, and begin a remark with #."
            )
        if not _WEAKEST_DBM <= (dbm := float(number)) < 0:
            raise InputError(
                f"{lines.place(line)}: {dbm:g} is no noise in dBm, which is from {_WEAKEST_DBM} to below 0. "
                "Convert the readings to dBm, or remove the line."
            )
        readings.append(dbm)
    if not readings:
        raise InputError(f"{lines.place(1)}: the file has no reading. Write one in dBm on each line, as -98.")
    return np.array(readings)


def noise_trace_text(readings: NDArray[np.float64]) -> str:
    return "".join(f"{repr(dbm).removesuffix('.0')}\n" for dbm in readings.tolist())
