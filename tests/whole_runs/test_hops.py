"""How well the policies do over routes."""

import pytest

import testbed
from benchmarks.hops import run_over_routes
from tests.routes import OWN_POLICY, READING, along

SATURATED = [READING | {"deadline": 1000, "rate": 0.8}]


@pytest.mark.parametrize(("policy", "least"), [("tuned", 0.9), ("tdma", 0.9), ("max_weight", 0.97)])
def test_a_line_is_shared_much_as_the_optimum_shares_it(policy, least):
    found = run_over_routes("relay-line", {"mac.policy": policy, "slots": 50_000})
    assert found.ratio > least and found.least_share > 0.5 and found.dropped_later < 0.02


@pytest.mark.parametrize("policy", ["tuned", "tdma", "backoff", "max_weight"])
def test_a_source_admits_only_what_the_slowest_hop_can_carry(policy):
    # The first hop could carry half a packet a slot, but the last shares its receiver with four others.
    document = along("abcd", "wd", "xd", "yd", "zd", jobs=SATURATED, slots=50_000)
    found = run_over_routes(document, {"mac.policy": policy})
    assert found.dropped_later < 0.02 and found.least_share > 0.5


@pytest.mark.parametrize("policy", ["tuned", "tdma", OWN_POLICY], ids=["tuned", "tdma", "own"])
@pytest.mark.parametrize(("size", "deadline", "rate"), [(1, 60, 0.02), (4, 300, 0.005), (8, 300, 0.002)])
def test_a_route_that_is_nearly_idle_refuses_nothing(policy, size, deadline, rate):
    jobs = [READING | {"size": size, "deadline": deadline, "rate": rate}]
    counts = testbed.run(along("abcd", jobs=jobs, slots=20_000), policy=policy, charged=False)["jobs"]
    assert counts["refused"] == counts["dropped"] == 0 < counts["delivered"]


def test_a_source_stops_feeding_a_route_that_is_cut():
    document = along("abcd", jobs=SATURATED, slots=40_000, faults={"outages": [{"node": "d", "stop": 0}]})
    assert testbed.run(document, charged=False)["hops"][0]["crossed"] < 0.03 * 40_000


def test_tdma_gives_a_link_a_turn_for_each_route_that_takes_it():
    scenario = testbed.load_scenario(along("acd", "bcd", "cd", jobs=SATURATED, mac={"policy": "tdma"}))
    turns = dict(
        zip((link.name for link in scenario.network.links), scenario.policy.turns.sum(axis=0), strict=True)
    )
    assert turns == {"a->c": 1, "b->c": 1, "c->d": 3}


def test_the_readings_of_a_mesh_reach_its_gateway_in_time():
    summary = testbed.run("mesh25", slots=20_000, charged=False)
    assert summary["on_time"] > 0.99 and summary["types"][0]["mean_delay"] < 40


def test_paper_relays_too():
    jobs = [READING | {"deadline": 20_000, "rate": 0.02}]
    summary = testbed.run(along("abcd", jobs=jobs, slots=50_000, mac={"policy": "paper"}), charged=False)
    assert summary["on_time"] > 0.9
