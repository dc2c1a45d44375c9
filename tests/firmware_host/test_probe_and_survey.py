import tomllib

import pytest

import testbed
from tests.firmware_host.rehearsal import SPEED, each_driver, needs_drivers, scenario_file
from tests.support import command

pytestmark = needs_drivers


@each_driver
def test_probe_finds_the_virtual_device_s_lead_and_delay(driver, tmp_path):
    result = command(
        "probe", scenario_file(tmp_path, driver, {"delay": 41}), "b", "--backend", "virtual", "--speed", SPEED
    )
    assert result.exit_code == 0
    lead, turnaround = (float(line.split()[-2]) for line in result.stdout.splitlines()[1:3])
    settings = tomllib.loads(result.stdout)
    # The device takes nothing later than 0.5 ms ahead.
    assert lead >= 0.5 and 0.5 <= turnaround < 1000 * settings["phy"]["turnaround"]
    assert settings["nodes"] == {"b": {"delay": 41}}


@pytest.mark.parametrize(
    ("driver", "fault", "key", "reason"),
    [
        ("soapy", "hackrf", "seed=1", "HackRF sends a burst at once"),
        ("soapy", "untimed", "seed=1", "sends a burst at once"),
        ("soapy", "receive-only", "seed=1", "cannot transmit"),
        ("uhd", "silent-late", "seed=1", "A late burst goes unnoticed"),
        ("uhd", "none", "radio.tx_gain=90", "radio.tx_gain: the device takes 0 to 76 dB"),
        ("uhd", "none", "radio.frequency=7e9", "radio.frequency: the device's nearest is 6e+09"),
        ("soapy", "none", "phy.sample_rate=3e7", "phy.sample_rate: the device's nearest is 20000000"),
        ("soapy", "unlocked", "radio.sync=pps", "does not lock to its external reference"),
    ],
)
def test_an_unfit_device_is_refused_with_the_reason(driver, fault, key, reason, tmp_path, sockets):
    (sockets / f"0.{fault}").touch()
    result = command(
        "probe", scenario_file(tmp_path, driver), "a", "--backend=virtual", "--air", sockets, "--set", key
    )
    assert (result.exit_code, reason in result.output) == (1, True), result.output


def test_survey_recovers_the_hearing_graph(tmp_path):
    links = [{"name": tx + rx, "tx": tx, "rx": rx} for tx, rx in ("ab", "cd", "ed")]
    network = {"links": links, "hears": [["b", "c"], ["a", "e"]]}
    file = scenario_file(tmp_path, network=network, channel={"clock_ppm": 8, "snr_db": 15})
    result = command("survey", file, "--backend=virtual", "--speed=0.5", "--out", tmp_path / "found.toml")
    assert result.exit_code == 0, result.output
    found = tomllib.loads((tmp_path / "found.toml").read_text())
    assert ["".join(pair) for pair in found["network"]["hears"]] == ["ab", "ae", "bc", "cd", "de"]
    assert (
        testbed.run(testbed.load_scenario(tmp_path / "found.toml"))["flows"]
        == testbed.run(testbed.load_scenario(file))["flows"]
    )
