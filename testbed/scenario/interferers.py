"""The [[interferers]] tables: senders that run no MAC (docs/changing-air.md)."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mac.draws import Purpose, uniforms
from sim_backend.air.building import Activity
from sim_backend.air.series import Rows
from testbed.errors import KeyProblemError
from testbed.scenario.checks import by_name, forbid, index_names, require
from testbed.scenario.network import Network
from testbed.scenario.noise_trace import read_noise_trace
from testbed.scenario.spec import InterfererSpec, ScenarioSpec
from testbed.scenario.units import Time

_RANDOM_BURSTS = 1 << 16  # they then repeat, so that a long run takes no more memory
_SHORTEST = 1e-5  # seconds; the work for a packet grows with the edges in it
_TOSSIM_INTERVAL = Time("1 ms")


class Intruder(NamedTuple):
    """An interferer, checked and with its file read."""

    spec: InterfererSpec
    activity: Activity
    snrs_db: dict[int, float]  # by node, unless it has a position
    readings: NDArray[np.float64] | None  # of its file, in dBm

    @property
    def is_steady(self) -> bool:
        levels, start, stop = self.activity
        return len(levels) == 1 and start == 0 and stop == math.inf


def check_interferers(
    spec: ScenarioSpec, network: Network, folder: Path, notices: list[str]
) -> list[Intruder]:
    """Fills in the defaults."""
    index_names([own.name for own in spec.interferers or ()], "interferers")
    found = []
    for index, own in enumerate(spec.interferers or ()):
        key, readings, trace_db = f"interferers.{index}", None, None
        for name in ("on", "off", "interval"):
            if (time := getattr(own, name)) and time.seconds < _SHORTEST:
                raise KeyProblemError(f"{key}.{name}", 'is too short to follow. Write "10 us" or more.')
        if own.file is None:
            forbid(own, ["noise_dbm", "interval"], key, "without a file of noise readings")
            levels = _bursts(own, key, spec.seed, index)
        else:
            forbid(own, ["on", "off", "random"], key, "beside a file, whose readings say when it sends")
            readings = read_noise_trace(folder / own.file, notices)
            if own.noise_dbm is None and spec.network.paths:
                own.noise_dbm = spec.network.paths.noise_dbm
            levels, trace_db = _replayed(own, key, readings)
        start, stop = own.start.seconds if own.start else 0.0, own.stop.seconds if own.stop else math.inf
        if stop <= start:
            raise KeyProblemError(f"{key}.stop", "is not after its start. Make it later.")
        snrs_db = _strengths(own, key, spec, network, trace_db)
        found.append(Intruder(own, Activity(levels, start, stop), snrs_db, readings))
    return found


def _bursts(own: InterfererSpec, key: str, seed: int, index: int) -> Rows:
    if own.on is None and own.off is None and not own.random:
        return np.array([[0.0, 1.0]])
    require(own, ["on", "off"], key, 'for one that pauses, as in on = "10 ms" and off = "20 ms"')
    assert own.on and own.off
    lengths = np.array([own.on.seconds, own.off.seconds])
    if own.random:
        draws = uniforms(seed, Purpose.INTERFERER, index, np.arange(2 * _RANDOM_BURSTS), 0)
        lengths = -np.log1p(-draws) * np.tile(lengths, _RANDOM_BURSTS)
    return np.column_stack([np.cumsum([0, *lengths]), 1 - np.arange(len(lengths) + 1) % 2])


def _replayed(own: InterfererSpec, key: str, readings: NDArray[np.float64]) -> tuple[Rows, float]:
    """Levels whose mean is 1, and the SNR that this stands for. A reading includes the radio's own noise."""
    quiet = (
        f"as in noise_dbm = {np.quantile(readings, 0.1, method='lower'):g}, which is that of its quiet times"
    )
    require(own, ["noise_dbm"], key, f"with a file. Give the radios' own noise, {quiet}")
    assert own.noise_dbm
    own.interval = own.interval or _TOSSIM_INTERVAL
    snrs = np.maximum(10 ** ((readings - own.noise_dbm) / 10) - 1, 0)
    if not snrs.any():
        raise KeyProblemError(f"{key}.noise_dbm", f"no reading of {own.file} is above it. Lower it, {quiet}.")
    times = np.arange(len(snrs) + 1) * own.interval.seconds
    return np.column_stack([times, np.append(snrs, 0) / snrs.mean()]), 10 * math.log10(snrs.mean())


def _strengths(
    own: InterfererSpec, key: str, spec: ScenarioSpec, network: Network, trace_db: float | None
) -> dict[int, float]:
    if own.position is not None:
        if spec.network.path_loss is None or spec.network.path_loss.snr_db is None:
            raise KeyProblemError(
                f"{key}.position",
                "needs network.path_loss with an snr_db. Or give its strength at each radio, as in "
                f"snr_db = {{ {network.nodes[0]!r} = 20 }}.".replace("'", '"'),
            )
        if isinstance(own.snr_db, dict):
            raise KeyProblemError(
                f"{key}.snr_db", "beside a position is one number, its SNR at network.path_loss.distance."
            )
        return {}
    if own.snr_db == {}:
        raise KeyProblemError(f"{key}.snr_db", "names no radio. Give its strength at one or more.")
    if trace_db is None:
        require(own, ["snr_db"], key, "unless it has a position or a file")
    given = trace_db if own.snr_db is None else own.snr_db
    assert given is not None
    snrs_db = by_name(given, network.node_ids, "node", -math.inf, f"{key}.snr_db")
    return {node: snr_db for node, snr_db in enumerate(snrs_db) if snr_db > -math.inf}
