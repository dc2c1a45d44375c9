"""The air at many times at once, for the waveform backends and the analysis."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

import sim_backend
from mac import draws, jit
from mac.jit import columns
from mac.pinning import pinned
from phy.host.compile_cache import Compiler
from sim_backend.air.building import senders_of
from sim_backend.air.fading import instant_at
from sim_backend.air.model import Air, amplitude_at, level_at

_compile = Compiler(sim_backend, draws, jit, _nrt=False)
_GOLDEN = 0.6180339887498949


class Snapshots(NamedTuple):
    """A row for each time, and a column for each path. An interferer's paths include its level."""

    amplitudes: NDArray[np.complex64]  # over the noise
    delivery: NDArray[np.float32]


class _Same:
    """An air as a key, by identity."""

    def __init__(self, air: Air) -> None:
        self.air = air

    def __hash__(self) -> int:
        return id(self.air)

    def __eq__(self, other: object) -> bool:
        return hash(self) == hash(other)


@lru_cache(maxsize=4)
def _pinned(key: _Same) -> Air:
    """Pinning takes longer than a few snapshots do."""
    return pinned(key.air)


def ends_of(air: Air) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Each path's sender and listener."""
    return senders_of(air.first_paths), columns(air.paths)["listener"]


def spread_over(seconds: float, count: int) -> NDArray[np.float64]:
    """One time in each of so many equal parts, at no fixed place, or they could keep step with bursts."""
    parts = np.arange(count)
    return (parts + (0.5 + parts * parts * _GOLDEN) % 1) * seconds / count


def snapshots(air: Air, seconds: ArrayLike, rows: ArrayLike | None = None) -> Snapshots:
    """Of those paths, or of all."""
    times = np.ascontiguousarray(seconds, np.float64)
    chosen = np.arange(len(air.paths)) if rows is None else np.ascontiguousarray(rows, np.int64)
    shape = len(times), len(chosen)
    taken = Snapshots(np.empty(shape, np.complex64), np.empty(shape, np.float32))
    if air.changes:
        _take(
            _pinned(_Same(air)), times, chosen, np.searchsorted(air.first_paths, chosen, "right") - 1, *taken
        )
    else:
        taken.amplitudes[:], taken.delivery[:] = (
            columns(air.paths)[name][chosen] for name in ("amplitude", "delivery")
        )
    return taken


@_compile
def _take(
    air: Air,
    times: NDArray[np.float64],
    rows: NDArray[np.int64],
    senders: NDArray[np.int64],
    amplitudes: NDArray[np.complex64],
    delivery: NDArray[np.float32],
) -> None:
    for at in range(len(times)):
        instant = instant_at(air.fading, times[at])
        for column in range(len(rows)):
            row = rows[column]
            amplitude, interferer = amplitude_at(air, row, instant), senders[column] - air.nodes
            if interferer >= 0:
                amplitude *= level_at(air, interferer, times[at]) ** 0.5
            amplitudes[at, column], delivery[at, column] = amplitude, air.paths[row].delivery
