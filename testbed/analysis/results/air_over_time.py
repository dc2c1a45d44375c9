"""The parts of details.json that follow changing air through a run."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from sim_backend.air.movement import position
from sim_backend.air.sampling import ends_of, snapshots, spread_over
from sim_backend.air.series import joined
from testbed.scenario.resolve import Scenario
from testbed.scenario.tracks import Track

_TIMES_IN_AN_INTERVAL, _LOW_SHARE, _TRACK_POINTS = 64, 0.1, 200
_FAINTEST = 1e-3  # stands for a path that is gone, since JSON has no infinity


def signals(scenario: Scenario, links: int, seconds: Sequence[float]) -> dict[str, list[list[float]]]:
    """In dB, for the first links and the intervals that end at these times. One sample would alias fades."""
    air, (tx, rx) = scenario.new_air(), scenario.network.ends[:links].T
    senders, listeners = ends_of(air)
    is_link = np.isin(senders * air.nodes + listeners, tx * air.nodes + rx)
    rows = np.flatnonzero(is_link | ((senders >= air.nodes) & np.isin(listeners, rx)))
    arrives, sender = listeners[rows, None] == rx, senders[rows, None]
    own, foreign = arrives & (sender == tx), arrives & (sender >= air.nodes)
    powers = np.zeros((3, links, len(seconds)))
    for interval, (start, end) in enumerate(pairwise([0.0, *seconds])):
        times = start + spread_over(end - start, _TIMES_IN_AN_INTERVAL)
        heard = np.abs(snapshots(air, times, rows).amplitudes) ** 2
        mean, low = heard.mean(axis=0), np.quantile(heard, _LOW_SHARE, axis=0)
        powers[..., interval] = mean @ own, low @ own, 1 + mean @ foreign
    mean_db, low_db, rise_db = (10 * np.log10(np.maximum(powers, _FAINTEST))).round(1).tolist()
    return (
        {"mean_snr_db": mean_db}
        | ({"low_snr_db": low_db} if scenario.spec.channel.doppler else {})
        | ({"noise_rise_db": rise_db} if scenario.intruders else {})
    )


def thinned(track: Track, seconds: float) -> list[list[float]]:
    """Its x and y at even times, from the start until then."""
    series = joined([track.rows], [track.repeats], 4)
    points = [position(series, 0, time)[:2] for time in np.linspace(0, seconds, _TRACK_POINTS)]
    return [[float(f"{value:.7g}") for value in point] for point in points]
