"""The root-raised-cosine pulse, as the transmitter's filter and the receiver's matched one."""

import numpy as np

from phy.modem.jit import Floats, Samples, kernel

SAMPLES_PER_SYMBOL = 2
ROLL_OFF = 0.35
HALF_SPAN = 8  # samples on each side of a symbol
_PHASES = 64


def _taps(fraction: float) -> Floats:
    # The small shift steps round the formula's removable singularities.
    t = (np.arange(-HALF_SPAN, HALF_SPAN + 1) - fraction) / SAMPLES_PER_SYMBOL + 1e-7
    rise = np.sin(np.pi * t * (1 - ROLL_OFF)) + 4 * ROLL_OFF * t * np.cos(np.pi * t * (1 + ROLL_OFF))
    pulse = rise / (np.pi * t * (1 - (4 * ROLL_OFF * t) ** 2))
    return np.asarray(pulse / np.linalg.norm(pulse), np.float32)


# Row k samples the filter's output k / _PHASES − 1/2 of a sample late.
_BANK = np.array([_taps(phase / _PHASES - 0.5) for phase in range(_PHASES + 1)])
TAPS = _taps(0.0)


@kernel
def matched(samples: Samples, time: float, out: Samples) -> None:
    """The filter's output at `time`, `time` + 1, ..., with silence beyond the ends of `samples`."""
    nearest = int(np.floor(time + 0.5))
    taps = _BANK[int((time - nearest + 0.5) * _PHASES + 0.5)]
    out[:] = 0
    for tap in range(len(taps)):
        first = nearest - HALF_SPAN + tap
        begin, end = max(0, -first), min(len(out), len(samples) - first)
        if begin < end:
            # As pairs of floats, which the compiler vectorises.
            source, sums = (
                samples[first + begin : first + end].view(np.float32),
                out[begin:end].view(np.float32),
            )
            weight = taps[tap]
            for index in range(len(sums)):
                sums[index] += weight * source[index]
