"""The MAC through real GNU Radio."""

import statistics

import pytest

import testbed
from benchmarks import air_agreement
from benchmarks.lossy_loopback import compare
from tests.air import both_ways, network_of, physical
from tests.support import POLICIES_ON_RADIOS, command, needs_gnuradio, traced

pytestmark = needs_gnuradio

SMALL = {"slots": 104, "phy.packet_bytes": 24, "jobs.deadline": 80}
SHARED_NODES = {
    "links": [{"name": tx + rx, "tx": tx, "rx": rx} for tx, rx in ("ab", "ba", "bc", "dc", "de", "fe")],
    "hears": [["a", "e"]],
}


def assert_same_as_simulator(scenario, folder, **options):
    summary, *trace = traced(scenario, folder / "sim")
    looped, *looped_trace = traced(scenario, folder / "loop", "gnuradio", **options)
    assert looped_trace == trace
    assert (looped["radio"]["intact_jobs"], looped["radio"]["corrupt_jobs"]) == (
        summary["jobs"]["delivered"],
        0,
    )
    assert summary["jobs"]["delivered"] > 5
    return looped


@pytest.mark.parametrize("policy", POLICIES_ON_RADIOS)
@pytest.mark.parametrize("contention", ["sequential", "batched"])
@pytest.mark.parametrize("name", ["fim3", "clique4", "ring9", "shared"])
@pytest.mark.sampled(3)
def test_the_default_channel_gives_the_simulator_s_trace(name, contention, policy, tmp_path):
    keys = SMALL | {"mac.policy": policy, "mac.contention": contention}
    if contention == "sequential":
        keys["mac.window"] = 12  # each pair is a round trip through the flowgraph
    if name == "shared":
        name, keys = "fim3", keys | {"network": SHARED_NODES}
    assert_same_as_simulator(testbed.load_scenario(name, keys), tmp_path)


@pytest.mark.parametrize(
    "keys",
    [
        {"channel.clock_ppm": 20, "channel.frequency_offset": 2500, "phy.packet_bytes": 1500},
        {"channel.delay": 5, "channel.taps": [1, 0, [0, 0.4]]},
        {"phy.modulation": "bpsk", "mac.pipelined": True},
        {"faults": {"data_loss": 0.2, "outages": [{"node": "l0.tx", "stop": 43, "restart": 70}]}},
    ],
    ids=["oscillators", "multipath", "bpsk", "faults"],
)
@pytest.mark.sampled(1)
def test_impairments_that_the_modem_overcomes_change_nothing(keys, tmp_path):
    assert_same_as_simulator(testbed.load_scenario("fim3", SMALL | keys), tmp_path)


def test_fading_loses_frames_and_runs_repeat(tmp_path):
    keys = SMALL | {"mac.policy": "tdma"}
    scenario = testbed.load_scenario("hidden-pair", keys | {"channel": {"snr_db": 10, "doppler": 20}})
    (first, *trace), (_, *again) = (traced(scenario, tmp_path / n, "gnuradio") for n in "12")
    assert trace == again
    assert 0 < first["throughput"] < 0.95 * testbed.run("hidden-pair", keys)["throughput"]
    assert first["late_jobs"] == first["radio"]["corrupt_jobs"] == 0


def test_the_snr_follows_from_positions():
    network = {
        "links": [{"name": "ab", "tx": "a", "rx": "b"}],
        "positions": {"a": [0, 0], "b": [50, 0]},
        "path_loss": {"range": 100, "exponent": 2},
    }
    scenario = testbed.load_scenario("fim3", SMALL | {"network": network, "channel.snr_db": 10})
    assert testbed.run(scenario, backend="gnuradio")["radio"]["mean_snr_db"] == pytest.approx(16, abs=0.5)


@pytest.mark.parametrize("snr_db", [3.5, 2.5])
@pytest.mark.long
def test_goodput_follows_the_simulator_s_at_the_measured_losses(snr_db):
    keys = {"slots": 1200, "phy.packet_bytes": 100, "channel.snr_db": snr_db, "phy.false_alarm": 1e-4}
    summary, rates, simulated = compare("fim3", keys | {"jobs.deadline": 120})
    assert rates["data_loss"] > 0.02
    assert abs(summary["throughput"] - statistics.mean(simulated)) < 3.5 * statistics.stdev(simulated)
    assert summary["late_jobs"] == summary["duplicate_jobs"] == summary["radio"]["corrupt_jobs"] == 0
    assert summary["radio"]["intact_jobs"] == summary["jobs"]["delivered"] > 0


@pytest.mark.parametrize("policy", ["tuned", "tdma"])
@pytest.mark.long
def test_the_simulator_predicts_the_waveforms_on_a_physical_network(policy, tmp_path):
    """One pair of links is sensed and never decodes, one is barely sensed, and one path is one-way."""
    paths = both_ways(ab=22, cd=13, ef=16, ad=1, cb=1, cf=-2, ed=-2) | {"eb": 9, "ef": "16,0.85"}
    network = network_of(tmp_path, ["ab", "cd", "ef"], paths)
    keys = air_agreement.KEYS | {
        "network": network,
        "mac.policy": policy,
        "slots": 1600,
        "phy.packet_bytes": 40,
    }
    found = air_agreement.compare("field6", keys)
    totals = found.simulated.sum(axis=1)
    assert abs(found.total_error) < max(0.05, 3 * totals.std() / totals.mean()) < 0.12
    assert max(found.deviations_of_far_links, default=0) < 3


@pytest.mark.long
def test_each_direction_of_a_path_has_its_own_strength(tmp_path):
    scenario = physical(tmp_path, ["ab"], {"ab": 21, "ba": 12}, slots=104, phy={"packet_bytes": 24})
    nodes = testbed.run(scenario, backend="gnuradio", processes=True)["radio"]["nodes"]
    assert [nodes[name]["mean_snr_db"] for name in "ab"] == pytest.approx([12, 21], abs=0.7)


@pytest.mark.long
def test_the_companion_example_runs_and_an_edit_takes_effect(tmp_path):
    example = tmp_path / "mine.grc"
    assert command("init", example).exit_code == 0
    scenario = testbed.load_scenario("hidden-pair", SMALL)
    assert_same_as_simulator(scenario, tmp_path, channel=example)
    example.write_text(example.read_text().replace("0.8j", "0"))
    flows = testbed.run(scenario, backend="gnuradio", channel=example)["flows"]
    assert {flow["link"] for flow in flows if flow["throughput"]} == {"ab"}


def test_a_flowgraph_that_fails_is_named_with_its_last_words(tmp_path):
    (tmp_path / "mine.py").write_text("raise SystemExit('no such block')")
    result = command("run", "fim3", "--backend", "gnuradio", "--channel", tmp_path / "mine.py")
    assert result.exit_code == 1
    assert "The GNU Radio channel ended" in result.stderr and "no such block" in result.stderr
