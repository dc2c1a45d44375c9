"""Tables in CSV files, as people and spreadsheets save them."""

import csv
import math
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from testbed.errors import InputError

_LINES_OF_TITLE = 50
DECIMAL = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d{1,3})?", re.ASCII)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}", re.ASCII)


class Headings(NamedTuple):
    line: int  # counted from 1
    delimiter: str
    columns: list[str]


def find_header(lines: Sequence[str], is_header: Callable[[list[str]], bool]) -> Headings | None:
    """It may stand below a title, and shows which delimiter the file uses. Columns are in lower case."""
    for number, line in enumerate(lines[:_LINES_OF_TITLE], 1):
        for delimiter in ",;\t|":
            cells = next(csv.reader([line[:10_000]], delimiter=delimiter, skipinitialspace=True), [])
            if is_header(columns := [cell.strip().lower() for cell in cells]):
                return Headings(number, delimiter, columns)
    return None


def rows_under(header: Headings, lines: Sequence[str], path: Path) -> Iterator[tuple[int, dict[str, str]]]:
    """Each row that is not empty, with its line."""
    columns, delimiter = header.columns, header.delimiter
    whole_lines = (f"{line}\n" for line in lines[header.line :])  # or a break in a cell would vanish
    reader = csv.reader(whole_lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        for raw in reader:
            cells, line = [cell.strip() for cell in raw], header.line + reader.line_num
            if any(cells[len(columns) :]):
                raise InputError(f"{path}, line {line}: more cells than columns. Quote any {delimiter!r}.")
            if any(cells):
                yield line, dict(zip(columns, cells + [""] * len(columns), strict=False))
    except csv.Error as error:
        line = header.line + reader.line_num
        raise InputError(
            f"{path}, line {line}: not valid CSV ({error}). Check its quotation marks."
        ) from None


def plain_heading(heading: str) -> str:
    """The same for "SNR (dB)" and "snr_db"."""
    return "_".join(re.findall(r"[^\W_]+", heading.casefold()))


def decimal_in(cell: str, column: str, place: str, unit: str = "") -> float:
    """With a decimal point or a decimal comma, and perhaps followed by its unit."""
    text = cell.replace("−", "-").casefold().removesuffix(unit.casefold()).strip()
    if _GROUPED.fullmatch(text):
        raise InputError(f"{place}: {column} {cell!r} could be thousands or decimals. Use a decimal point.")
    if not DECIMAL.fullmatch(text) or not math.isfinite(value := float(text.replace(",", "."))):
        raise InputError(f"{place}: {column} is {cell[:40]!r}. Write a number, or remove the row.")
    return value
