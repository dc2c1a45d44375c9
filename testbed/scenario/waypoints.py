"""The random waypoint model."""

import numpy as np

from mac.draws import Purpose, uniforms
from testbed.errors import KeyProblemError
from testbed.scenario.checks import Names, look_up
from testbed.scenario.network_spec import WaypointsSpec
from testbed.scenario.positions import FARTHEST, Points
from testbed.scenario.tracks import Track

LEGS = 1024  # the last leads back to the start, so that a track can repeat for a run of any length
MOST_MOVING = 2000
_KEY = "network.waypoints"
_LEAST_EXTENT = 1e-9


def random_waypoints(spec: WaypointsSpec, points: Points, ids: Names, seed: int) -> dict[int, Track]:
    slowest, fastest = spec.speed[0], spec.speed[-1]
    if slowest > fastest:
        raise KeyProblemError(f"{_KEY}.speed", f"has the most first. Write [{fastest:g}, {slowest:g}].")
    moving = sorted({look_up(name, ids, "node", f"{_KEY}.nodes") for name in spec.nodes or ids})
    if len(moving) > MOST_MOVING:
        raise KeyProblemError(f"{_KEY}.nodes", f"at most {MOST_MOVING:,} radios can move. List fewer.")
    low, high = _corners(spec, points)
    tracks = {}
    for node in moving:
        draws = uniforms(seed, Purpose.WAYPOINT, node, np.arange(LEGS)[:, None], np.arange(4))
        stops = np.tile(points[node], (LEGS + 1, 1))
        stops[1:-1, : len(low)] = low + (high - low) * draws[:-1, : len(low)]
        speeds = slowest + (fastest - slowest) * draws[:, 3]
        seconds = np.linalg.norm(np.diff(stops, axis=0), axis=1) / speeds
        if spec.pause:
            seconds = np.column_stack([seconds, np.full(LEGS, spec.pause)]).ravel()
            stops = stops.repeat(2, axis=0)[1:]
        tracks[node] = Track(np.column_stack([np.append(0, seconds.cumsum()), stops]), repeats=True)
    return tracks


def _corners(spec: WaypointsSpec, points: Points) -> Points:
    """The lowest and the highest, with a z only if the area has one."""
    key = f"{_KEY}.area"
    if spec.area and len(spec.area[0]) != len(spec.area[1]):
        raise KeyProblemError(key, "only one corner has a z. Give both one, or neither.")
    inside = np.array(spec.area) if spec.area else points[:, :2]
    if np.abs(inside).max() > FARTHEST:
        raise KeyProblemError(key, f"reaches beyond {FARTHEST:g}. Use a larger unit.")
    if np.ptp(inside, axis=0).max() < _LEAST_EXTENT:
        box = "it" if spec.area else "the box round the radios"
        raise KeyProblemError(key, f"{box} has no extent. Give two corners, as in area = [[0, 0], [50, 30]].")
    return np.array([inside.min(axis=0), inside.max(axis=0)])
