"""The strengths of paths from positions: log-distance loss, with shadowing and unequal radios."""

import hashlib
import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mac.draws import Purpose, uniforms
from sim_backend.air.building import PathEnds
from sim_backend.air.movement import NEAREST, WAVES, Movement
from sim_backend.air.series import TimeSeries
from testbed.errors import KeyProblemError
from testbed.scenario.measured_paths import LEAST_SNR_DB, MAX_PATHS, MOST_SNR_DB
from testbed.scenario.network_spec import PathLossSpec
from testbed.scenario.positions import Points

MAX_NODES = 20_000  # every pair is looked at once
_STRONGEST = 256
_SHADOWING_DISTANCE = 10.0
_KEY = "network.path_loss"


def fill_defaults(spec: PathLossSpec, nodes: int) -> None:
    if nodes > MAX_NODES:
        raise KeyProblemError("network.positions", f"{nodes:,} nodes. Use at most {MAX_NODES:,}.")
    # Its own seed, so that runs over many seeds share one network.
    defaults = {"distance": 1.0, "shadowing_db": 0.0, "spread_db": 0.0, "seed": 1}
    for key, value in (defaults | {"strongest": min(_STRONGEST, MAX_PATHS // nodes)}).items():
        if getattr(spec, key) is None:
            setattr(spec, key, value)
    if min(spec.strongest or 0, nodes - 1) * nodes > MAX_PATHS:
        raise KeyProblemError(
            f"{_KEY}.strongest", f"gives over {MAX_PATHS:,} paths. Use at most {MAX_PATHS // nodes:,}."
        )


def strongest_paths(
    spec: PathLossSpec, names: Sequence[str], points: Points, ends: NDArray[np.int64]
) -> tuple[list[dict[int, float]], float]:
    """Each node's SNR at the nodes for which it is among the strongest, or a link's other end.

    The second result is the most power, over the noise, that the paths left out can bring to any node in
    any window. Either the links' transmitters send in a window, or their receivers, and never both.
    """
    assert spec.snr_db is not None and spec.distance and spec.strongest and spec.seed is not None
    keys, sending_db, hearing_db = _radios(spec, names)
    roles = np.zeros((2, len(names)))
    roles[0, ends[:, 0]] = roles[1, ends[:, 1]] = 1
    partners: list[list[int]] = [[] for _ in names]
    for tx, rx in ends.tolist():
        partners[tx].append(rx)
        partners[rx].append(tx)

    snrs_db: list[dict[int, float]] = [{} for _ in names]
    neglected = 0.0
    for listener, key in enumerate(keys):
        distances = np.maximum(np.linalg.norm(points - points[listener], axis=1) / spec.distance, NEAREST)
        pairs = np.minimum(keys, key), np.maximum(keys, key)
        strengths = spec.snr_db - 10 * spec.exponent * np.log10(distances) + sending_db + hearing_db[listener]
        strengths += _normal(spec.shadowing_db, spec.seed, Purpose.SHADOWING, *pairs)
        strengths = strengths.clip(LEAST_SNR_DB, MOST_SNR_DB)
        strengths[listener] = -np.inf
        count = min(spec.strongest, len(names) - 1)
        kept = np.union1d(np.argpartition(-strengths, count - 1)[:count], np.array(partners[listener], int))
        for sender, snr_db in zip(kept.tolist(), strengths[kept].tolist(), strict=True):
            snrs_db[sender][listener] = snr_db
        strengths[kept] = -np.inf
        neglected = max(neglected, float((roles * 10 ** (strengths / 10)).sum(axis=1).max()))
    return snrs_db, neglected


def moving_law(spec: PathLossSpec, tracks: TimeSeries) -> Movement:
    """Shadowing is alike by 1/e once a radio has moved by `shadowing_distance`."""
    assert spec.distance and spec.seed is not None
    count, turns = 6 * WAVES * bool(spec.shadowing_db), 1 / (math.sqrt(2) * math.pi)
    waves = _normal(turns, spec.seed, Purpose.SHADOWING_WAVE, np.arange(count), 0).reshape(-1, 6)
    waves /= spec.shadowing_distance or _SHADOWING_DISTANCE
    return Movement(tracks, spec.distance, spec.exponent, spec.shadowing_db or 0.0, spec.seed, waves)


def fixed_terms(
    spec: PathLossSpec, names: Sequence[str], radios: int, snrs_db: Mapping[int, float], ends: list[PathEnds]
) -> dict[PathEnds, tuple[float, float]]:
    """Of those paths: the SNR at the law's distance, and the shadowing at the start.

    The names after so many `radios` are of interferers. They send as a mean radio does, or with `snrs_db`.
    """
    assert spec.snr_db is not None and spec.seed is not None
    (keys, sending_db, hearing_db), (a, b) = _radios(spec, names), np.array(ends, int).reshape(-1, 2).T
    sending_db[radios:] = [
        snrs_db.get(sender, spec.snr_db) - spec.snr_db for sender in range(radios, len(names))
    ]
    pairs = np.minimum(keys[a], keys[b]), np.maximum(keys[a], keys[b])
    terms = (
        spec.snr_db + sending_db[a] + hearing_db[b],
        _normal(spec.shadowing_db, spec.seed, Purpose.SHADOWING, *pairs),
    )
    return dict(zip(ends, zip(*terms, strict=True), strict=True))


def _radios(
    spec: PathLossSpec, names: Sequence[str]
) -> tuple[NDArray[np.int64], NDArray[np.float64], NDArray[np.float64]]:
    """Each one's key for draws, and its own gain in sending and in hearing."""
    assert spec.seed is not None
    # Keyed by name, so that a path stays as it is when other radios come or go.
    keys = np.array([int.from_bytes(hashlib.sha256(name.encode()).digest()[:7]) for name in names])
    sending_db, hearing_db = (
        _normal(spec.spread_db, spec.seed, Purpose.RADIO_SPREAD, keys, side) for side in range(2)
    )
    return keys, sending_db, hearing_db


def _normal(
    deviation: float | None, seed: int, purpose: Purpose, first: NDArray[np.int64], second: ArrayLike
) -> NDArray[np.float64]:
    from scipy.special import ndtri  # only such a network waits for SciPy

    if not deviation:
        return np.zeros(len(first))
    return np.asarray(deviation * ndtri(uniforms(seed, purpose, first, second, 0) + 2.0**-55))
