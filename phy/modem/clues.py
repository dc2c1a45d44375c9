"""Why a burst did not decode, as far as its samples show."""

import math

import numpy as np

from phy.modem.acquisition import frame_at, sightings
from phy.modem.burst import HEAD_BYTES, BurstFormat
from phy.modem.jit import Samples, entry
from phy.modem.pulse import HALF_SPAN
from phy.radio import Clue, Flaw

_SEARCHED = 2000  # samples in which a preamble is looked for
_SURE_LIKENESS = 0.7
_CLIPPED_SHARE = 0.015  # of the values, at each rail
_LOWEST_RAIL = 0.05  # below it, a converter's steps could pass for rails
_SMOOTHING = 6
_EDGES_SHOW_FROM = 15.0  # times the noise
_LEAST_CUT = 4
# The spectrum's centre is a rough measure, but reaches twice as far as a sighting's.
_FAR_OFF, _LEAST_COHERENCE = 0.15, 0.3


@entry
def is_clipped(samples: Samples, full_scale: float) -> bool:
    """Whether many values are near full scale, or pile up at both of their own extremes."""
    values, top = samples.view(np.float32), 0.0
    for value in values:
        top = max(top, abs(value))
    rail, high, low = min(0.9999 * top, 0.95 * full_scale), 0, 0
    for value in values:
        high += value >= rail
        low += value <= -rail
    return top > _LOWEST_RAIL and min(high, low) > _CLIPPED_SHARE * len(values)


def examine(samples: Samples, shape: BurstFormat, power: float, reach: float, is_window: bool) -> Clue | None:
    """`power` is over the noise, and `reach` is the largest carrier offset that the receiver takes.

    In a window the burst is due after the guard. Otherwise it may start anywhere.
    """
    if clue := far_off(samples):
        return clue
    best = max(sightings(samples[:_SEARCHED], shape), key=lambda sighting: sighting.likeness, default=None)
    frame = best and frame_at(samples, shape, best)
    if best is None or not (frame or best.likeness > _SURE_LIKENESS):
        return _time_by_edges(samples, shape, power) if is_window and power > _EDGES_SHOW_FROM else None
    if is_window and abs(best.start - shape.guard) >= shape.guard:
        return Clue(Flaw.OFF_TIME, best.start - shape.guard)
    if abs(best.frequency_offset) > reach:
        return Clue(Flaw.OFF_FREQUENCY, best.frequency_offset)
    end = best.start + shape.burst_samples(frame[1] if frame else HEAD_BYTES) - HALF_SPAN
    if power > _EDGES_SHOW_FROM and end <= len(samples):
        missing = end - _edges(samples[: end + HALF_SPAN], power)[1]
        if missing >= _LEAST_CUT:
            return Clue(Flaw.CUT_SHORT, missing + HALF_SPAN)
    return None


def far_off(samples: Samples) -> Clue | None:
    """By the centre of the spectrum, for a carrier so far off that no preamble shows."""
    part = samples[:_SEARCHED]
    turn, power = np.vdot(part[:-1], part[1:]), np.vdot(part, part).real
    centre = float(np.angle(turn)) / (2 * math.pi)
    return (
        Clue(Flaw.OFF_FREQUENCY, centre)
        if abs(turn) > _LEAST_COHERENCE * power and abs(centre) > _FAR_OFF
        else None
    )


def _edges(samples: Samples, power: float) -> tuple[int, int]:
    """Where the strongest signal in them begins and ends."""
    powers = np.convolve(np.abs(samples) ** 2, np.ones(_SMOOTHING), "same")
    level = powers[powers >= 0.3 * powers.max()].mean()
    strong = np.flatnonzero(powers >= 0.4 * level)
    # Two bursts that cancel each other leave more than silence.
    audible = np.flatnonzero(powers >= min(max(16 / power, 0.005), 0.4) * level)
    first = strong[0] if strong[0] - audible[0] <= _SMOOTHING else audible[0]
    return int(first), int(strong[-1] if audible[-1] - strong[-1] <= _SMOOTHING else audible[-1])


def _time_by_edges(samples: Samples, shape: BurstFormat, power: float) -> Clue | None:
    """For a burst whose preamble is outside the window."""
    first, last = _edges(samples, power)
    late, early = first - shape.guard - HALF_SPAN, len(samples) - shape.guard - last
    if late > shape.guard:
        return Clue(Flaw.OFF_TIME, late)
    return Clue(Flaw.OFF_TIME, -early) if first < _SMOOTHING and early > shape.guard else None
