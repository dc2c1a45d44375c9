"""How the modem's energy detector follows an interferer, which it cannot tell from noise.

These are the rules of `phy.modem.energy.EnergyDetector`, for exact readings.
"""

import math

from mac.jit import Record, rule
from phy.modem.energy import BUSY_WINDOWS_TO_RELEARN, CALIBRATION_WINDOWS


class NoiseFloor(Record):
    """Powers are over the radio's own noise."""

    learned: float = 1.0
    busy_windows: int  # in a row
    quietest: float = math.inf  # the least noise in those


@rule
def follow(floor: NoiseFloor, noise: float, signals: float, threshold: float) -> None:
    """Take in one window in which the radio listens."""
    if noise + signals < floor.learned / 4:
        floor.learned = 2 * (noise + signals)
    if noise + signals <= floor.learned * threshold:
        floor.learned += (noise - floor.learned) * 2 / (CALIBRATION_WINDOWS + 1)
        floor.busy_windows, floor.quietest = 0, math.inf
        return
    floor.busy_windows += 1
    # The modem goes by the quietest fifth, so a few frames from before the noise rose do not count.
    if floor.busy_windows > BUSY_WINDOWS_TO_RELEARN // 5:
        floor.quietest = min(floor.quietest, noise)
    if floor.busy_windows == BUSY_WINDOWS_TO_RELEARN:
        floor.learned, floor.busy_windows, floor.quietest = floor.quietest, 0, math.inf
