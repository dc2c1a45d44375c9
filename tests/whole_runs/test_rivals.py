"""The rivals are at their best, and the comparison gives `tuned` nothing that they lack."""

import pytest

import testbed
from benchmarks.networks import PHYSICAL, SHORT_DEADLINE, among_idle_links
from mac.registry import POLICIES
from tests.air import both_ways, physical

CENTRAL = ["tdma", "max_weight"]


def ratio(scenario, overrides=None, **keywords):
    return testbed.run(scenario, overrides, charged=False, **keywords)["optimum"]["ratio"]


def by_link(summary):
    return {flow["link"]: flow["throughput"] for flow in summary["flows"]}


@pytest.mark.parametrize("name", PHYSICAL)
def test_max_weight_is_not_held_back_by_its_acks(name):
    assert ratio(name, policy="max_weight", slots=30_000) > 0.98


@pytest.mark.parametrize("policy", CENTRAL)
def test_the_central_policies_meet_a_short_deadline(policy):
    assert ratio("rgg30", SHORT_DEADLINE, policy=policy, slots=30_000) > 0.97


@pytest.mark.parametrize("policy", ["tuned", "q_csma", "backoff", *CENTRAL])
def test_every_policy_s_plan_follows_the_deadline(policy):
    keys = {"mac": {"policy": policy}, "jobs.size": 1}
    short, long = (testbed.load_scenario("fim3", keys | {"jobs.deadline": slots}) for slots in (10, 5000))
    assert short.plan.super_slot <= 2
    assert 1 - long.timeline.shares()["data"] <= POLICIES[policy].control_under_load


@pytest.mark.parametrize("policy", CENTRAL)
def test_links_whose_acks_alone_would_meet_send_together(policy, tmp_path):
    """Each receiver is as loud at the other's transmitter as at its own."""
    scenario = physical(tmp_path, ["ab", "cd"], both_ways(ab=20, cd=20) | {"bc": 20, "da": 20}, policy)
    assert scenario.policy.ack_slots == [0, 1]
    assert testbed.run(scenario)["throughput"] == pytest.approx(2, abs=0.02)


def test_max_weight_heeds_delivery_ratios(tmp_path):
    """Under a linear utility the optimum gives all the time to the link that loses nothing. Were the losses
    unknown, the other's greater weight would win it all."""
    paths = both_ways(ab=20, cd=20, ad=20, cb=20) | {"cd": "20,0.4"}
    utility = {"kind": "linear", "weight": {"cd": 1.5}}
    scenario = physical(tmp_path, ["ab", "cd"], paths, "max_weight", utility=utility, slots=20_000)
    assert by_link(testbed.run(scenario))["ab"] > 0.8


@pytest.mark.parametrize("policy", ["backoff", "q_csma"])
@pytest.mark.parametrize(("own_db", "other_db", "carried"), [(30, 10, 2), (10, 10, 1), (30, 30, 1)])
def test_a_link_gives_way_only_to_what_could_harm_it(policy, own_db, other_db, carried, tmp_path):
    paths = both_ways(ab=own_db, cd=own_db, ad=other_db, cb=other_db)
    mac = {"policy": policy, "window": 16}  # one plan for both, so that only their thresholds are judged
    summary = testbed.run(physical(tmp_path, ["ab", "cd"], paths, mac=mac, slots=20_000))
    assert 0.8 * carried < summary["throughput"] <= carried


def test_a_threshold_can_be_fixed(tmp_path):
    """The two then send together only when their counts end in the same mini-slot."""
    paths, mac = both_ways(ab=30, cd=30, ad=10, cb=10), {"policy": "backoff", "backoff": {"threshold_db": 6}}
    assert testbed.run(physical(tmp_path, ["ab", "cd"], paths, mac=mac))["throughput"] < 1.25


@pytest.mark.parametrize("name", ["ring9", "field6"])
def test_idle_links_change_the_numbers_of_the_others_and_not_the_optimum(name, tmp_path):
    keys = {"slots": 20_000, "mac.policy": "max_weight"}
    listed, shuffled = (
        testbed.load_scenario(name, keys | own) for own in ({}, among_idle_links(name, {}, 1, tmp_path, 19))
    )
    places = [shuffled.network.link_ids[link.name] for link in listed.network.links]
    assert len(shuffled.network.links) == 20 * len(places) and places != sorted(places)
    before, after = (testbed.run(scenario)["optimum"] for scenario in (listed, shuffled))
    assert after["net_utility"] == pytest.approx(before["net_utility"], rel=2e-4)
    assert after["ratio"] == pytest.approx(before["ratio"], abs=0.01)
