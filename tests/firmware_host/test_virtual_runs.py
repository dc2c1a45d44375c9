"""The MAC through real libuhd and real SoapySDR, on virtual devices."""

import pytest

import testbed
from tests.firmware_host.rehearsal import SPEED, each_driver, needs_drivers, scenario_file
from tests.support import command, read_csv
from tests.testbed.test_captures import dissected, needs_tshark

pytestmark = needs_drivers


def rehearse(file, **options):
    summary = testbed.run(testbed.load_scenario(file), backend="virtual", speed=SPEED, **options)
    assert summary["late_jobs"] == summary["duplicate_jobs"] == summary["radio"]["corrupt_jobs"] == 0
    assert summary["radio"]["intact_jobs"] == summary["jobs"]["delivered"] > 0
    return summary


@each_driver
def test_conflicting_links_share_the_air_with_clocks_20_ppm_apart(driver, tmp_path):
    # b.tx is two hops from the master, a.tx, and does not hear it.
    file = scenario_file(
        tmp_path,
        driver,
        radio={"delay": 37},
        slots=240,
        network={"links": ["a", "b"], "conflicts": [["a", "b"]]},
        channel={"clock_ppm": {"a.tx": 10, "a.rx": -10, "b.tx": 10, "b.rx": -10}},
    )
    summary, simulated = rehearse(file), testbed.run(testbed.load_scenario(file))
    assert summary["throughput"] == pytest.approx(simulated["throughput"], rel=0.1)
    assert all(flow["throughput"] > 0 for flow in summary["flows"])
    assert summary["radio"]["nodes"]["b.rx"]["mean_frequency_offset"] == pytest.approx(20 * 433.92, rel=0.01)


def with_faults(air, faults):
    """A `progress` that begins each fault after its first slot, and ends it after its last."""

    def progress(slots):
        for name, (first, last) in faults.items():
            if slots == first:
                (air / name).touch()
            elif slots == last:
                (air / name).unlink(missing_ok=True)

    return progress


@each_driver
def test_a_link_recovers_from_overflow_underflow_and_lost_beacons(driver, tmp_path, sockets):
    faults = {"0.underflow": (8, None), "1.overflow": (16, None), "1.deaf": (32, 144)}
    file = scenario_file(tmp_path, driver, slots=248, channel={"clock_ppm": {"b": 15}})
    out = tmp_path / "out"
    nodes = rehearse(file, air=sockets, progress=with_faults(sockets, faults), out=out, trace=True)["radio"][
        "nodes"
    ]
    assert min(nodes["a"]["underflow"], nodes["b"]["overflow"], nodes["b"]["unsynced"]) > 0
    ends = [int(row["ended_slot"]) for row in read_csv(out / "jobs.csv") if row["outcome"] == "delivered"]
    assert not [slot for slot in ends if 64 < slot < 144]
    assert len([slot for slot in ends if slot > 200]) > 10
    assert len(list((out / "logs").glob("*-node-?.jsonl"))) == 2


@pytest.mark.parametrize(("driver", "sync"), [("uhd", "pps"), ("soapy", "gpsdo")])
def test_a_shared_reference_keeps_time_and_its_loss_silences_a_node(driver, sync, tmp_path, sockets):
    file = scenario_file(tmp_path, driver, {"sync": sync}, slots=280, channel={"clock_ppm": {"b": 90}})
    out, progress = tmp_path / "out", with_faults(sockets, {"0.unlocked": (24, 64)})
    nodes = rehearse(file, air=sockets, progress=progress, out=out, trace=True)["radio"]["nodes"]
    assert nodes["a"]["unsynced"] > nodes["b"]["unsynced"] == 0
    assert abs(nodes["b"]["mean_frequency_offset"]) < 50
    ends = [int(row["ended_slot"]) for row in read_csv(out / "jobs.csv") if row["outcome"] == "delivered"]
    assert min(ends) < 24 and max(ends) > 260


@needs_tshark
def test_messages_and_captures_work_on_devices(tmp_path):
    jobs = [{"name": "note", "size": 2, "deadline": "2 s", "arrivals": "application"}]
    scenario, out = testbed.load_scenario(scenario_file(tmp_path, slots=10**6, jobs=jobs)), tmp_path / "out"
    with testbed.connect(scenario, backend="virtual", speed=0.5, out=out, pcap=True, iq="b") as session:
        assert session.submit("ab", "note", b"hello" * 200).result(120) == "delivered"
        assert session.receive() == ("ab", "note", b"hello" * 200)
    beacons = [
        packet for packet in dissected(out, "kind", "node", "super_slot", "time_age") if packet["kind"] == "7"
    ]
    assert [(packet["node"], packet["super_slot"]) for packet in beacons[:4]] == [
        ("0", "0"),
        ("1", "0"),
        ("0", "1"),
        ("1", "1"),
    ]
    assert {packet["time_age"] for packet in beacons[::2]} == {"0"}
    assert "DATA, link 0" in command("decode", out / "iq.sigmf-meta").stdout
