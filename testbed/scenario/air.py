"""A scenario's air, from its paths, tracks, fading and interferers (docs/changing-air.md)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sim_backend.air.building import Change, PathEnds, new_air
from sim_backend.air.fading import new_fading
from sim_backend.air.model import Air
from sim_backend.air.movement import Movement
from sim_backend.air.sampling import ends_of, snapshots, spread_over
from sim_backend.air.series import joined
from testbed.errors import KeyProblemError
from testbed.scenario.interferers import Intruder
from testbed.scenario.measured_paths import LEAST_SNR_DB
from testbed.scenario.network import Network, Physics
from testbed.scenario.path_loss import fixed_terms, moving_law
from testbed.scenario.radios import packet_seconds
from testbed.scenario.spec import ScenarioSpec
from testbed.scenario.tracks import Track

WEAKEST_USEFUL_SNR = 0.5  # no frame decodes below it
_TIMES_FOR_A_MEAN, _TIMES_FOR_A_WAY, _MOST_SAMPLES = 4096, 64, 1 << 23


def air_changes(spec: ScenarioSpec, network: Network) -> bool:
    return bool(spec.channel.doppler or spec.interferers or drifts(spec, network))


def drifts(spec: ScenarioSpec, network: Network) -> bool:
    """Tracks beside a file of paths only place the radios in the report."""
    return bool(
        network.physics and (network.physics.changes or (network.physics.tracks and spec.network.path_loss))
    )


def with_strengths(spec: ScenarioSpec, network: Network) -> Network:
    """A graph as the physical network that waveforms make of it."""
    if network.physics is not None:
        return network
    edge_db = spec.channel.snr_db or 0.0
    snrs_db = [{node: edge_db + gain for node, gain in gains.items()} for gains in network.gains_db]
    return replace(network, gains_db=snrs_db, physics=Physics({}, None, 0.0))


def still_air(spec: ScenarioSpec, network: Network) -> Air:
    """Every path at its mean, and no interferer."""
    network = with_strengths(spec, network)
    assert network.physics
    return new_air(network.gains_db, network.physics.delivery, spec.seed)


def changing_air(
    spec: ScenarioSpec, network: Network, intruders: Sequence[Intruder], fades: bool = True
) -> Air:
    network = with_strengths(spec, network)
    assert network.physics
    everywhere = dict.fromkeys(range(len(network.nodes)), 0.0)  # the law gives their strengths
    snrs_db = [*network.gains_db, *(own.snrs_db or everywhere for own in intruders)]
    change = Change(
        new_fading(spec.channel.doppler * fades, spec.channel.k_factor, spec.seed),
        [own.activity for own in intruders],
        network.physics.changes,
        *_by_the_law(spec, network, intruders),
    )
    return new_air(snrs_db, network.physics.delivery, spec.seed, change)


def _by_the_law(
    spec: ScenarioSpec, network: Network, intruders: Sequence[Intruder]
) -> tuple[Movement, dict[PathEnds, tuple[float, float]]]:
    """The paths that have an end which moves, and those of the interferers that have a position."""
    law, physics, nodes = spec.network.path_loss, network.physics, len(network.nodes)
    if law is None or physics is None or physics.points is None:
        return Movement(), {}
    if physics.tracks and (law.strongest or 0) < nodes - 1:
        raise KeyProblemError(
            "network.path_loss.strongest",
            f"leaves out paths, and radios that move need all. Set it to {nodes - 1}, or use fewer radios.",
        )
    placed = {nodes + index: own.spec for index, own in enumerate(intruders) if own.spec.position}
    points = [*physics.points.tolist(), *([*(own.spec.position or [0, 0]), 0][:3] for own in intruders)]
    tracks = [
        physics.tracks.get(node) or Track(np.array([[0.0, *point]])) for node, point in enumerate(points)
    ]
    ends = [(a, b) for a in physics.tracks for b in range(nodes) if b != a]
    ends += [(b, a) for a, b in ends if b not in physics.tracks] + [
        (a, b) for a in placed for b in range(nodes)
    ]
    names = [*network.nodes, *(f"interferer {own.spec.name}" for own in intruders)]
    snrs_db = {sender: own.snr_db for sender, own in placed.items() if isinstance(own.snr_db, float)}
    series = joined([track.rows for track in tracks], [track.repeats for track in tracks], 4)
    return moving_law(law, series), fixed_terms(law, names, nodes, snrs_db, ends)


def nominal_seconds(spec: ScenarioSpec) -> float:
    """Of the run, before there is a plan: slots are taken to have no control."""
    slot = spec.slot_time.seconds if spec.slot_time else packet_seconds(spec)
    return spec.duration.seconds if spec.duration else slot * (spec.slots or 0)


def with_means(spec: ScenarioSpec, network: Network) -> Network:
    """Each path that is measured over time, or whose ends move, at its mean power over the run."""
    if not (network.physics and drifts(spec, network)):
        return network
    air, physics = changing_air(spec, network, (), fades=False), network.physics
    every = ((a, b) for a, gains in enumerate(network.gains_db) for b in gains)
    drifting = {
        row: ends
        for row, ends in enumerate(every)
        if ends in physics.changes or (spec.network.path_loss and not physics.tracks.keys().isdisjoint(ends))
    }
    times = spread_over(
        nominal_seconds(spec), max(min(_TIMES_FOR_A_MEAN, _MOST_SAMPLES // len(drifting)), 16)
    )
    amplitudes, shares = snapshots(air, times, list(drifting))
    powers = (np.abs(amplitudes) ** 2).mean(axis=0, dtype=float)
    snrs_db = (10 * np.log10(np.maximum(powers, 10 ** (LEAST_SNR_DB / 10)))).round(3)
    is_there = amplitudes != 0
    means = (shares * is_there).sum(axis=0, dtype=float) / np.maximum(is_there.sum(axis=0), 1)
    gains_db, delivery = [dict(gains) for gains in network.gains_db], dict(physics.delivery)
    for (a, b), snr_db, share in zip(drifting.values(), snrs_db.tolist(), means.tolist(), strict=True):
        gains_db[a][b] = snr_db
        if (a, b) in delivery:
            delivery[a, b] = round(share, 4)
    return replace(network, gains_db=gains_db, physics=physics._replace(delivery=delivery))


def paths_over_time(
    spec: ScenarioSpec, network: Network, intruders: Sequence[Intruder]
) -> dict[PathEnds, list[tuple[float, float]]]:
    """Each one's SNR over noise and interferers, and its delivery ratio, at times spread over the run.

    Fading is left out, and so are the paths that could never carry a frame.
    """
    air, nodes = changing_air(spec, network, intruders, fades=False), len(network.nodes)
    senders, listeners = ends_of(air)
    times = spread_over(nominal_seconds(spec), max(min(_TIMES_FOR_A_WAY, _MOST_SAMPLES // len(senders)), 2))
    amplitudes, deliveries = snapshots(air, times)
    powers, noise = np.abs(amplitudes.T) ** 2, np.ones((nodes, len(times)))
    np.add.at(noise, listeners[senders >= nodes], powers[senders >= nodes])
    # In steps of a tenth of a decibel, so that few need to be looked up.
    snrs = 10 ** (np.round(np.log10(powers / noise[listeners] + 1e-30), 2))
    return {
        (int(senders[row]), int(listeners[row])): list(
            zip(snrs[row].tolist(), deliveries[:, row].tolist(), strict=True)
        )
        for row in np.flatnonzero((senders < nodes) & (snrs.max(axis=1) >= WEAKEST_USEFUL_SNR))
    }


def with_steady_noise(spec: ScenarioSpec, network: Network, intruders: Sequence[Intruder]) -> Network:
    """With each SNR taken over the interferers that never pause. The others let some packets through."""
    noise = np.ones(len(network.nodes))
    steady = [len(noise) + index for index, own in enumerate(intruders) if own.is_steady]
    if not (steady and network.physics):
        return network
    air = changing_air(spec, network, intruders, fades=False)
    senders, listeners = ends_of(air)
    rows = np.flatnonzero(np.isin(senders, steady))
    powers = np.abs(snapshots(air, spread_over(nominal_seconds(spec), 256), rows).amplitudes) ** 2
    np.add.at(noise, listeners[rows], powers.mean(axis=0))
    rises_db = (10 * np.log10(noise)).tolist()
    gains_db = [{node: snr_db - rises_db[node] for node, snr_db in own.items()} for own in network.gains_db]
    return replace(network, gains_db=gains_db)
