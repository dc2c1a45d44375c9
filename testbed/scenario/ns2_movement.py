"""ns-2's movement files, which setdest, BonnMotion and SUMO write."""

import math
import re
from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from testbed.errors import InputError
from testbed.scenario.checks import spelled_in
from testbed.scenario.positions import FARTHEST, LATEST, TimedPoints
from testbed.scenario.text import Lines

_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_AT = rf"\$ns_? at (?P<time>{_NUMBER}) "
_COMMAND = re.compile(
    rf"(?:{_AT})?[^\s(]*\(0*(?P<node>\d+)\) (?:set (?P<axis>[XYZ])_ (?P<value>{_NUMBER})"
    rf"|setdest (?P<x>{_NUMBER}) (?P<y>{_NUMBER}) (?P<speed>{_NUMBER}))",
    re.ASCII,
)
# setdest also writes the hops between nodes, for an observer that ns-2 calls God.
_WITHOUT_MOVEMENT = re.compile(rf"|(?:{_AT})?\$god_ set-dist \d+ \d+ \d+|set god_ \[God instance\]")
_LINES_TO_RECOGNISE = 1000


class _Command(NamedTuple):
    time: float
    target: dict[int, float]  # by axis
    speed: float  # infinite for a jump


def is_ns2_movement(lines: Lines) -> bool:
    return any(_COMMAND.match(_words(text)) for text in islice(lines, _LINES_TO_RECOGNISE))


def read_ns2_movement(lines: Lines, nodes: Sequence[str]) -> dict[str, TimedPoints]:
    """Of these nodes, or of all if none is named. They are named by their numbers."""
    starts: dict[str, list[float]] = {}
    commands: dict[str, list[_Command]] = {}
    for line, words in enumerate(map(_words, lines), 1):
        if _WITHOUT_MOVEMENT.fullmatch(words):
            continue
        found = _COMMAND.fullmatch(words)
        if not found or not (found["time"] or found["axis"]):
            raise InputError(
                f"{lines.place(line)}: {words[:80]!r} is no movement. Remove it, or write it like "
                """$node_(0) set X_ 5 or $ns_ at 2 "$node_(0) setdest 30 40 1.5"."""
            )
        command, start = _command(found, lines.place(line)), starts.setdefault(found["node"], [0.0] * 3)
        if found["time"]:
            commands.setdefault(found["node"], []).append(command)
        else:
            start[:] = _moved(start, command.target)
    nodes = nodes or list(starts)
    names = zip(nodes, spelled_in(lines.path, nodes, starts), strict=True)
    return {node: _follow(starts[name], commands.get(name, [])) for node, name in names}


def _words(text: str) -> str:
    return " ".join(text.partition("#")[0].replace('"', " ").split()).rstrip("; ")


def _command(found: re.Match[str], place: str) -> _Command:
    time, speed = float(found["time"] or 0), float(found["speed"] or math.inf)
    if found["axis"]:
        target = {"XYZ".index(found["axis"]): float(found["value"])}
    else:
        target = {0: float(found["x"]), 1: float(found["y"])}
    if not 0 <= time <= LATEST:
        raise InputError(f"{place}: the time is {time:g}. Write the run's seconds, from 0 to {LATEST:g}.")
    if speed < 0:
        raise InputError(f"{place}: the speed is {speed:g}. Write one from 0 up.")
    if max(map(abs, target.values())) > FARTHEST:
        raise InputError(f"{place}: the node is beyond {FARTHEST:g}. Use a larger unit.")
    return _Command(time, target, speed)


def _moved(point: list[float], target: dict[int, float]) -> list[float]:
    return [target.get(axis, value) for axis, value in enumerate(point)]


def _follow(here: list[float], commands: list[_Command]) -> TimedPoints:
    """Each command ends the leg that is under way."""
    rows = [[0.0, *here]]
    commands = sorted(commands, key=lambda command: command.time)
    ends = [*(command.time for command in commands), LATEST][1:]
    for (time, target, speed), end in zip(commands, ends, strict=True):
        there = _moved(here, target)
        if speed == 0 or there == here:
            continue
        if time > rows[-1][0]:
            rows.append([time, *here])
        arrival = time + math.dist(here, there) / speed
        if arrival > end:
            share = (end - time) * speed / math.dist(here, there)
            arrival, there = end, [a + (b - a) * share for a, b in zip(here, there, strict=True)]
        if len(rows) > 1 and rows[-2][0] == arrival:  # jumps along two axes are one jump
            rows.pop()
        if [arrival, *there] != rows[-1]:
            rows.append([arrival, *there])
        here = there
    return np.array(rows)
