import math

import pytest

import testbed
from testbed.analysis.optimum.guarantee import theorem_4
from testbed.analysis.optimum.solve import find_optimum
from tests.support import command, scenario_of

SATURATED = [{"name": "job", "size": 1, "deadline": 100, "rate": 1}]


def network(kind, links, **keys):
    return {"generate": {"kind": kind, "links": links, **keys}}


def test_the_benchmarks_optima_are_those_found_by_listing_all_schedules():
    known = {
        "clique4": 0.6487,
        "fim3": 0.7856,
        "ring9": 1.7655,
        "grid24": 4.5994,
        "rgg30": 5.1818,
        "lattice25": 6.2678,
    }
    assert {name: find_optimum(testbed.load_scenario(name)).value for name in known} == pytest.approx(
        known, abs=2e-4
    )


@pytest.mark.parametrize(
    ("keys", "value", "rates"),
    [
        # An odd ring's limit is 2/5, which no clique shows.
        ({"network": network("ring", 5)}, 5 * math.log(5) / 10, [0.4] * 5),
        ({"network": network("star", 4), "utility": {"kind": "linear"}}, 3, [0, 1, 1, 1]),
        # 3 / (1 + 10x) = 1 / (1 + 10(1 − x))
        (
            {"network": network("line", 2), "utility": {"weight": {"l0": 3}}},
            (3 * math.log(9) + math.log(3)) / 10,
            [0.8, 0.2],
        ),
        (
            {"network": network("clique", 4), "utility": {"kind": "alpha_fair", "alpha": 2}},
            0.4 * (1 - 1 / 3.5),
            [0.25] * 4,
        ),
        (
            {"network": network("line", 3), "jobs": [SATURATED[0] | {"rate": {"l0": 0.1}}]},
            math.log(2) / 10,
            [0.1, 0, 0],
        ),
        ({"jobs": [SATURATED[0] | {"rate": 0}]}, 0, [0]),
    ],
)
def test_closed_forms(keys, value, rates):
    optimum = find_optimum(scenario_of(**{"jobs": SATURATED} | keys))
    assert optimum.solved
    assert (optimum.value, optimum.rates) == (pytest.approx(value, rel=1e-4), pytest.approx(rates, abs=0.01))


def test_without_time_the_result_is_an_upper_bound_and_says_so():
    keys = {"network": network("random_geometric", 100), "slots": 1000}
    scenario = testbed.load_scenario("fim3", keys)
    exact, hurried = find_optimum(scenario, 600), testbed.run(scenario, optimum_seconds=0)["optimum"]
    assert exact.solved and not hurried["solved"]
    assert exact.value < hurried["net_utility"] < 1.3 * exact.value
    assert (
        "of an upper bound on the optimum"
        in command("run", "ring9", "--slots=99", "--optimum-seconds=0").stdout
    )


def test_theorem_4_by_hand():
    scenario = scenario_of(
        jobs=[{"name": "job", "size": 2, "deadline": 70, "rate": 1}], mac={"V": 10, "super_slot": 4}
    )
    # ε = (14 + 20) / 68 = 0.5, and A·s = d·s = 2. So B = 15.125, B' = 8.5 and B'' = 16.25.
    gap = 3 / 20 * 16.25 + 8.5 * 3 * 2 / 80 + 1.5125
    assert theorem_4(scenario, 10) == pytest.approx((0.75, math.log(8.5) / 10, gap))
    assert "Theorem 4 guarantees" in command("check", "fim3").stdout
