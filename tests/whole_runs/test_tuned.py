"""How well `tuned` and its admission do on graphs."""

import pytest

import testbed
from benchmarks import networks
from benchmarks.networks import BENCHMARKS, UNSEEN_SEEDS, random_keys
from benchmarks.runs import PACKET_TIME, run_case
from testbed.planning.assignments import assignments_for
from tests.air import links_of
from tests.support import scenario_of, traced


@pytest.mark.parametrize("name", BENCHMARKS)
@pytest.mark.sampled(2)
def test_tuned_is_near_the_optimum_and_bears_losses(name):
    short, long, lossy = (
        run_case((name, {"slots": 60_000} | keys, ""))
        for keys in ({}, {"jobs.deadline": 5000}, {"faults": {"data_loss": 0.05, "control_loss": 0.05}})
    )
    assert short.ratio > 0.96 and long.ratio > 0.96 and lossy.ratio > 0.88 * short.ratio
    assert min(short.least_share, long.least_share) > 0.5
    assert short.collisions == long.collisions == 0


@pytest.mark.parametrize("seed", UNSEEN_SEEDS[:30])
@pytest.mark.sampled(4)
def test_tuned_on_networks_that_it_was_not_tuned_on(seed):
    outcome = run_case(("fim3", random_keys(seed) | {"slots": 60_000}, ""), charged=True)
    assert outcome.charged > 0.85 and outcome.dropped < 0.01 and outcome.least_share > 0.35


@pytest.mark.parametrize("deadline", [40, 60, 200])
def test_a_lone_urgent_job_gets_through_beside_a_saturated_link(deadline):
    jobs = [
        {"name": "urgent", "size": 1, "deadline": deadline, "rate": {"ab": 0.005}},
        {"name": "bulk", "size": 4, "deadline": 300, "rate": {"cb": 0.5}},
    ]
    urgent, _, _, bulk = testbed.run(testbed.load_scenario("hidden-pair", {"jobs": jobs}))["flows"]
    assert urgent["jobs"]["dropped"] == 0 and urgent["on_time"] > 0.99
    assert bulk["throughput"] > 0.93


@pytest.mark.parametrize("window", [12, 16])
def test_a_small_window_does_not_lock_rivals_in_collisions(window):
    assert run_case(("clique4", {"slots": 20_000, "mac.window": window}, "")).ratio > 0.9


def test_light_rivals_do_not_keep_meeting_in_the_last_mini_slot_of_a_small_window():
    jobs = [{"name": "job", "size": 1, "deadline": 500, "arrivals": "periodic", "rate": 0.02}]
    keys = {"mac": {"window": 16, "super_slot": 4, "pipelined": False}, "jobs": jobs, "slots": 20_000}
    assert run_case(("fim3", keys | {"network": networks.crowded(6)["network"]}, "")).delay < 10


def outcome(name, keys, slots, **more):
    return run_case((name, keys | {"slots": slots} | more, ""))


@pytest.mark.parametrize(
    ("keys", "plan"),
    [
        ({}, (17, 10, True)),
        ({"network": networks.crowded(16)["network"]}, (7, 10, True)),
        ({"jobs.rate": 0.005}, (2, 10, False)),
        ({"jobs.deadline": 10}, (2, 10, True)),
        ({"phy.sample_rate": 20e6, "jobs.deadline": "30 ms"}, (2, 5, True)),
        ({"phy.packet_bytes": 200, "jobs.deadline": 2000}, (32, 10, True)),
        ({"mac.super_slot": 2, "mac.window": 40, "mac.pipelined": False}, (2, 40, False)),
    ],
)
def test_the_default_plan_follows_the_traffic_and_the_price_of_control(keys, plan, tmp_path):
    scenario = testbed.load_scenario("fim3", {"mac": {}, "slots": 50} | keys)
    mac = scenario.spec.mac
    assert (mac.policy, mac.super_slot, mac.window, mac.pipelined) == ("tuned", *plan)
    testbed.run(scenario, out=tmp_path)
    assert testbed.load_scenario(tmp_path / "scenario.toml").timeline == scenario.timeline


@pytest.mark.parametrize("policy", ["tuned", "backoff", "tdma"])
def test_a_job_may_be_longer_than_the_super_slot(policy):
    jobs = [{"name": "long", "size": 10, "deadline": 100, "rate": 0.02}]
    assert testbed.run(scenario_of(jobs=jobs, mac={"policy": policy, "super_slot": 3}))["on_time"] > 0.9


def test_light_load_waits_little_and_short_deadlines_are_met():
    light, short = (
        outcome("grid24", networks.LIGHT_LOAD, 10_000),
        outcome("rgg30", networks.SHORT_DEADLINE | PACKET_TIME, 20_000),
    )
    assert light.delay < 4 and light.control < 0.2 and short.charged > 0.97


@pytest.mark.parametrize("policy", ["tuned", "backoff", "max_weight"])
def test_a_quiet_flow_is_not_taken_for_a_starved_one(policy):
    one_link = {"network": {"links": ["a"]}, "mac.policy": policy}
    assert outcome("fim3", networks.BURSTS, 100_000, **one_link).on_time > 0.98


def test_a_queue_that_stands_is_cut_to_a_few_turns():
    jobs = [{"name": "job", "size": 1, "deadline": 600, "arrivals": "poisson", "rate": 2}]
    found = outcome("fim3", {"network": {"links": ["a"]}, "jobs": jobs, "mac": {"super_slot": 4}}, 20_000)
    assert found.delay < 50 and found.ratio > 0.995


def test_a_light_flow_goes_before_a_saturated_one_on_its_link():
    jobs = [
        {"name": name, "size": 1, "deadline": 600, "rate": rate} for name, rate in (("a", 0.02), ("b", 1))
    ]
    summary = testbed.run(scenario_of(jobs=jobs, mac={"policy": "tuned"}, slots=10_000))
    assert summary["types"][0]["mean_delay"] < 2 < summary["types"][1]["mean_delay"]


def test_urgent_jobs_get_through_and_leave_most_of_the_air_to_bulk():
    found = outcome("fim3", networks.VOICE_AND_BULK, 20_000)
    assert found.first_on_time > 0.99 and found.ratio > 0.92


@pytest.mark.parametrize("name", ["fim3", "ring9"])
def test_without_energy_sensing_it_keeps_up_with_backoff(name):
    tuned, backoff = (
        outcome(name, {"faults.missed_energy": 1, "mac.policy": policy}, 30_000)
        for policy in ("tuned", "backoff")
    )
    assert tuned.ratio > backoff.ratio - 0.02


def test_false_alarms_cost_little():
    assert outcome("grid24", {"faults.false_energy": 0.05}, 20_000).ratio > 0.95


@pytest.mark.parametrize("weight", [1e-5, 1e5])
def test_the_unit_of_the_weights_does_not_matter(weight):
    utility = {"utility.weight": weight, "utility.drop_penalty": 2 * weight}
    assert outcome("ring9", utility, 40_000).ratio > 0.95


def test_links_that_nobody_hears_change_no_other_node_s_configuration_or_trace(tmp_path):
    def scenario(more_links, more_hearing, rates, plan, utility):
        network = {"links": links_of("ab", "cb", "de", *more_links), "hears": [["c", "e"], *more_hearing]}
        jobs = [
            {"name": "job", "size": 2, "deadline": 200, "rate": {"ab": 0.4, "cb": 0.3, "de": 0.4} | rates}
        ]
        return scenario_of(network=network, jobs=jobs, mac={"policy": "tuned"} | plan, utility=utility)

    def own_part(scenario, folder):
        packets = [packet for packet in traced(scenario, folder)[2] if packet["link"] in ("ab", "cb", "de")]
        parts = assignments_for(scenario)[:5]
        return packets, [
            (part.node, part.shared.policy, part.shared.settings, part.shared.timeline) for part in parts
        ]

    more, plan = (["pq", "rq", "sq", "tu"], [["t", "q"]]), {"super_slot": 4, "tuned": {"chains": 8}}
    penalty, weights = {"drop_penalty": 200}, {"weight": {"pq": 0.01, "tu": 100}}
    alone = own_part(scenario([], [], {}, {}, penalty), tmp_path / "alone")
    assert len(alone[0]) > 2000
    assert own_part(scenario(*more, {}, {}, penalty | weights), tmp_path / "idle") == alone
    # Links with traffic have a say in the plan that all share, and in nothing else.
    busy = scenario(*more, {"pq": 0.5, "rq": 0.01}, plan, penalty)
    assert own_part(busy, tmp_path / "busy") == own_part(
        scenario([], [], {}, plan, penalty), tmp_path / "own"
    )


def test_a_crowd_whose_first_bids_all_collide_soon_spreads_out():
    jobs = [{"name": "job", "size": 1, "deadline": 2000, "rate": 0.2}]
    keys = {"mac": {}, "network": networks.crowded(30)["network"], "jobs": jobs}
    assert outcome("fim3", keys, 20_000).ratio > 0.92
