"""The air: every path's gain and every interferer's level, as a function of the time.

Senders are numbered as the nodes are, and the interferers follow them. The tables remember the spell that
was last asked for. That only saves time, but each thread therefore needs an `Air` of its own.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mac.jit import NONE, Record, Table, rule
from sim_backend.air.fading import Fading, Instant, fade
from sim_backend.air.movement import SECONDS_IN_A_STEP, Movement, gain_db
from sim_backend.air.series import TimeSeries, spell_at

MOST_SNR_DB = 120.0  # the loopback's samples have little more range than that


class AirPath(Record):
    """As it was when last brought up to date. Powers are over the noise."""

    listener: int
    snr: float
    amplitude: complex
    unfaded: float  # its SNR without the fading
    delivery: float  # as measured, or 1


class Fader(Record):
    """All that a path needs in most windows, and so a table of its own."""

    amplitude: complex  # without the fading
    first_place: int
    second_place: int


class Course(Record):
    """How a path's strength changes, apart from its fading."""

    since: float = -math.inf  # it holds between these times
    until: float = math.inf
    sender: int
    phase: complex
    series: int = NONE  # of its measurements
    follows_the_law: bool  # of `Movement`, with the next two
    law_db: float
    first_shadow_db: float


class Interferer(Record):
    start: float
    stop: float
    since: float
    until: float
    level: float  # a factor of its power, between those times


class Air(NamedTuple):
    nodes: int
    changes: bool  # or else its paths are always up to date
    paths: Table[AirPath]  # in order of sender
    first_paths: NDArray[np.int64]  # by sender, and then the end of all
    faders: Table[Fader]  # by path, if the air changes
    courses: Table[Course]  # by path, if any is measured over time or follows the law
    measured: TimeSeries  # seconds, SNR and delivery
    movement: Movement
    fading: Fading
    interferers: Table[Interferer]
    levels: TimeSeries  # by interferer: seconds from its start, and the level


@rule
def power_of(amplitude: complex) -> float:
    return amplitude.real * amplitude.real + amplitude.imag * amplitude.imag


@rule
def amplitude_at(air: Air, row: int, instant: Instant) -> complex:
    """Of air that changes. It brings the path's `unfaded` and `delivery` up to date."""
    if len(air.courses):
        _follow_course(air, row, instant.seconds)
    return _faded(air, row, instant)


@rule
def bring_up_to_date(air: Air, sender: int, instant: Instant) -> None:
    first, end = air.first_paths[sender], air.first_paths[sender + 1]
    for row in range(first, end if len(air.courses) else first):
        _follow_course(air, row, instant.seconds)
    for row in range(first, end):
        path, amplitude = air.paths[row], _faded(air, row, instant)
        path.amplitude, path.snr = amplitude, power_of(amplitude)


@rule
def _faded(air: Air, row: int, instant: Instant) -> complex:
    fader = air.faders[row]
    return fader.amplitude * fade(air.fading, fader.first_place, fader.second_place, instant)


@rule
def _follow_course(air: Air, row: int, seconds: float) -> None:
    course, path = air.courses[row], air.paths[row]
    if course.since <= seconds < course.until:
        return
    if course.follows_the_law:
        step = math.floor(seconds / SECONDS_IN_A_STEP)
        course.since, course.until = step * SECONDS_IN_A_STEP, (step + 1) * SECONDS_IN_A_STEP
        middle = (step + 0.5) * SECONDS_IN_A_STEP
        snr_db = course.law_db + gain_db(
            air.movement, course.sender, path.listener, course.first_shadow_db, middle
        )
        path.unfaded = 10 ** (min(snr_db, MOST_SNR_DB) / 10)
    else:
        at, course.since, course.until = spell_at(air.measured, course.series, seconds)
        path.unfaded, path.delivery = air.measured.rows[at, 1], air.measured.rows[at, 2]
    air.faders[row].amplitude = course.phase * math.sqrt(path.unfaded)


@rule
def measured_until(air: Air, row: int, seconds: float) -> float:
    """When the path's next measurement takes over, in air that has any."""
    series = air.courses[row].series
    return math.inf if series == NONE else spell_at(air.measured, series, seconds).until


@rule
def level_at(air: Air, number: int, seconds: float) -> float:
    """Of that interferer, whose `until` is then the time at which it next changes."""
    interferer = air.interferers[number]
    if interferer.since <= seconds < interferer.until:
        return interferer.level
    if seconds < interferer.start:
        interferer.level, interferer.since, interferer.until = 0.0, -math.inf, interferer.start
    elif seconds >= interferer.stop:
        interferer.level, interferer.since, interferer.until = 0.0, interferer.stop, math.inf
    else:
        row, since, until = spell_at(air.levels, number, seconds - interferer.start)
        interferer.level, interferer.since = air.levels.rows[row, 1], interferer.start + max(since, 0.0)
        interferer.until = min(interferer.start + until, interferer.stop)
    return interferer.level


@rule
def just_after(seconds: float) -> float:
    """So that rounding cannot put an edge in the spell that it ends."""
    return seconds + 1e-9 + 1e-14 * abs(seconds)


@rule
def just_before(seconds: float) -> float:
    return 2 * seconds - just_after(seconds)


@rule
def mean_level(air: Air, number: int, start: float, end: float) -> float:
    total, time = 0.0, start
    while time < end:
        level = level_at(air, number, just_after(time))
        until = min(max(air.interferers[number].until, just_after(time)), end)
        total, time = total + level * (until - time), until
    return total / (end - start)
