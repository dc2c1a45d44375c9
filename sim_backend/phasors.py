"""Points of the unit circle from a table, which is several times as fast as a sine and a cosine."""

import math

import numpy as np

from mac.jit import rule

TURNS = 1024
PHASORS = np.exp(2j * np.pi * (np.arange(TURNS) + 0.5) / TURNS)


@rule
def phasor(turns: float) -> complex:
    return complex(PHASORS[math.floor(turns * TURNS) & (TURNS - 1)])
