"""Air that changes, through real libuhd and real SoapySDR on virtual devices."""

import time

import numpy as np
import pytest

import testbed
from phy.modem.pulse import SAMPLES_PER_SYMBOL
from testbed.backends.gain_feed import Gains
from testbed.errors import RunError
from testbed.planning.planner import ready_to_run
from tests.air import SATURATED
from tests.firmware_host.rehearsal import SPEED, each_driver, needs_drivers, scenario_file
from tests.testbed.test_changing_waveforms import OVEN, modelled, recorded_at_b

pytestmark = needs_drivers


def one_link(folder, driver="soapy", **keys):
    file = scenario_file(folder, driver, slots=48, jobs=SATURATED, mac={"policy": "tdma"}, **keys)
    return ready_to_run(testbed.load_scenario(file))


def by_millisecond(values):
    return values[: len(values) // 500 * 500].reshape(-1, 500)


@pytest.mark.long
@each_driver
def test_bursts_fade_as_the_model_says_and_do_not_clip(driver, tmp_path):
    scenario = one_link(tmp_path, driver, channel={"doppler": 5, "k_factor": 2, "snr_db": 40})
    seconds, samples = recorded_at_b(scenario, tmp_path / "out", backend="virtual", speed=SPEED)
    heard, expected, timeline = [], [], scenario.timeline
    for slot in range(1, scenario.slots - 1):
        middle = (timeline.slot_end(slot) - 5000) / scenario.spec.phy.sample_rate
        packet = np.abs(seconds - middle) < 0.002
        heard.append(samples[packet].std())
        expected.append(np.sqrt(np.mean(np.abs(modelled(scenario, seconds[packet], 0)) ** 2)))
    ratios = np.divide(heard, expected)
    assert max(expected) > 3 * min(expected) and max(heard) < 0.2
    assert np.quantile(np.abs(ratios / np.median(ratios) - 1), 0.8) < 0.05


def test_an_interferer_has_its_strength_and_its_times(tmp_path):
    scenario = one_link(tmp_path, channel={"snr_db": 15}, interferers=[OVEN | {"random": True}])
    (tmp_path / "1.isolated").touch()
    seconds, samples = recorded_at_b(scenario, tmp_path / "out", backend="virtual", speed=SPEED, air=tmp_path)
    heard = by_millisecond(samples).var(axis=1)
    is_on = by_millisecond(modelled(scenario, seconds, 2) != 0).mean(axis=1) > 0.5
    assert np.mean((heard > heard.max() / 2) == is_on) > 0.95 and 0.1 < is_on.mean() < 0.6
    packets = 1 + 10**1.5 / SAMPLES_PER_SYMBOL  # over the noise; they fill nearly all the time
    assert np.median(heard[is_on]) / np.median(heard[~is_on]) == pytest.approx(1 + 1e4 / packets, rel=0.1)


@pytest.mark.long
def test_a_feeder_that_falls_behind_shows_as_overflows(tmp_path, monkeypatch, caplog):
    knots = Gains.knots

    def stalling(gains, first):
        time.sleep(3 * (first == 3 * gains.span))
        return knots(gains, first)

    monkeypatch.setattr(Gains, "knots", stalling)
    summary = testbed.run(one_link(tmp_path, channel={"doppler": 20}), backend="virtual", speed=SPEED)
    assert summary["radio"]["overflow"] > 0 and "fell behind the changing air" in caplog.text


@pytest.mark.long
def test_a_feeder_that_fails_ends_the_run(tmp_path, monkeypatch):
    monkeypatch.setattr(Gains, "knots", lambda gains, first: 1 / 0)
    with pytest.raises(RunError, match="gains could not be passed on"):
        testbed.run(one_link(tmp_path, channel={"doppler": 20}), backend="virtual", speed=SPEED)
