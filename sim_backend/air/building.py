"""An `Air` from plain descriptions."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mac.draws import Purpose, uniforms
from mac.jit import Table, columns, table
from sim_backend.air.fading import Fading, places_of
from sim_backend.air.model import Air, AirPath, Course, Fader, Interferer
from sim_backend.air.movement import Movement
from sim_backend.air.series import Rows, joined

PathEnds = tuple[int, int]  # the sender and the listener


class Activity(NamedTuple):
    """When an interferer sends."""

    levels: Rows  # seconds and level. If there are several, they begin again with the last.
    start: float = 0.0
    stop: float = math.inf


class Change(NamedTuple):
    """All that makes air differ from one time to another."""

    fading: Fading = Fading()
    activities: Sequence[Activity] = ()
    measured: Mapping[PathEnds, Rows] = {}  # seconds, SNR in dB, and delivery or NaN
    movement: Movement = Movement()
    by_the_law: Mapping[PathEnds, tuple[float, float]] = {}  # `Course.law_db` and `first_shadow_db`


def path_phases(seed: int, senders: NDArray[np.int64], listeners: NDArray[np.int64]) -> NDArray[Any]:
    """The same in both directions, and on every backend."""
    low, high = np.minimum(senders, listeners), np.maximum(senders, listeners)
    return np.asarray(np.exp(2j * np.pi * uniforms(seed, Purpose.PATH_PHASE, low, 0, high)))


def senders_of(first_paths: NDArray[np.int64]) -> NDArray[np.int64]:
    """By path."""
    return np.repeat(np.arange(len(first_paths) - 1), np.diff(first_paths))


def new_air(
    snrs_db: Sequence[Mapping[int, float]],
    delivery: Mapping[PathEnds, float],
    seed: int,
    change: Change | None = None,
) -> Air:
    """`snrs_db[a][b]` is the strength of sender a at node b, unless `change` has another."""
    first_paths = np.cumsum([0, *map(len, snrs_db)])
    paths, senders = table(AirPath, first_paths[-1]), senders_of(first_paths)
    rows = columns(paths)
    rows["listener"] = [node for listeners in snrs_db for node in listeners]
    strengths_db = np.array([snr_db for listeners in snrs_db for snr_db in listeners.values()])
    rows["snr"] = rows["unfaded"] = 10 ** (strengths_db / 10)
    rows["delivery"] = [delivery.get((a, b), 1.0) for a, listeners in enumerate(snrs_db) for b in listeners]
    phases = path_phases(seed, senders, rows["listener"])
    rows["amplitude"] = np.sqrt(rows["snr"]) * phases

    changes, change = change is not None, change or Change()
    faders, interferers = table(Fader, len(paths) * changes), table(Interferer, len(change.activities))
    if changes:
        columns(faders)["amplitude"] = rows["amplitude"]
        columns(faders)["first_place"], columns(faders)["second_place"] = places_of(senders, rows["listener"])
    for interferer, activity in zip(interferers, change.activities, strict=True):
        interferer.start, interferer.stop = activity.start, activity.stop
    measured = joined(list(change.measured.values()), [False] * len(change.measured), 3)
    measured.rows[:, 1] = 10 ** (measured.rows[:, 1] / 10)
    measured.rows[:, 2] = np.nan_to_num(measured.rows[:, 2], nan=1.0)
    levels = [activity.levels for activity in change.activities]
    return Air(
        len(snrs_db) - len(interferers),
        changes,
        paths,
        first_paths,
        faders,
        _courses(senders, rows["listener"], phases, change),
        measured,
        change.movement,
        change.fading,
        interferers,
        joined(levels, [len(own) > 1 for own in levels], 2),
    )


def _courses(
    senders: NDArray[np.int64], listeners: NDArray[np.int64], phases: NDArray[Any], change: Change
) -> Table[Course]:
    if not (change.measured or change.by_the_law):
        return table(Course, 0)
    courses = columns(found := table(Course, len(senders)))
    courses["sender"], courses["phase"] = senders, phases
    row_of = {ends: row for row, ends in enumerate(zip(senders.tolist(), listeners.tolist(), strict=True))}
    measured, by_the_law = ([row_of[ends] for ends in own] for own in (change.measured, change.by_the_law))
    courses["series"][measured], courses["follows_the_law"][by_the_law] = range(len(measured)), True
    terms = np.reshape(list(change.by_the_law.values()), (-1, 2)).T
    courses["law_db"][by_the_law], courses["first_shadow_db"][by_the_law] = terms
    courses["until"][measured + by_the_law] = -math.inf
    return found
