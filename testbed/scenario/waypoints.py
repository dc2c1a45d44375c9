"""The random waypoint model."""

from testbed.scenario.checks import Names
from testbed.scenario.network_spec import WaypointsSpec
from testbed.scenario.positions import Points
from testbed.scenario.tracks import Track


def random_waypoints(spec: WaypointsSpec, points: Points, ids: Names, seed: int) -> dict[int, Track]:
    raise NotImplementedError
