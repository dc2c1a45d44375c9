"""The optimum and the centralised baselines, against lists of all the sets that decode together."""

import math
import random

import numpy as np
import pytest
from scipy.optimize import linprog

import testbed
from benchmarks.networks import PHYSICAL, scattered_radios
from mac.registry import POLICIES
from phy.modem.schemes import Scheme
from sim_backend.curves import chance_on, measured_curve
from sim_backend.max_weight import heaviest_set, new_search
from testbed.analysis.optimum.lossy_schedules import LossySchedules
from testbed.analysis.optimum.solve import find_optimum
from testbed.planning.central_plans import limits_of
from testbed.planning.coexistence import with_any_loss
from testbed.scenario.decoding import modem_decoding
from tests.air import both_ways, decode_together, physical, random_air, sinr, subsets
from tests.support import scenario_of


def with_their_acks(chosen, paths, ack_slots):
    acks = ([pair[::-1] for pair in chosen if ack_slots[pair] == slot] for slot in ack_slots.values())
    return all(decode_together(together, paths) for together in (chosen, *acks))


def test_the_built_in_networks_optima_are_the_benchmark_s():
    found = [find_optimum(testbed.load_scenario(name)).value for name in PHYSICAL]
    assert found == pytest.approx([1.7887, 2.6610, 3.3973, 3.9865], abs=3e-4)


def rates_together(chosen, pairs, paths, decode_db):
    if decode_db != "modem":
        return [pair in chosen and decode_together(chosen, paths) for pair in pairs]
    rates, curve = dict.fromkeys(pairs, 0.0), measured_curve(Scheme(2), 1512)
    for pair in chosen if len(set("".join(chosen))) == 2 * len(chosen) else ():
        signal = 10 ** (paths[pair] / 10)
        rates[pair] = chance_on(curve, signal, max(signal / sinr(pair, chosen, paths) - 1, 0))
    return list(rates.values())


@pytest.mark.parametrize(("decode_db", "error"), [(6, 3e-4), ("modem", 2e-3)])
@pytest.mark.parametrize("seed", range(10))
@pytest.mark.sampled(5)
def test_the_optimum_is_that_of_a_program_over_all_sets(seed, decode_db, error, tmp_path):
    pairs, paths = random_air(seed, links=8)
    sets = np.array([rates_together(chosen, pairs, paths, decode_db) for chosen in subsets(pairs)], float)
    # Each link's utility lies under all its tangents. The variables are the sets' times, then the utilities.
    rows, limits = [[1] * len(sets) + [0] * 8], [1]
    for link in range(8):
        for rate in np.linspace(0, 1, 300):
            slope = 1 / (1 + 10 * rate)
            rows.append([*(-slope * sets[:, link]), *np.eye(8)[link]])
            limits.append(math.log1p(10 * rate) / 10 - slope * rate)
    best = -linprog([0] * len(sets) + [-1] * 8, rows, limits).fun
    scenario = physical(tmp_path, pairs, paths, decode_db=decode_db)
    optimum = find_optimum(scenario)
    assert (optimum.solved, optimum.value) == (True, pytest.approx(best, rel=error))
    assert find_optimum(scenario, 0).value >= optimum.value


def test_three_links_that_decode_in_pairs_and_not_all_together(tmp_path):
    paths = both_ways(ab=12, cd=12, ef=12, ad=3, af=3, cb=3, cf=3, eb=3, ed=3)
    assert find_optimum(physical(tmp_path, ["ab", "cd", "ef"], paths)).rates == pytest.approx(
        [2 / 3] * 3, abs=0.01
    )
    summary = testbed.run(physical(tmp_path, ["ab", "cd", "ef"], paths, "max_weight", slots=20_000))
    assert (summary["throughput"], summary["collisions"]) == (pytest.approx(2, abs=0.01), 0)


def test_the_optimum_knows_what_a_path_loses_alone(tmp_path):
    paths = both_ways(ab=20, cb=20, de=3) | {"ab": "20,0.5"}
    optimum = find_optimum(physical(tmp_path, ["ab", "cb", "de"], paths))
    # 0.5 / (1 + 5t) = 1 / (1 + 10(1 − t)) at t = 0.45
    assert optimum.rates == pytest.approx([0.225, 0.55, 0], abs=0.01)
    assert optimum.value == pytest.approx(math.log(3.25 * 6.5) / 10, rel=1e-4)


@pytest.mark.parametrize("rival_db", [11, 12, 14, 16])
def test_a_policy_that_bears_losses_stays_under_the_optimum(rival_db, tmp_path):
    scenario = physical(
        tmp_path, ["ab", "cd"], both_ways(ab=20, cd=20) | {"cb": rival_db}, "tuned", "modem", slots=20_000
    )
    summary = testbed.run(scenario)
    # A run at the optimum can pass it by luck, since packets decode by chance.
    assert summary["collisions"] > 100 and 0.8 < summary["optimum"]["ratio"] < 1.005


def test_a_search_that_runs_out_of_time_still_bounds_the_heaviest_set(monkeypatch):
    monkeypatch.setattr("testbed.analysis.optimum.lossy_schedules._STEPS_BETWEEN_LOOKS_AT_THE_CLOCK", 300)
    scenario = scenario_of(network=scattered_radios(30, 400, seed=1))
    air, prices = with_any_loss(scenario.network, modem_decoding(scenario.spec)), np.linspace(0.5, 1, 30)
    schedules = LossySchedules(air.burdens.toarray(), air.survival)
    (best, weight), (_, bound) = (schedules.heaviest(prices, seconds) for seconds in (600, 0))
    assert prices[sorted(best)] @ schedules.rates(best) == pytest.approx(weight)
    assert weight < bound < 1.5 * weight


@pytest.mark.parametrize("decode_db", [6, "modem"])
def test_a_network_in_which_nothing_can_be_carried(decode_db, tmp_path):
    summary = testbed.run(physical(tmp_path, ["ab"], {"ba": 20}, "tdma", decode_db))
    assert (summary["optimum"], summary["packets_sent"]) == (
        {"net_utility": 0, "solved": True, "ratio": None},
        0,
    )


def test_thirty_crowded_links_are_solved():
    scenario = scenario_of(network=scattered_radios(30, 300, seed=1), channel={"decode_db": 6})
    assert find_optimum(scenario, 600).solved


@pytest.mark.parametrize("seed", range(10))
def test_max_weight_finds_the_heaviest_set_whose_data_and_acks_decode(seed, tmp_path):
    pairs, paths = random_air(seed, links=9)
    scenario, rng = physical(tmp_path, pairs, paths), random.Random(seed)
    limits = limits_of(scenario)
    search = new_search(limits.rivals, limits.burdens.toarray(), limits.worth)
    weights, ack_slots = (
        {pair: rng.random() for pair in pairs},
        dict(zip(pairs, limits.ack_slots, strict=True)),
    )
    search.weights[:] = list(weights.values())
    best = max(
        (chosen for chosen in subsets(pairs) if with_their_acks(chosen, paths, ack_slots)),
        key=lambda chosen: sum(map(weights.get, chosen)),
    )
    assert heaviest_set(search) == sum(1 << pairs.index(pair) for pair in best)


@pytest.mark.parametrize("seed", range(10))
def test_every_turn_of_tdma_decodes_and_has_no_room_for_more(seed, tmp_path):
    pairs, paths = random_air(seed, links=9)
    policy = physical(tmp_path, pairs, paths, "tdma").policy
    turns, ack_slots = policy.turns, dict(zip(pairs, policy.ack_slots, strict=True))
    assert turns.any(axis=0).all()
    for turn in turns:
        chosen = [pair for pair, sends in zip(pairs, turn, strict=True) if sends]
        assert with_their_acks(chosen, paths, ack_slots)
        assert not any(with_their_acks([*chosen, pair], paths, ack_slots) for pair in pairs)


@pytest.mark.parametrize("policy", POLICIES)
def test_every_policy_runs_on_a_built_in_network_and_the_centralised_ones_come_close(policy):
    summary = testbed.run(testbed.load_scenario("field12", {"slots": 20_000, "mac.policy": policy}))
    assert summary["throughput"] > 1 and summary["late_jobs"] == 0 and summary["optimum"]["ratio"] < 1.005
    if policy in ("tdma", "max_weight"):
        assert (summary["optimum"]["ratio"] > 0.9, summary["collisions"]) == (True, 0)
