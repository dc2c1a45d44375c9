"""Random numbers as a function of what they are for, so that no order of calls can change them."""

from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mac.jit import rule


class Purpose(IntEnum):
    """Stored scenarios repeat only while these numbers stand."""

    ARRIVAL = 1
    BURST_STATE = 2
    PHASE = 3
    BACKOFF = 4
    ACTIVATION = 5
    HOLD_SLOT = 6
    LOSS = 7
    ENERGY = 8
    CAPTURE = 9
    STRONGEST = 10
    POSITION = 11
    PATH_PHASE = 12
    OSCILLATOR = 13
    OWN_POLICY = 14
    CARRIER_PHASE = 15
    READING = 16
    DECODING = 17
    DELIVERY = 18
    SHADOWING = 19
    RADIO_SPREAD = 20
    BLAME = 21
    ACK_SLOT = 22
    FADING = 23
    WAYPOINT = 24
    INTERFERER = 25
    SHADOWING_WAVE = 26


@rule
def _stir(state: np.uint64, word: int) -> np.uint64:
    """Add a word and apply SplitMix64's finaliser. The ufuncs wrap silently when uncompiled too."""
    x = np.add(state, np.multiply(np.uint64(word + 1), np.uint64(0x9E3779B97F4A7C15)))
    x = np.multiply(x ^ (x >> np.uint64(30)), np.uint64(0xBF58476D1CE4E5B9))
    x = np.multiply(x ^ (x >> np.uint64(27)), np.uint64(0x94D049BB133111EB))
    return np.uint64(x ^ (x >> np.uint64(31)))


@rule
def _random_bits(seed: int, purpose: Purpose, owner: Any, slot: Any, index: Any) -> Any:
    state = _stir(_stir(np.uint64(0), seed), index * 256 + purpose.value)
    return _stir(_stir(state, owner), slot) >> np.uint64(11)


@rule
def uniform(seed: int, purpose: Purpose, owner: int, slot: int, index: int) -> float:
    """A draw from [0, 1). `owner` is a node or a link; `index` (below 2^48) parts its draws in a slot."""
    return float(_random_bits(seed, purpose, owner, slot, index)) * 2.0**-53


def uniforms(
    seed: int, purpose: Purpose, owner: ArrayLike, slot: ArrayLike, index: ArrayLike
) -> NDArray[np.float64]:
    """The same draws, for whole arrays."""
    return np.asarray(_random_bits(seed, purpose, owner, slot, index) * 2.0**-53)
