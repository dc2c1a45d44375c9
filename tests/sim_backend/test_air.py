"""The model of changing air, against closed forms and against the modem that its rule stands for."""

import math

import numpy as np
import pytest

import testbed
from benchmarks.changing_packets import Case, delivered
from benchmarks.fading import errors
from sim_backend.air.sampling import ends_of, snapshots
from tests.air import both_ways, links_of, physical
from tests.support import scenario_of

LAW = {"snr_db": 20, "distance": 10, "exponent": 3}


def snrs_db(scenario, sender, listener, times):
    air = scenario.new_air()
    senders, listeners = ends_of(air)
    rows = np.flatnonzero((senders == sender) & (listeners == listener))
    with np.errstate(divide="ignore"):
        return 20 * np.log10(np.abs(snapshots(air, times, rows).amplitudes[:, 0]))


def moving(folder, rows, law=LAW, **keys):
    (folder / "tracks.csv").write_text(f"time,node,x,y\n0,a,0,0\n{rows}")
    positions = {"file": str(folder / "tracks.csv")}
    return scenario_of(network={"links": links_of("ab"), "positions": positions, "path_loss": law}, **keys)


@pytest.mark.parametrize("k_factor", [0, 4])
def test_fading_has_the_outage_crossings_and_autocorrelation_of_theory(k_factor):
    for found in errors(k_factor, seed=7):
        assert len(found) >= 4 and np.abs(found).max() < 0.05


def test_a_pair_fades_alike_both_ways_and_apart_from_all_others():
    scenario = testbed.load_scenario("field18", {"channel.doppler": 1})
    air, still = scenario.new_air(), snapshots(scenario.new_air(fades=False), [0]).amplitudes
    fades, (senders, listeners) = snapshots(air, np.arange(4000) * 0.7).amplitudes / still, ends_of(air)
    there = np.flatnonzero(senders < listeners)
    back = np.flatnonzero(senders > listeners)
    back = back[np.lexsort((senders[back], listeners[back]))]
    assert np.allclose(fades[:, there], fades[:, back], atol=1e-4)
    likeness = np.corrcoef(np.abs(fades[:, there].T) ** 2) - np.eye(len(there))
    assert np.abs(likeness).max() < 0.1


def test_the_air_is_a_function_of_the_seed_and_the_time_alone(tmp_path):
    def gains(seed, times):
        bursts = {"name": "x", "position": [3, 3], "on": "10 ms", "off": "30 ms", "random": True}
        keys = {"seed": seed, "channel": {"doppler": 3}, "interferers": [bursts]}
        scenario = moving(tmp_path, "0,b,10,0\n9,b,40,5\n", LAW | {"shadowing_db": 5}, **keys)
        return snapshots(scenario.new_air(), times).amplitudes

    times, order = np.arange(2000) / 200, np.random.default_rng(1).permutation(2000)
    assert (gains(1, times)[order] == gains(1, times[order])).all()
    assert (gains(1, times)[:, 0] != gains(2, times)[:, 0]).all()


def test_a_moving_radio_follows_the_law_and_then_stays(tmp_path):
    scenario, times = moving(tmp_path, "2,b,10,0\n12,b,110,0\n"), np.array([-1, 1, 3, 7, 12.1, 500])
    expected = 20 - 30 * np.log10([1, 1, 2, 6, 11, 11])
    for ends in ((0, 1), (1, 0)):
        assert snrs_db(scenario, *ends, times) == pytest.approx(expected, abs=0.03)


def test_shadowing_starts_as_in_a_still_network_and_changes_smoothly_with_the_place(tmp_path):
    far, shadows = "0,b,1e5,0\n500,b,1e5,500\n1000,b,1e5,0\n", []
    for seed in range(60):
        law = {"snr_db": 20, "distance": 1e5, "shadowing_db": 6, "shadowing_distance": 5, "seed": seed}
        shadows.append(snrs_db(moving(tmp_path, far, law), 0, 1, np.arange(10_001) / 10) - 20)
        assert shadows[-1][0] == pytest.approx(
            moving(tmp_path, "0,b,1e5,0\n", law).network.gains_db[0][1] - 20, abs=0.1
        )
    out = np.array(shadows)[:, :5001]
    assert np.abs(out - np.array(shadows)[:, :4999:-1]).max() < 0.2  # the way back is the same
    assert out.std() == pytest.approx(6, rel=0.05) and np.abs(np.diff(out)).max() < 1.5
    assert np.mean(out[:, 50:] * out[:, :-50]) / out.var() == pytest.approx(1 / math.e, abs=0.07)


def test_a_measured_row_holds_until_the_next(tmp_path):
    (tmp_path / "walk.csv").write_text("time,from,to,snr_db\n2,a,b,20\n5,a,b,-inf\n6,a,b,10\n0,b,a,9\n")
    network = {"links": links_of("ab"), "paths": {"file": str(tmp_path / "walk.csv")}}
    scenario = scenario_of(network=network, duration="10 s")
    found = snrs_db(scenario, 0, 1, [-1, 0, 4.999, 5, 5.999, 6, 1e6])
    assert found == pytest.approx([20, 20, 20, -math.inf, -math.inf, 10, 10], abs=1e-4)
    assert scenario.network.snr(0, 1) == pytest.approx(0.5 * 100 + 0.4 * 10, rel=0.001)


@pytest.mark.parametrize("is_random", [False, True])
def test_an_interferer_keeps_its_times_on_and_off(is_random, tmp_path):
    oven = {"name": "oven", "snr_db": {"b": 25}, "on": "10 ms", "off": "30 ms", "random": is_random}
    scenario = physical(
        tmp_path, ["ab"], both_ways(ab=20), interferers=[oven | {"start": "1 s", "stop": "201 s"}]
    )
    found = snrs_db(scenario, 2, 1, (np.arange(2_020_000) + 0.5) / 10_000)
    is_on = found > -math.inf
    assert (
        found[is_on] == pytest.approx(25, abs=1e-4) and not is_on[:10_000].any() and not is_on[-10_000:].any()
    )
    spells = np.diff(np.flatnonzero(np.diff(is_on))) / 10
    for lengths, mean in ((spells[::2], 10), (spells[1::2], 30)):
        assert lengths.mean() == pytest.approx(mean, rel=0.05)
        assert lengths.std() == pytest.approx(mean * is_random, abs=0.06 * mean)  # as an exponential has


def test_a_noise_trace_adds_what_its_readings_have_over_the_noise(tmp_path):
    (tmp_path / "noise.txt").write_text("-101\n-90\n-80\n")
    wifi = {"name": "wifi", "file": str(tmp_path / "noise.txt"), "noise_dbm": -100}
    scenario = physical(
        tmp_path, ["ab"], both_ways(ab=20), interferers=[wifi, wifi | {"name": "b", "snr_db": 0}]
    )
    times = (np.arange(6) + 0.5) / 1000
    assert 10 ** (snrs_db(scenario, 2, 0, times) / 10) == pytest.approx(2 * [0, 9, 99], rel=1e-4)
    assert 10 ** (snrs_db(scenario, 3, 0, times) / 10) == pytest.approx(2 * [0, 0.25, 2.75], rel=1e-4)


def test_an_interferer_with_a_position_is_as_strong_as_a_radio_there(tmp_path):
    there = [{"name": "one", "position": [0, 20]}, {"name": "loud", "position": [0, 20], "snr_db": 33}]
    scenario = moving(tmp_path, "0,b,0,10\n10,b,0,-80\n", interferers=there)
    assert snrs_db(scenario, 2, 1, [0, 20]) == pytest.approx([20, -10], abs=0.1)
    assert snrs_db(scenario, 3, 0, [0, 20]) == pytest.approx(2 * [33 - 30 * math.log10(2)], abs=0.01)


@pytest.mark.parametrize(
    "case",
    [
        Case("qpsk", 200, 12, doppler=20),
        Case("qpsk", 200, 30, doppler=100),  # the carrier loop slips in fades that are not too deep to decode
        Case("qpsk", 200, 25, doppler=20, rival_db=8),
        Case("qpsk", 200, 20, burst_db=20),
        Case("qpsk", 20, 22.5, burst_db=15, burst_share=0.9),  # it decodes, and is taken for a collision
    ],
    ids=str,
)
@pytest.mark.sampled(2)
def test_the_modem_loses_as_many_packets_to_the_same_fades_and_bursts(case):
    modem, simulated = delivered(case, 500)
    assert 0.1 < modem < 0.9 and simulated == pytest.approx(modem, abs=0.04)
