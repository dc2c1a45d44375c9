"""`tuned` and its admission where links differ: in weight, in loss, or in having a receiver at all."""

import pytest

import testbed
from benchmarks import networks
from benchmarks.runs import PACKET_TIME, run_case
from testbed.planning.advice import warnings_for

_SATURATED = [{"name": "job", "size": 1, "deadline": 500, "rate": 0.8}]


def clique_of_four(**outage):
    keys = {"mac": {}, "jobs": _SATURATED, "faults.outages": [{"node": "l0.rx"} | outage], "slots": 30_000}
    return [flow["throughput"] for flow in testbed.run("clique4", keys, charged=False)["flows"]]


def test_a_link_whose_receiver_has_died_leaves_the_air_to_the_others():
    assert sum(clique_of_four(stop=1000)) > 0.95


def test_that_link_is_served_again_when_its_receiver_returns():
    assert clique_of_four(stop=1000, restart=10_000)[0] > 0.8 * (21_000 / 30_000) / 4


@pytest.mark.parametrize("weight", [20, 50])
def test_a_hub_weighs_its_own_links_against_each_other(weight):
    links = [{"name": f"down{index}", "tx": "hub", "rx": f"s{index}"} for index in range(6)]
    jobs = [_SATURATED[0] | {"deadline": 200, "weight": {"down0": weight}}]
    keys = {"mac": {}, "network": {"links": links}, "jobs": jobs, "utility.drop_penalty": 2 * weight}
    found = run_case(("fim3", keys | {"slots": 20_000}, ""))
    assert found.ratio > 0.95 and found.dropped < 0.01


def test_links_that_are_outbid_learn_from_their_drops():
    learning, heedless = (
        run_case(("fim3", networks.UNEQUAL_WEIGHTS | {"slots": 40_000}, variant))
        for variant in ("", "drops do not lower admission")
    )
    assert learning.dropped < 0.7 * heedless.dropped and learning.ratio > heedless.ratio + 0.1


@pytest.mark.parametrize(("alpha", "scale"), [(4, 1000), (10, 100)])
def test_the_prices_of_a_steep_utility_fit_in_a_frame(alpha, scale):
    keys = {
        "mac": {},
        "network": {"generate": {"kind": "star", "links": 6}},
        "jobs": _SATURATED,
        "utility": {"kind": "alpha_fair", "alpha": alpha, "scale": scale},
    }
    # The solver's tolerance leaves the optimal rates of so flat a utility open, so these are worked out.
    hub = 1 / (1 + 5 ** (1 / alpha))
    rates = [flow["throughput"] for flow in testbed.run("fim3", keys, slots=20_000, charged=False)["flows"]]
    assert min(rates) > 0.9 * hub and sorted(rates)[1] > 0.8 * (1 - hub)


@pytest.mark.parametrize(
    ("weight", "policy", "warns"),
    [(1e-9, "tuned", True), (1e9, "tuned", True), (1e5, "tuned", False), (1e9, "backoff", False)],
)
def test_weights_whose_prices_do_not_fit_get_a_warning(weight, policy, warns):
    scenario = testbed.load_scenario("fim3", {"utility": {"weight": weight}, "mac.policy": policy})
    assert any("Multiply all weights" in line for line in warnings_for(scenario)) == warns


@pytest.mark.parametrize(
    ("policy", "loss", "copies"),
    [("tuned", 0, 1), ("tuned", 0.05, 2), ("tuned", 0.2, 3), ("tdma", 0.2, 3), ("paper", 0.2, 1)],
)
def test_acks_are_repeated_where_they_get_lost(policy, loss, copies):
    keys = {"mac": {"policy": policy}, "faults.control_loss": loss}
    assert testbed.load_scenario("fim3", keys).spec.mac.ack_copies == copies


@pytest.mark.parametrize("copies", [1, 2, 3])
@pytest.mark.parametrize("pipelined", [False, True])
def test_a_packet_is_sent_again_only_if_every_copy_of_its_ack_is_lost(copies, pipelined):
    keys = {
        "mac": {"policy": "tdma", "super_slot": 2, "pipelined": pipelined, "ack_copies": copies},
        "network": {"links": ["a"]},
        "jobs": [{"name": "job", "size": 1, "deadline": 5000, "rate": 0.2}],
        "faults.control_loss": 0.5,
    }
    summary = testbed.run("fim3", keys, slots=100_000, charged=False)
    attempts = summary["packets_sent"] / summary["jobs"]["delivered"]
    assert attempts == pytest.approx(1 / (1 - 0.5**copies), rel=0.02)


def test_lossy_paths_cost_little_more_than_their_lost_data(tmp_path):
    keys = networks.with_lossy_paths("field6", 0.8, tmp_path) | PACKET_TIME | {"slots": 30_000}
    assert run_case(("field6", keys, "")).charged > 0.94


@pytest.mark.parametrize("seed", range(1, 6))
def test_a_link_admits_again_within_a_few_deadlines_of_a_long_outage(seed):
    def delivered(slots):
        keys = {
            "network": {"links": [{"name": "ab", "tx": "a", "rx": "b"}]},
            "jobs": [{"name": "job", "size": 2, "deadline": 100, "rate": 0.5}],
            "mac": {"super_slot": 8},
            "faults.outages": [{"node": "b", "stop": 1000, "restart": 3000}],
        }
        return testbed.run("clique4", keys, slots=slots, seed=seed, charged=False)["jobs"]["delivered"]

    assert delivered(3800) - delivered(3600) > 0.8 * 200 / 2
