"""The first slot in which two runs sent different packets."""

import csv
from collections.abc import Iterator
from itertools import groupby, zip_longest
from math import inf
from pathlib import Path

from testbed.scenario.csv_text import unguard

_MOST_NAMED = 8


def first_difference(one: Path, other: Path) -> str:
    if not all((folder / "slots.csv").exists() for folder in (one, other)):
        return "To find the first slot that differs, make both runs with --trace."
    for pair in zip_longest(_slots(one), _slots(other), fillvalue=(inf, set[str]())):
        if pair[0] != pair[1]:
            slot = min(pair[0][0], pair[1][0])
            left, right = (packets if own == slot else set() for own, packets in pair)
            return (
                f"They first differ in slot {slot}. Only on the left: {_named(left - right)}. "
                f"Only on the right: {_named(right - left)}."
            )
    return "They sent the same packets in every slot."


def _slots(folder: Path) -> Iterator[tuple[float, set[str]]]:
    with (folder / "slots.csv").open(encoding="utf-8-sig", newline="") as file:
        for slot, rows in groupby(csv.DictReader(file), lambda row: int(row["slot"])):
            yield slot, {f"{unguard(row['type'])} on {unguard(row['link'])}" for row in rows}


def _named(packets: set[str]) -> str:
    return ", ".join(sorted(packets)[:_MOST_NAMED]) + ", ..." * (len(packets) > _MOST_NAMED) or "nothing"
