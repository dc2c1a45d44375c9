"""The strength of a path whose ends move: log-distance loss, and shadowing that is smooth in space."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mac.draws import Purpose, uniform
from mac.jit import rule
from sim_backend.air.series import TimeSeries, joined, spell_at
from sim_backend.phasors import phasor

SECONDS_IN_A_STEP = 1 / 128  # for which a moving path keeps one strength. Its multiples are exact.
NEAREST = 1e-3  # of the law's distance. The far-field law would give radios at one spot an infinite gain.
WAVES = 16


class Movement(NamedTuple):
    tracks: TimeSeries = joined([], [], 4)  # by sender: seconds, x, y and z
    distance: float = 1.0  # at which the law loses nothing
    exponent: float = 0.0
    shadowing_db: float = 0.0
    seed: int = 0
    waves: NDArray[np.float64] = np.zeros((0, 6))  # turns for each unit that either end moves along an axis


@rule
def position(tracks: TimeSeries, node: int, seconds: float) -> tuple[float, float, float]:
    spell = spell_at(tracks, node, seconds)
    here, period = tracks.rows[spell.row], tracks.periods[node]
    since = spell.since if period else here[0]
    if seconds <= since or spell.until == math.inf:
        return here[1], here[2], here[3]
    there, part = tracks.rows[spell.row + 1], (seconds - since) / (spell.until - since)
    return (
        here[1] + part * (there[1] - here[1]),
        here[2] + part * (there[2] - here[2]),
        here[3] + part * (there[3] - here[3]),
    )


@rule
def gain_db(movement: Movement, one: int, other: int, first_shadow_db: float, seconds: float) -> float:
    """The same both ways. `first_shadow_db` is the pair's while both are where they began."""
    low, high, tracks = min(one, other), max(one, other), movement.tracks
    a, b = position(tracks, low, max(seconds, 0.0)), position(tracks, high, max(seconds, 0.0))
    apart = math.sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2) / movement.distance
    a_began, b_began = tracks.rows[tracks.firsts[low]], tracks.rows[tracks.firsts[high]]
    # A sum of waves is a Gaussian field. It is conditioned on its value at the start, as in kriging.
    now, at_first, likeness = 0.0, 0.0, 0.0
    for wave in range(len(movement.waves)):
        turns = 0.0
        for axis in range(3):
            turns += movement.waves[wave, axis] * (a[axis] - a_began[1 + axis])
            turns += movement.waves[wave, 3 + axis] * (b[axis] - b_began[1 + axis])
        own_turns = uniform(movement.seed, Purpose.SHADOWING, low * len(tracks.firsts) + high, wave, 1)
        now, at_first = now + phasor(own_turns + turns).real, at_first + phasor(own_turns).real
        likeness += phasor(turns).real / WAVES
    moved_db = movement.shadowing_db * math.sqrt(2 / WAVES) * (now - likeness * at_first)
    return likeness * first_shadow_db + moved_db - 10 * movement.exponent * math.log10(max(apart, NEAREST))
