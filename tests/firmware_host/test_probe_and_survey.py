import math
import re
import tomllib

import pytest

import testbed
from tests.air import both_ways, links_of, network_of
from tests.firmware_host.rehearsal import SPEED, needs_drivers, scenario_file
from tests.support import command, read_csv

pytestmark = needs_drivers


@pytest.mark.parametrize(
    ("driver", "radio", "delay", "least"),
    [
        ("uhd", {"delay": 41}, 41, 0),
        ("soapy", {"model": "limesdr"}, 28, 1),
        ("soapy", {"model": "bladerf2"}, 16, 6.1),
    ],
)
@pytest.mark.sampled(1)
def test_probe_finds_the_virtual_device_s_lead_and_delay(driver, radio, delay, least, tmp_path):
    file = scenario_file(tmp_path, driver, radio, phy={"sample_rate": 1e6})
    result = command("probe", file, "b", "--backend", "virtual", "--speed", 0.5)
    assert result.exit_code == 0
    assert ("never reports a late burst" in result.stdout) == (radio.get("model") == "bladerf2")
    lead, turnaround = map(float, re.findall(r": ([\d.]+) ms", result.stdout))
    settings = tomllib.loads(result.stdout)
    # The device takes nothing later than 0.5 ms ahead.
    assert lead >= 0.5 and 0.5 <= turnaround < 1000 * settings["phy"]["turnaround"]
    assert 1000 * settings["phy"]["turnaround"] > least
    assert settings["nodes"] == {"b": {"delay": pytest.approx(delay, abs=1)}}


@pytest.mark.parametrize(
    ("driver", "fault", "key", "reason"),
    [
        ("soapy", "hackrf", "seed=1", "HackRF sends a burst at once"),
        ("soapy", "untimed", "seed=1", "sends a burst at once"),
        ("soapy", "receive-only", "seed=1", "cannot transmit"),
        ("uhd", "silent-late", "seed=1", "A late burst goes unnoticed"),
        ("uhd", "none", "radio.tx_gain=90", "radio.tx_gain: the device takes 0 to 89.75 dB"),
        ("uhd", "none", "radio.frequency=7e9", "radio.frequency: the device's nearest is 6e+09"),
        ("soapy", "none", "phy.sample_rate=3e7", "phy.sample_rate: the device's nearest is 20000000"),
        ("soapy", "unlocked", "radio.sync=pps", "does not lock to its external reference"),
    ],
)
@pytest.mark.sampled(2)
def test_an_unfit_device_is_refused_with_the_reason(driver, fault, key, reason, tmp_path, sockets):
    (sockets / f"0.{fault}").touch()
    result = command(
        "probe", scenario_file(tmp_path, driver), "a", "--backend=virtual", "--air", sockets, "--set", key
    )
    assert (result.exit_code, reason in result.output) == (1, True), result.output


def surveyed(folder, *flags, **keys):
    file = scenario_file(folder, **keys)
    result = command("survey", file, "--backend=virtual", "--out", folder / "found.toml", *flags)
    assert result.exit_code == 0, result.output
    return result, {
        row["from"] + row["to"]: float(row["snr_db"]) for row in read_csv(folder / "found-paths.csv")
    }


@pytest.mark.long
def test_survey_recovers_the_hearing_graph_between_carriers_far_apart(tmp_path):
    channel = {"clock_ppm": {"a": 2.5, "b": -2.5}, "snr_db": 15}
    keys = {"network": {"links": links_of("ab", "cb")}, "channel": channel, "radio": {"frequency": 5.8e9}}
    result, found = surveyed(tmp_path, driver="uhd", **keys)
    assert found == pytest.approx(both_ways(ab=15, bc=15), abs=1) and "yet decoded" not in result.stderr
    assert testbed.run(testbed.load_scenario(tmp_path / "found.toml"))["throughput"] > 0.5


@pytest.mark.long
def test_survey_recovers_strengths_that_do_not_decode_and_its_file_predicts_the_run(tmp_path):
    paths = {"ab": 41, "ba": 33, "cd": 14, "dc": 17, "ad": 1.5, "da": 1, "cb": -7, "ac": 9, "ca": 10}
    keys = {"slots": 120, "channel": {"clock_ppm": 5, "decode_db": 20}}
    network = network_of(tmp_path, ["ab", "cd"], paths | {"bd": -25})
    _, found = surveyed(tmp_path, "--speed=0.7", network=network, **keys)
    assert found == pytest.approx(paths, abs=1)
    predicted = testbed.run(testbed.load_scenario(tmp_path / "found.toml"))
    real = testbed.load_scenario(tmp_path / "testbed.toml", {"channel.decode_db": "modem"})
    run = testbed.run(real, backend="virtual", speed=SPEED)
    assert run["throughput"] == pytest.approx(predicted["throughput"], rel=0.1)
    # The paths that are too weak to decode are also too weak to do harm, so the links send together.
    assert predicted["throughput"] > 1.5


@pytest.mark.long
def test_a_repeated_survey_writes_each_round_with_its_time(tmp_path):
    network = network_of(tmp_path, ["ab"], {"ab": 25, "ba": "20,0.5"})
    result, _ = surveyed(tmp_path, "--rounds=3", network=network)
    assert re.search(r"a +b +[56]\d of 60 +[56]\d of 60 +\d\d of 30 +2[45]\.", result.stdout)
    assert re.search(r"'a' hears 'b' .* of 60 beacons.* each round's own is written", result.stderr)
    changes = testbed.load_scenario(tmp_path / "found.toml").network.physics.changes
    seconds, snrs_db, deliveries = changes[1, 0].T
    assert seconds == pytest.approx([0, seconds[1], 2 * seconds[1]]) and 7 < seconds[1] < 10
    assert snrs_db == pytest.approx([20] * 3, abs=1) and deliveries == pytest.approx([0.5] * 3, abs=0.3)


@pytest.mark.long
def test_survey_finds_that_control_frames_fail_where_beacons_pass(tmp_path, sockets):
    (sockets / "0.cut-short").touch()
    result, _ = surveyed(tmp_path, "--air", sockets, driver="uhd")
    assert re.search(
        r"'b' hears 'a' .* decoded \d\d of 20 beacons, 0 of 20 control .* cut short", result.stderr
    )
    assert "'a' hears" not in result.stderr and "trengthen" not in result.stderr
    assert testbed.run(testbed.load_scenario(tmp_path / "found.toml"))["throughput"] == 0


@pytest.mark.long
def test_survey_names_a_link_that_cannot_work_and_overwrites_nothing(tmp_path):
    result, found = surveyed(tmp_path, network=network_of(tmp_path, ["ab"], {"ab": -15, "ba": "20,0.5"}))
    assert float(read_csv(tmp_path / "found-paths.csv")[0]["delivery"]) == pytest.approx(0.5, abs=0.25)
    assert found["ab"] == -math.inf and "Too weak to work, even alone: link 'ab'" in result.stderr
    assert command("check", tmp_path / "found.toml").exit_code == 0
    (tmp_path / "found.toml").unlink()
    again = command(
        "survey", tmp_path / "testbed.toml", "--backend=virtual", "--out", tmp_path / "found.toml"
    )
    assert (again.exit_code, "found-paths.csv: already exists" in again.stderr) == (2, True)
