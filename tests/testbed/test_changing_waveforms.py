"""Air that changes, through real GNU Radio."""

import json
from dataclasses import replace

import numpy as np
import pytest

import testbed
from sim_backend.air.sampling import ends_of, snapshots
from testbed.backends.gain_feed import Gains
from testbed.errors import RunError
from testbed.planning.planned import PlannedScenario
from tests.air import SATURATED, both_ways, links_of, network_of
from tests.support import needs_gnuradio, scenario_of, traced

pytestmark = needs_gnuradio

OVEN = {"name": "oven", "snr_db": {"b": 40}, "on": "30 ms", "off": "70 ms"}


def one_link(**keys):
    defaults = {"network": {"links": links_of("ab")}, "jobs": SATURATED, "mac": {"policy": "tdma"}}
    return scenario_of(**defaults | {"slots": 400, "phy": {"packet_bytes": 24}} | keys)


def lost_slots(scenario, folder, backend):
    _, jobs, packets = traced(scenario, folder, backend)
    delivered = {int(job["ended_slot"]) for job in jobs if job["outcome"] == "delivered"}
    return {int(packet["slot"]) for packet in packets} - delivered


def recorded_at_b(scenario, folder, **options):
    testbed.run(scenario, out=folder, iq="b", **{"backend": "gnuradio"} | options)
    (data,) = folder.glob("*.sigmf-data")
    first = json.loads(data.with_suffix(".sigmf-meta").read_text())["captures"][0]["intentmac:tick"]
    samples = np.fromfile(data, np.complex64)
    return (first + np.arange(len(samples))) / scenario.spec.phy.sample_rate, samples


def modelled(scenario, seconds, sender):
    """Its amplitude at b."""
    air = scenario.new_air()
    senders, listeners = ends_of(air)
    return snapshots(air, seconds, np.flatnonzero((senders == sender) & (listeners == 1))).amplitudes[:, 0]


@pytest.mark.parametrize("doppler", [2, 50])
def test_each_sample_has_the_models_gain(doppler, tmp_path, monkeypatch):
    monkeypatch.setattr(PlannedScenario, "network_id", 7)  # or the frames would differ
    channel = {"snr_db": 100, "frequency_offset": 0}
    still = one_link(slots=100, channel=channel)
    # With this line of sight no packet is lost, so both runs send the same samples.
    fading = one_link(slots=100, channel=channel | {"doppler": doppler, "k_factor": 5})
    (seconds, steady), (_, faded) = (
        recorded_at_b(still, tmp_path / "1"),
        recorded_at_b(fading, tmp_path / "2"),
    )
    expected = steady * modelled(fading, seconds, 0) / modelled(still, seconds, 0)
    assert np.linalg.norm(faded - expected) < 1e-3 * np.linalg.norm(expected)


def test_an_interferer_has_its_strength_and_its_edges(tmp_path):
    scenario = one_link(channel={"snr_db": -20}, interferers=[OVEN | {"snr_db": 60, "random": True}])
    seconds, samples = recorded_at_b(scenario, tmp_path)
    is_on, power = modelled(scenario, seconds + 1e-9, 2) != 0, np.abs(samples / scenario.channel.noise) ** 2
    assert np.count_nonzero(np.diff(is_on)) > 6
    assert [power[~is_on].mean(), power[is_on].mean()] == pytest.approx([1, 1e6], rel=0.03)
    assert power[~is_on].max() < 25 < np.maximum(power[1:], power[:-1])[is_on[1:]].min()


def test_an_interferer_destroys_packets_only_while_it_is_on(tmp_path):
    scenario = one_link(interferers=[OVEN])
    slots = np.arange(1, scenario.slots)
    into_cycle = scenario.timeline.slot_end(slots) / scenario.spec.phy.sample_rate % 0.1
    lost = lost_slots(scenario, tmp_path, "gnuradio")
    assert set(slots[(into_cycle > 0.001) & (into_cycle < 0.03)]) <= lost
    assert lost and not lost & set(slots[into_cycle > 0.033])


def test_slow_fades_lose_the_packets_that_the_simulator_loses(tmp_path):
    scenario = one_link(slots=2000, channel={"snr_db": 8, "doppler": 2})
    simulated, looped = (lost_slots(scenario, tmp_path / own, own) for own in ("sim", "gnuradio"))
    assert len(simulated & looped) > max(0.8 * len(simulated | looped), 100)


def test_samples_repeat_exactly_however_the_nodes_are_run(tmp_path):
    scenario = one_link(slots=200, channel={"doppler": 30, "clock_ppm": 5}, interferers=[OVEN])
    (_, first), (_, again) = (
        recorded_at_b(scenario, tmp_path / str(own), processes=own) for own in (False, True)
    )
    assert len(first) > 50_000 and np.array_equal(first, again)


def test_measured_strengths_and_delivery_ratios_apply_at_their_times(tmp_path):
    scenario = one_link(network=network_of(tmp_path, ["ab"], both_ways(ab=30)))
    times = scenario.timeline.slot_start(np.int64(96)) * np.arange(4) / scenario.spec.phy.sample_rate
    rows = np.column_stack([times, [30, 30, -np.inf, 20], [np.nan, 0.5, np.nan, 0.8]])
    physics = scenario.network.physics._replace(changes={(0, 1): rows})
    scenario = replace(scenario, network=replace(scenario.network, physics=physics), air_changes=True)
    simulated, looped = (lost_slots(scenario, tmp_path / own, own) for own in ("sim", "gnuradio"))
    assert looped == simulated
    lost = np.bincount([slot // 96 for slot in looped])[:4] / 96
    assert lost == pytest.approx([0, 0.5, 1, 0.2], abs=0.15)


def test_lines_between_knots_follow_a_radio_that_moves(tmp_path):
    (tmp_path / "walk.csv").write_text("time,node,x,y\n0,a,0,0\n0,b,1,0\n1,b,30,0\n")
    law = {"exponent": 3, "snr_db": 60, "distance": 1}
    network = {"links": links_of("ab"), "positions": {"file": str(tmp_path / "walk.csv")}, "path_loss": law}
    gains = Gains(one_link(network=network, channel={"doppler": 3, "k_factor": 4}))
    knots, ticks = gains.knots(1000), 1000 + np.arange(gains.span)
    expected = gains.at(ticks / gains.rate)[:, 1, 0]
    assert abs(expected[0]) > 5 * abs(expected[-1]) and len(knots) < 200
    assert np.interp(ticks, knots["tick"], knots["gains"][:, 1, 0]) == pytest.approx(expected, rel=2e-3)


def test_a_feeder_that_fails_ends_the_run(monkeypatch):
    knots = Gains.knots
    monkeypatch.setattr(Gains, "knots", lambda gains, first: knots(gains, first) if first < 0 else 1 / 0)
    with pytest.raises(RunError, match="gains could not be passed on: division by zero"):
        testbed.run(one_link(channel={"doppler": 20}), backend="gnuradio")
