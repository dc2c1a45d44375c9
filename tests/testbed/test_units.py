"""Times, rates and sizes in a scenario."""

import math

import pytest

import testbed
from tests.support import command, scenario_of, traced

JOB = {"name": "j", "size": "1000 B", "deadline": "5 s", "arrivals": "periodic", "rate": "2/s"}


def with_job(duration="100 s", **keys):
    return scenario_of(jobs=[JOB | keys], duration=duration, mac={"policy": "tuned"})


@pytest.mark.parametrize(
    "rate",
    [
        "2/s",
        "2 / s",
        "2 Hz",
        "120/min",
        "16 kbit/s",
        "16kbps",
        "16 Kb/s",
        "2 kB/s",
        "2000 bytes/s",
        "0.016 Mbps",
    ],
)
def test_one_rate_in_many_units(rate):
    scenario = with_job(rate=rate)
    assert scenario.flows[0].rate / scenario.clock.slot == pytest.approx(2)


@pytest.mark.parametrize(
    ("size", "packets"), [("1500 B", 1), ("1501 bytes", 2), ("3 kB", 2), ("3 KiB", 3), (3, 3)]
)
def test_sizes(size, packets):
    assert with_job(size=size).job_types[0].size == packets


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"size": "200 b"}, "size.*A small b is a bit"),
        ({"size": "1.5 B"}, "whole number of bytes"),
        ({"size": "100 kB"}, "67 packets of 1500.*phy.packet_bytes"),
        ({"rate": "50 ms"}, 'rate.*"50/s"'),
        ({"rate": "-1/s"}, "from 0"),
        ({"rate": "50/s", "arrivals": "bernoulli"}, "50.0 jobs a second is more than 20.4.*poisson"),
        ({"deadline": "5 m"}, "deadline.*units s, sec, ms"),
        ({"deadline": "300 h"}, r'the most is 16,777,215. Use "\d+ s"'),
        ({"duration": 10}, "duration.*with its unit"),
        ({"duration": "0 s"}, "duration.*above 0"),
    ],
)
def test_what_is_wrong_is_named(keys, message):
    with pytest.raises(testbed.InputError, match=message):
        with_job(**keys)


def test_a_table_of_rates_has_one_kind():
    with pytest.raises(testbed.InputError, match="mixes jobs a slot"):
        testbed.load_scenario("fim3", {"jobs.rate": {"l0": "1/s", "l1": 0.1}})
    assert testbed.load_scenario("fim3", {"jobs.rate": {"l0": "1/s", "l1": 0}}).flows[2].rate == 0


def test_a_duration_and_slots_replace_each_other(tmp_path):
    scenario = testbed.load_scenario("fim3", {"duration": "10 s"})
    assert (scenario.slots - 1) * scenario.clock.slot < 10 <= scenario.slots * scenario.clock.slot
    (tmp_path / "s.toml").write_text(text := scenario.files["scenario.toml"])
    assert testbed.load_scenario(tmp_path / "s.toml", {"slots": 7}).slots == 7
    slots = math.ceil(20 / scenario.clock.slot)
    assert f"{slots} slots (20.0 s)" in command("run", "fim3", "--duration", "20s").stdout
    assert command("run", "fim3", "--duration=1 s", "--slots=5").exit_code == 2
    (tmp_path / "s.toml").write_text("slots = 5\n" + text)
    assert "slots: has no meaning beside a duration" in command("check", tmp_path / "s.toml").stderr


def test_a_run_in_seconds_repeats_from_its_files_and_on_radios(tmp_path):
    keys = {
        "duration": "40 s",
        "jobs": [JOB | {"arrivals": "poisson", "rate": "9/s"}],
        "faults.outages": [{"node": "l0.tx", "stop": "10 s", "restart": "20 s"}],
    }
    first = traced(testbed.load_scenario("fim3", keys), tmp_path / "first")
    sent = [int(row["slot"]) * first[0]["slot_ms"] / 1e3 for row in first[2] if row["link"] == "l0"]
    assert min(sent) < 10 and max(sent) > 20 and not any(10 < second < 20 for second in sent)
    stored = testbed.load_scenario(tmp_path / "first" / "scenario.toml")
    assert traced(stored, tmp_path / "again") == first
    assert traced(stored, tmp_path / "radios", "sim-radio")[1:] == first[1:]
