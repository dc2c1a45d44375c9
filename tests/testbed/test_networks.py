import math
import random

import numpy as np
import pytest

from testbed.scenario.generators import pairs_within
from tests.support import conflicting_names, random_network, scenario_of


def conflicts_of(network):
    return scenario_of(network=network).network.conflicts


@pytest.mark.parametrize(
    ("generate", "degrees"),
    [
        ({"kind": "line", "links": 4}, [1, 2, 2, 1]),
        ({"kind": "ring", "links": 5}, [2] * 5),
        ({"kind": "ring", "links": 1}, [0]),
        ({"kind": "clique", "links": 4}, [3] * 4),
        ({"kind": "star", "links": 4}, [3, 1, 1, 1]),
        ({"kind": "grid", "rows": 2, "columns": 3}, [2, 3, 2, 2, 3, 2]),
    ],
)
def test_generated_shapes(generate, degrees):
    assert [len(rivals) for rivals in conflicts_of({"generate": generate})] == degrees


def test_random_geometric_has_its_degree_and_its_own_seed():
    network = {"generate": {"kind": "random-geometric", "links": 1500, "degree": 6}}
    conflicts = conflicts_of(network)
    assert np.mean([len(rivals) for rivals in conflicts]) == pytest.approx(6, rel=0.08)
    assert scenario_of(network=network, seed=9).network.conflicts == conflicts
    assert conflicts_of({"generate": network["generate"] | {"seed": 2}}) != conflicts


def test_the_sweep_finds_every_close_pair():
    points = np.random.default_rng(1).random((80, 3))
    close = {(a, b) for a in range(80) for b in range(a) if math.dist(points[a], points[b]) <= 0.3}
    assert {(max(pair), min(pair)) for pair in pairs_within(points, 0.3)} == close


@pytest.mark.parametrize("seed", range(40))
def test_conflicts_follow_the_definition(seed):
    network = random_network(random.Random(seed), 10)
    found = {frozenset((f"l{a}", f"l{b}")) for a, rivals in enumerate(conflicts_of(network)) for b in rivals}
    assert found == conflicting_names(network)


def test_positions_give_hearing_and_gains():
    network = scenario_of(
        network={
            "links": [{"name": tx + rx, "tx": tx, "rx": rx} for tx, rx in ("ab", "cd", "ef")],
            "positions": {
                "a": [0, 0],
                "b": [10, 0],
                "c": [110, 0],
                "d": [150, 0],
                "e": [0, 500],
                "f": [0, 500, 1],
            },
            "path_loss": {"range": 100, "exponent": 3},
        }
    ).network
    assert network.conflicts == [{1}, {0}, set()]
    assert network.gains_db[1] == pytest.approx({0: 30, 2: 0})
