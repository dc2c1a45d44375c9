"""The MAC through real libuhd and real SoapySDR, on virtual devices."""

import pytest

import testbed
from tests.air import links_of
from tests.firmware_host.rehearsal import SPEED, each_driver, guide_file, needs_drivers, scenario_file
from tests.support import command, read_csv
from tests.testbed.test_captures import dissected, needs_tshark

pytestmark = needs_drivers

HOST_TROUBLES = ("late", "underflow", "overflow")
UNHURRIED_SPEED = 0.05  # a turnaround of 5 ms then lasts 100 ms, which is enough on a shared core


def rehearse(scenario, speed=SPEED, **options):
    summary = testbed.run(scenario, backend="virtual", speed=speed, **options)
    assert summary["late_jobs"] == summary["duplicate_jobs"] == summary["radio"]["corrupt_jobs"] == 0
    assert summary["radio"]["intact_jobs"] == summary["jobs"]["delivered"] > 0
    return summary


def host_troubles(summary):
    nodes = summary["radio"]["nodes"]
    return {(name, kind): node[kind] for name, node in nodes.items() for kind in HOST_TROUBLES if node[kind]}


def delivers_as_simulated(file, overrides=(), speed=SPEED):
    scenario = testbed.load_scenario(file, dict(overrides))
    summary = rehearse(scenario, speed)
    # A busy host makes bursts late. A fault of ours would do so at any speed.
    if host_troubles(summary):
        summary = rehearse(scenario, UNHURRIED_SPEED)
        assert host_troubles(summary) == {}
    assert summary["throughput"] == pytest.approx(testbed.run(scenario)["throughput"], rel=0.05)
    assert all(flow["throughput"] > 0 for flow in summary["flows"]) and summary["radio"]["diagnosis"] == []
    return summary["radio"]["nodes"]


@pytest.mark.long
def test_a_chain_of_three_hops_delivers_on_b200s(tmp_path):
    routes = [{"from": "a", "to": "d", "via": ["b", "c"]}]
    delivers_as_simulated(
        scenario_file(tmp_path, "uhd", {"model": "b200"}, network={}, routes=routes, slots=320)
    )


@pytest.mark.long
def test_time_and_carrier_cross_two_hops_between_conflicting_links(tmp_path):
    # b.tx does not hear the master, a.tx. Their carriers are 7% of the sample rate from their neighbours'.
    nodes = delivers_as_simulated(
        scenario_file(
            tmp_path,
            "uhd",
            radio={"delay": 37, "frequency": 1.75e9},
            network={"links": ["a", "b"], "conflicts": [["a", "b"]]},
            channel={"clock_ppm": {"a.tx": 10, "a.rx": -10, "b.tx": 5, "b.rx": -10}},
        )
    )
    offsets = [nodes[name]["mean_frequency_offset"] for name in ("a.tx", "b.rx", "b.tx")]
    assert offsets == pytest.approx([0, 20 * 1750, 5 * 1750], abs=100)
    assert nodes["b.tx"]["measured_delay"] == pytest.approx(37, abs=1)


@pytest.mark.long
def test_conflicting_links_share_the_air_between_an_x310_a_limesdr_and_a_bladerf(tmp_path):
    nodes = {
        "a": {"model": "bladeRF 2.0", "rf_channel": 1},
        "b": {"model": "LimeSDR"},
        "c": {"model": "USRP X310", "driver": "uhd", "rf_channel": 1},
    }
    phy = {"sample_rate": 1e6, "turnaround": 0.01}
    delivers_as_simulated(
        scenario_file(tmp_path, network={"links": links_of("ab", "cb")}, nodes=nodes, phy=phy)
    )


@pytest.mark.parametrize(("frequency", "ppm", "rate"), [(5.8e9, 2.5, 500e3), (2.4e9, 10, 1e6)])
@pytest.mark.long
def test_the_guide_s_pair_works_with_crystals_far_apart(frequency, ppm, rate, tmp_path):
    keys = {"radio.frequency": frequency, "phy.sample_rate": rate, "channel.clock_ppm": {"a": ppm, "b": -ppm}}
    nodes = delivers_as_simulated(guide_file(tmp_path), keys | {"slots": 80}, speed=250e3 / rate)
    assert nodes["b"]["mean_frequency_offset"] == pytest.approx(2e-6 * ppm * frequency, rel=0.01)


@pytest.mark.long
def test_a_turnaround_that_a_bladerf_cannot_keep_is_refused_before_anything_is_sent(tmp_path, sockets):
    file = scenario_file(tmp_path, nodes={"b": {"model": "bladerf2"}}, phy={"sample_rate": 1e6})
    result = command("run", file, "--backend=virtual", "--air", sockets)
    assert "the radio itself takes 6.1 ms. Use 0.01 or more" in result.stderr
    # A ring begins with its two frequencies.
    assert not any(any((sockets / f"{node}.ring").read_bytes()[16:]) for node in (0, 1))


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
@pytest.mark.long
def test_a_link_recovers_from_overflow_underflow_and_lost_beacons(driver, tmp_path, sockets):
    faults = {"0.underflow": (8, None), "1.overflow": (16, None), "1.deaf": (32, 144)}
    jobs = [{"name": "job", "size": 2, "deadline": 200, "rate": 0.5}]  # drops would close the admission
    file = scenario_file(tmp_path, driver, slots=248, channel={"clock_ppm": {"b": 15}}, jobs=jobs)
    out = tmp_path / "out"
    options = {"air": sockets, "progress": with_faults(sockets, faults), "out": out, "trace": True}
    nodes = rehearse(testbed.load_scenario(file), speed=0.5, **options)["radio"]["nodes"]
    assert min(nodes["a"]["underflow"], nodes["b"]["overflow"], nodes["b"]["unsynced"]) > 0
    ends = [int(row["ended_slot"]) for row in read_csv(out / "jobs.csv") if row["outcome"] == "delivered"]
    assert not [slot for slot in ends if 64 < slot < 144]
    assert len([slot for slot in ends if slot > 200]) > 10
    assert len(list((out / "logs").glob("*-node-?.jsonl"))) == 2


@pytest.mark.parametrize(("driver", "sync"), [("uhd", "pps"), ("soapy", "gpsdo")])
@pytest.mark.long
def test_a_shared_reference_keeps_time_and_its_loss_silences_a_node(driver, sync, tmp_path, sockets):
    file = scenario_file(tmp_path, driver, {"sync": sync}, slots=280, channel={"clock_ppm": {"b": 90}})
    out, progress = tmp_path / "out", with_faults(sockets, {"0.unlocked": (24, 64)})
    options = {"air": sockets, "progress": progress, "out": out, "trace": True}
    nodes = rehearse(testbed.load_scenario(file), speed=0.5, **options)["radio"]["nodes"]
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
