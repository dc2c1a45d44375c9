"""What holds for every policy but `paper`, and how well `tuned` does."""

import itertools
import random
import statistics

import numpy as np
import pytest

import testbed
from benchmarks.networks import BENCHMARKS, UNSEEN_SEEDS, q_csma_grid, random_keys
from benchmarks.results import run_case
from mac.jit import columns
from mac.plan import Action
from sim_backend.max_weight import heaviest_set, new_search
from testbed.backends.compiled import CompiledBackend
from tests.mac.test_invariants import assert_accounted_and_on_time, assert_no_collision
from tests.sim_backend.test_same_trace import FAULTS
from tests.support import MODES, POLICIES_ON_RADIOS, random_document, scenario_of, traced

OTHERS = ["tuned", "q_csma", "backoff", "tdma", "max_weight"]


@pytest.mark.parametrize(
    ("policy", "seed"), [*itertools.product(OTHERS, range(12)), *(("tuned", n) for n in range(12, 80))]
)
def test_no_collision_or_late_job_and_the_bound_on_q(policy, seed, tmp_path):
    document = random_document(seed, MODES[seed % 4] | {"policy": policy}, slots=2000)
    scenario = scenario_of(**document)
    summary, jobs, packets = traced(scenario, tmp_path, charged=False)
    assert_accounted_and_on_time(document, summary, jobs)
    assert_no_collision(document, summary, packets)
    for flow, result in zip(scenario.flows, summary["flows"], strict=True):
        config = flow.config
        assert (
            result["peak_Q"]
            <= document["mac"]["V"] * config.utility_weight + 2 * config.max_arrivals * config.packets
        )


@pytest.mark.parametrize("policy", [name for name in POLICIES_ON_RADIOS if name != "paper"])
@pytest.mark.parametrize("seed", range(8))
def test_nodes_on_faulty_radios_give_the_compiled_trace(policy, seed, tmp_path):
    document = random_document(200 + seed, MODES[seed % 4] | {"policy": policy}, slots=400, most_links=5)
    document["phy"] = {"packet_bytes": 20, "turnaround": (0, 0.001, 1)[seed % 3]}
    node = random.Random(seed).choice(scenario_of(**document).network.nodes)
    document["faults"] = FAULTS | {"outages": [{"node": node, "stop": 83, "restart": 121}]}
    summary, jobs, packets = traced(scenario_of(**document), tmp_path / "compiled")
    assert traced(scenario_of(**document), tmp_path / "stepped", "sim-radio")[1:] == (jobs, packets)
    assert_accounted_and_on_time(document, summary, jobs)


def test_all_policies_see_the_same_arrivals():
    runs = (
        testbed.run(testbed.load_scenario("fim3", {"slots": 3000, "mac.policy": name}))
        for name in ("paper", *OTHERS)
    )
    assert len({tuple(flow["jobs"]["offered"] for flow in summary["flows"]) for summary in runs}) == 1


def test_tuned_is_the_default_and_keeps_to_32_pairs_with_no_airtime_in_turnarounds():
    scenario = testbed.load_scenario("rgg30")
    actions = columns(scenario.plan.steps)["action"]
    assert (scenario.spec.mac.policy, scenario.plan.super_slot) == ("tuned", 8)
    assert (actions == Action.INTENT).sum() == (actions == Action.CLEAR).sum() == 32
    assert scenario.timeline.shares()["turnaround"] == 0


@pytest.mark.parametrize("name", BENCHMARKS)
def test_tuned_is_near_the_optimum_and_bears_losses(name):
    short, long, lossy = (
        run_case((name, {"slots": 60_000} | keys, ""))
        for keys in ({}, {"jobs.deadline": 5000}, {"faults": {"data_loss": 0.05, "control_loss": 0.05}})
    )
    assert short.ratio > 0.975 and long.ratio > 0.98 and lossy.ratio > 0.88 * short.ratio
    assert min(short.least_share, long.least_share) > 0.5
    assert short.collisions == long.collisions == 0


@pytest.mark.parametrize("seed", UNSEEN_SEEDS[:30])
def test_tuned_on_networks_that_it_was_not_tuned_on(seed):
    outcome = run_case(("fim3", random_keys(seed) | {"slots": 60_000}, ""))
    assert outcome.ratio > 0.95 and outcome.least_share > 0.5


def test_a_link_learns_the_summed_weight_of_the_holders_round_it():
    def estimate(leaves):
        rates = {f"l{leaf}": 3 for leaf in range(1, leaves + 1)}
        jobs = [{"name": "job", "size": 1, "deadline": 200, "rate": rates, "arrivals": "poisson"}]
        scenario = scenario_of(
            slots=40_000,
            network={"generate": {"kind": "star", "links": leaves + 1}},
            jobs=jobs,
            mac={"policy": "tuned"},
        )
        backend, ratios = CompiledBackend(scenario), []
        for stride in scenario.strides(400):
            backend.advance(stride)
            ratios.append(backend.mac.nodes[0].rival_weight / columns(backend.mac.links)["weight"].sum())
        return statistics.median(ratios)

    assert [estimate(leaves) for leaves in (2, 8)] == pytest.approx([0.7, 0.7], abs=0.3)


@pytest.mark.parametrize("deadline", [40, 60, 200])
def test_a_lone_urgent_job_gets_through_beside_a_saturated_link(deadline):
    jobs = [
        {"name": "urgent", "size": 1, "deadline": deadline, "rate": {"ab": 0.005}},
        {"name": "bulk", "size": 4, "deadline": 300, "rate": {"cb": 0.5}},
    ]
    urgent, _, _, bulk = testbed.run(testbed.load_scenario("hidden-pair", {"jobs": jobs}))["flows"]
    assert urgent["jobs"]["dropped"] == urgent["jobs"]["refused"] == 0 < urgent["jobs"]["delivered"]
    assert bulk["throughput"] > 0.93


@pytest.mark.parametrize("window", [12, 16])
def test_a_small_window_does_not_lock_rivals_in_collisions(window):
    assert run_case(("clique4", {"slots": 20_000, "mac.window": window}, "")).ratio > 0.9


def test_tdma_gives_a_clique_equal_turns():
    summary = testbed.run(testbed.load_scenario("clique4", {"slots": 32_000, "mac.policy": "TDMA"}))
    rates = np.reshape([flow["throughput"] for flow in summary["flows"]], (4, 2)).sum(axis=1)
    assert rates == pytest.approx([0.25] * 4, abs=0.002)


@pytest.mark.parametrize("seed", range(20))
def test_max_weight_finds_the_heaviest_of_all_schedules(seed):
    rng, links = random.Random(seed), range(10)
    pairs = {pair for pair in itertools.combinations(links, 2) if rng.random() < 0.3}
    rivals = [{b for b in links if (a, b) in pairs or (b, a) in pairs} for a in links]
    search = new_search(rivals, np.zeros((0, 10)), np.ones(10))
    search.weights[:] = [rng.choice([0, rng.random(), rng.random()]) for _ in links]
    schedules = (mask for mask in range(1024) if not any(mask >> a & mask >> b & 1 for a, b in pairs))
    weights = {mask: sum(search.weights[link] for link in links if mask >> link & 1) for mask in schedules}
    assert weights[heaviest_set(search)] == pytest.approx(max(weights.values()))


def test_q_csma_s_queues_on_its_grid_are_those_of_an_idealised_simulation():
    assert [run_case(("fim3", q_csma_grid(load), "")).queue for load in (0.5, 0.8)] == pytest.approx(
        [8, 57], rel=0.25
    )
