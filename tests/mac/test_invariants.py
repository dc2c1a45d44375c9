"""What must hold on any network, checked on the trace files."""

from collections import Counter, defaultdict
from itertools import combinations

import pytest

import testbed
from tests.support import MODES, conflicting_names, mode_name, random_document, scenario_of, traced


def assert_accounted_and_on_time(document, summary, jobs):
    deadlines = {job["name"]: job["deadline"] for job in document["jobs"]}
    for job in jobs:
        ended = int(job["ended_slot"] or document["slots"])
        assert 0 < ended - int(job["admitted_slot"]) <= deadlines[job["type"]]
    counts = summary["jobs"]
    assert Counter(job["outcome"] for job in jobs) == Counter(
        {outcome: counts[outcome] for outcome in ("delivered", "dropped", "queued")}
    )
    assert counts["offered"] == counts["refused"] + len(jobs)
    assert summary["late_jobs"] == summary["duplicate_jobs"] == 0


def assert_no_collision(document, summary, packets):
    senders = defaultdict(list)
    for packet in packets:
        senders[packet["slot"]].append(packet["link"])
    conflicts = conflicting_names(document["network"])
    assert not any(
        frozenset(pair) in conflicts for links in senders.values() for pair in combinations(links, 2)
    )
    assert summary["collisions"] == 0


@pytest.mark.parametrize("mode", MODES, ids=mode_name)
@pytest.mark.parametrize("seed", range(25))
def test_perfect_channel(seed, mode, tmp_path):
    document = random_document(seed, mode, slots=2500)
    summary, jobs, packets = traced(scenario_of(**document), tmp_path, charged=False)
    assert_accounted_and_on_time(document, summary, jobs)
    assert summary["drops"] == {"by_rule": summary["jobs"]["dropped"], "last_resort": 0, "outage": 0}
    assert_no_collision(document, summary, packets)

    # Each job went out once, in consecutive slots of one super slot, and nothing else was sent.
    super_slot = document["mac"]["super_slot"]
    unexplained = {(int(packet["slot"]), packet["link"], packet["type"]) for packet in packets}
    latest_admission = defaultdict(int)
    for job in (job for job in jobs if job["outcome"] == "delivered"):
        slots = range(int(job["ended_slot"]) - int(job["size"]) + 1, int(job["ended_slot"]) + 1)
        assert slots[0] // super_slot == slots[-1] // super_slot
        for slot in slots:
            unexplained.remove((slot, job["link"], job["type"]))
        assert int(job["admitted_slot"]) >= latest_admission[job["link"], job["type"]]
        latest_admission[job["link"], job["type"]] = int(job["admitted_slot"])
    assert all(slot > document["slots"] - 8 for slot, _, _ in unexplained)


@pytest.mark.parametrize("seed", range(50))
def test_queues_keep_the_bounds_of_lemma_1(seed):
    scenario = scenario_of(**random_document(seed, MODES[seed % 4], slots=10_000))
    V, beta = scenario.spec.mac.V, scenario.spec.utility.drop_penalty
    for flow, result in zip(scenario.flows, testbed.run(scenario, charged=False)["flows"], strict=True):
        job = scenario.job_types[flow.job_type]
        burst = flow.config.max_arrivals * job.size
        q_max = V * flow.config.utility_weight + 2 * burst
        assert result["peak_Y"] <= V * flow.config.utility_weight + burst + 1e-9
        assert result["peak_Q"] <= q_max
        assert result["peak_Z"] <= V * beta + (q_max + V * beta) / (job.deadline - job.size) + 1e-9


@pytest.mark.parametrize("mode", MODES, ids=mode_name)
@pytest.mark.parametrize("seed", range(25))
def test_a_tenth_of_all_frames_lost(seed, mode, tmp_path):
    document = random_document(seed, mode, slots=2500)
    faults = {"data_loss": 0.1, "control_loss": 0.1, "missed_energy": (0, 0.2, 1)[seed % 3]}
    summary, jobs, _ = traced(scenario_of(**document, faults=faults), tmp_path)
    assert_accounted_and_on_time(document, summary, jobs)


def test_the_random_scenarios_reach_every_outcome():
    summaries = [
        testbed.run(scenario_of(**random_document(seed, MODES[0], 2500)), charged=False) for seed in range(50)
    ]
    for outcome in ("refused", "delivered", "dropped", "queued"):
        assert sum(summary["jobs"][outcome] > 0 for summary in summaries) >= 35


def test_the_case_in_which_the_published_epsilon_misses_the_deadline():
    def clique():
        jobs = [
            {"name": "small", "size": 1, "deadline": 1000, "rate": 0.6},
            {"name": "large", "size": 8, "deadline": 1000, "rate": 0.002},
        ]
        return scenario_of(
            slots=200_000,
            network={"generate": {"kind": "clique", "links": 4}},
            jobs=jobs,
            mac={"V": 100, "super_slot": 8},
        )

    corrected = testbed.run(clique())
    assert corrected["late_jobs"] == corrected["drops"]["last_resort"] == 0
    assert corrected["drops"]["by_rule"] > 0

    published = clique()
    for flow in published.flows[1::2]:
        # Theorem 2 with Lemma 1's Z_max = Vβ/s + ε, solved for ε.
        object.__setattr__(flow.config, "epsilon", (116 + 200 / 8) / (1000 - 1))
    assert testbed.run(published)["drops"]["last_resort"] > 0


@pytest.mark.parametrize(
    ("V", "deadline", "prototype"),
    [(10, 500, [-0.02, 0.53, 0.00, 0.02, 0.00, 0.26]), (20, 5000, [0.80, 0.80, 0.66, 0.70, 0.70, 0.70])],
)
def test_utility_agrees_with_an_independent_link_level_prototype(V, deadline, prototype):
    optima = {"clique4": 0.6487, "fim3": 0.7856, "ring9": 1.7655, "grid24": 4.5994, "rgg30": 5.1818}
    optima["lattice25"] = 6.2678
    keys = {"mac.policy": "paper", "mac.V": V, "mac.window": 16, "jobs.deadline": deadline}
    runs = {name: testbed.run(testbed.load_scenario(name, keys), charged=False) for name in optima}
    ratios = [runs[name]["net_utility"] / optima[name] for name in optima]
    assert ratios == pytest.approx(prototype, abs=0.05)
