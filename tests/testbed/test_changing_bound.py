"""The bound that knows the air, against closed forms and a linear program over all sets of links."""

import json
import math
from contextlib import nullcontext
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog

import testbed
from sim_backend.air.sampling import ends_of, snapshots, spread_over
from testbed.analysis.optimum import air_states, changing, solve
from testbed.analysis.optimum.solve import find_optimum
from testbed.backends.compiled import CompiledBackend
from testbed.planning.options import Options
from testbed.running import runner
from testbed.sweeps.figures import run_point
from tests.support import command, scenario_of

THRESHOLD = 10**0.6
FADING = {"channel.doppler": 2}
KNOWS = "bound that knows the air"


@pytest.fixture(autouse=True)
def nothing_cached(monkeypatch):
    monkeypatch.setattr(solve, "_bounds", {})


def saturated(folder, paths, links, rate=1, **document):
    """The utility is the throughput. Paths are the same both ways."""
    rows = (f"{a},{b},{snr_db}" for x, y, snr_db in paths for a, b in ((x, y), (y, x)))
    (folder / "paths.csv").write_text("\n".join(["from,to,snr_db", *rows]))
    network = {
        "links": [{"name": tx + rx, "tx": tx, "rx": rx} for tx, rx in links],
        "paths": {"file": str(folder / "paths.csv")},
    }
    defaults = {"slots": 10**6, "utility": {"kind": "linear"}, "channel": {"decode_db": 6}}
    jobs = [{"name": "job", "size": 1, "deadline": 200, "rate": rate}]
    return scenario_of(network=network, jobs=jobs, **defaults | document)


@pytest.mark.parametrize("snr_db", [6, 10, 20])
def test_one_link_under_rayleigh_fading_carries_what_is_not_in_outage(snr_db, tmp_path):
    scenario = saturated(tmp_path, [("a", "b", snr_db)], ["ab"], channel={"decode_db": 6, "doppler": 2})
    bound, rate = find_optimum(scenario), math.exp(-THRESHOLD / 10 ** (snr_db / 10))
    assert (bound.value, *bound.rates) == pytest.approx((rate, rate), rel=0.01)
    assert bound.knows_the_air and not bound.solved


def test_links_that_share_a_node_gain_from_diversity(tmp_path):
    paths = [("a", "b", 6), ("a", "c", 9)]
    scenario = saturated(tmp_path, paths, ["ab", "ac"], channel={"decode_db": 6, "doppler": 2})
    both_out = math.prod(1 - math.exp(-THRESHOLD / 10 ** (snr_db / 10)) for *_, snr_db in paths)
    assert find_optimum(scenario).value == pytest.approx(1 - both_out, rel=0.01)
    assert 1 - both_out < find_optimum(scenario, seconds=0).value <= 1.001


def test_a_periodic_interferer_leaves_its_pauses(tmp_path):
    oven = {"name": "oven", "snr_db": {"b": 25}, "on": "10 ms", "off": "20 ms"}
    bound = find_optimum(
        saturated(tmp_path, [("a", "b", 20), ("c", "d", 20)], ["ab", "cd"], interferers=[oven])
    )
    assert bound.rates == pytest.approx([2 / 3, 1], rel=0.005)
    assert bound.value == pytest.approx(5 / 3, rel=0.005)


def test_measured_delivery_counts_as_it_changes(tmp_path):
    """One link at a time sends, and in each half of the run another is the better."""
    still = saturated(tmp_path, [("a", "b", 20), ("a", "c", 20)], ["ab", "ac"], duration="100 s")
    changes = {
        (0, 1): np.array([[0, 20, 0.9], [50, 20, 0.2]]),
        (0, 2): np.array([[0, 20, 0.5], [50, 20, 0.6]]),
    }
    network = replace(still.network, physics=still.network.physics._replace(changes=changes))
    scenario = replace(still, network=network, air_changes=True)
    assert find_optimum(scenario).value == pytest.approx((0.9 + 0.6) / 2, rel=0.005)


@pytest.mark.parametrize("decode_db", [6, "modem"])
def test_a_steady_interferer_is_more_noise(decode_db, tmp_path):
    snrs_db = np.random.default_rng(3).uniform(3, 19, (4, 4)) + 10 * np.eye(4)
    links, keys = list(zip("abcd", "wxyz", strict=True)), {"channel": {"decode_db": decode_db}, "utility": {}}

    def paths(less_db):
        return [(links[a][0], links[b][1], snr_db - less_db) for (a, b), snr_db in np.ndenumerate(snrs_db)]

    still = find_optimum(saturated(tmp_path, paths(10 * math.log10(1 + 10)), links, **keys))
    bound = find_optimum(
        saturated(tmp_path, paths(0), links, interferers=[{"name": "i", "snr_db": 10}], **keys)
    )
    assert still.solved and not still.knows_the_air
    assert still.value < find_optimum(saturated(tmp_path, paths(0), links, **keys)).value * 0.97
    assert bound.value == pytest.approx(still.value, rel=0.003)


def best_over_all_sets(scenario, instants, load):
    """The most throughput, with a share of each instant for each set of links."""
    air, ends = scenario.new_air(), scenario.network.ends
    powers = np.zeros((instants, air.nodes + 1, air.nodes))
    times = spread_over(scenario.slots * scenario.clock.slot, instants)
    powers[:, *ends_of(air)] = np.abs(snapshots(air, times).amplitudes) ** 2
    sets = [np.flatnonzero(on) for on in product((0, 1), repeat=len(ends))]
    sets = [links for links in sets if len(np.unique(ends[links])) == 2 * len(links)]
    carried = np.zeros((len(ends), instants, len(sets)))
    for column, links in enumerate(sets):
        for link, (tx, rx) in zip(links, ends[links], strict=True):
            others = powers[:, [*ends[links, 0], air.nodes], rx].sum(axis=1) - powers[:, tx, rx]
            carried[link, :, column] = powers[:, tx, rx] >= THRESHOLD * (1 + others)
    rates = carried.reshape(len(ends), -1) / instants
    limits = np.vstack([rates, np.kron(np.eye(instants), np.ones(len(sets)))])
    return -linprog(-rates.sum(axis=0), limits, [load] * len(ends) + [1] * instants).fun


@pytest.mark.parametrize("steps", [10**6, 0])
def test_it_is_the_best_that_all_sets_of_links_give(steps, tmp_path, monkeypatch):
    """With few steps the states are hard, and take the local search."""
    monkeypatch.setattr(air_states, "_MOST_INSTANTS", 128)
    monkeypatch.setattr(changing, "_FEW_STEPS", max(steps, 128))
    links, rng = ["au", "bv", "cw", "dx", "ey", "ux"], np.random.default_rng(1)
    paths = [(a, b, rng.uniform(-3, 12) + 9 * (a + b in links)) for a, b in product("abcde", "uvwxy")]
    oven = {"name": "oven", "snr_db": 8, "on": "1 s", "off": "2 s", "random": True}
    channel = {"decode_db": 6, "doppler": 2}
    scenario = saturated(tmp_path, [*paths, ("u", "x", 15)], links, 0.4, channel=channel, interferers=[oven])
    best, bound = best_over_all_sets(scenario, 128, 0.4), find_optimum(scenario)
    assert best < 0.95 * 6 * 0.4
    assert bound.at_least - 1e-9 <= best <= bound.value + 1e-9
    assert bound.value == pytest.approx(best, rel=0.002 if steps else 0.02)
    assert find_optimum(scenario, seconds=1e-9).value >= best


def test_light_loads_are_all_carried():
    scenario = testbed.load_scenario("field6", FADING | {"jobs.rate": 0.005, "utility.kind": "linear"})
    loads = [flow.rate * flow.config.packets for flow in scenario.flows]
    bound = find_optimum(scenario)
    assert bound.value == pytest.approx(sum(loads), rel=0.002)
    assert bound.rates == pytest.approx(loads, rel=0.03)


def test_it_repeats_and_only_equal_air_shares_a_problem():
    def bound(**keys):
        solve._bounds.clear()
        return find_optimum(testbed.load_scenario("field6", FADING | {"slot_time": "50 ms"} | keys))

    assert bound(seed=1) == bound(seed=1)
    assert len({bound(**keys).problem for keys in ({"seed": 1}, {"seed": 2}, {"seed": 1, "slots": 999})}) == 3


@pytest.mark.parametrize("policy", ["tuned", "paper", "backoff", "tdma", "max_weight"])
def test_no_policy_passes_it(policy):
    summary = testbed.run("field6", FADING | {"mac.policy": policy, "channel.doppler": 0.05}, slots=8000)
    for name in ("optimum", "charged_optimum"):
        assert summary[name]["knows_the_air"] and not summary[name]["solved"]
        assert summary[name]["ratio"] < 1


def test_a_run_that_is_cut_short_has_the_bound_of_the_slots_that_ran(tmp_path):
    late = {"name": "late", "snr_db": 40, "start": "20000 s"}
    scenario = saturated(tmp_path, [("a", "b", 20)], ["ab"], interferers=[late], duration="200000 s")

    def stop(step):
        assert step.optima[0].value == pytest.approx(0.1, rel=0.005)
        if step.ledger.slots:
            raise KeyboardInterrupt

    summary, _ = runner.execute(scenario, Options("sim", charged=False), stop)
    assert 0 < summary["seconds"] < 20000
    assert summary["optimum"]["net_utility"] == pytest.approx(1, rel=0.002)


def test_real_radios_are_measured_against_the_mean_paths(monkeypatch):
    monkeypatch.setattr(runner, "_open", lambda scenario, _: nullcontext(CompiledBackend(scenario)))
    scenario = testbed.load_scenario("field6", FADING | {"slots": 100})
    summary, _ = runner.execute(scenario, Options("hardware", is_repeat=True), lambda _: None)
    assert summary["optimum"]["solved"] and "knows_the_air" not in summary["optimum"]
    assert summary["optimum"]["net_utility"] == find_optimum(testbed.load_scenario("field6")).value


def test_the_commands_call_it_a_bound():
    keys = "field6", "--set", "channel.doppler=2", "--set", "slots=200"
    assert command("run", *keys).stdout.count(f"of an upper {KNOWS}") == 2
    checked = command("check", *keys).stdout
    assert f"Upper {KNOWS}" in checked and "Theorem 4 assumes still air" in checked
    assert "Offline optimum" not in checked and "guarantees a net utility" not in checked


def test_policies_share_a_charged_bound_and_seeds_do_not(monkeypatch, tmp_path):
    def in_this_process(tasks, _):
        return ((key, run_point(*task)) for key, task in tasks.items())

    monkeypatch.setattr("testbed.sweeps.sweep.on_local_cores", in_this_process)
    keys = "field6", "--set=channel.doppler=2", "--slots=200", "--seeds=2", f"--out={tmp_path}"
    printed = " ".join(command("sweep", *keys, "--vary=mac.policy=tdma,backoff").stdout.split())
    assert "upper bound that knows every fade and burst" in printed and "too low" not in printed
    runs = testbed.rows(tmp_path, "runs")
    assert len({run["charged_optimum"] for run in runs}) == 2
    assert len({(run["seed"], run["charged_optimum"]) for run in runs}) == 2
    assert all(row["knows_the_air"] for row in json.loads((tmp_path / "sweep.json").read_text())["means"])
    assert command("report", tmp_path).exit_code == 0
    assert KNOWS in (tmp_path / "report.html").read_text()
