"""Whole runs under fading, measured change, movement and interferers."""

import math
from collections import Counter
from itertools import pairwise

import pytest

import testbed
from benchmarks.changing_agreement import AIRS, throughputs
from testbed.planning.advice import warnings_for
from tests.air import SATURATED, both_ways, links_of, physical
from tests.support import command, needs_gnuradio, scenario_of, traced

SHORT = {"packet_bytes": 20}
OVEN = {"name": "oven", "snr_db": {"b": 25}}


def run(scenario):
    return testbed.run(scenario, charged=False, optimum_seconds=0)


def lost(summary):
    """By cause, as shares of the packets sent."""
    total = sum((Counter(link["lost"]) for link in summary["links"]), Counter())
    return {cause: count / summary["packets_sent"] for cause, count in total.items()}


def throughput(summary):
    return sum(flow["throughput"] for flow in summary["flows"])


@pytest.mark.parametrize("doppler", [1, 40])
def test_a_packet_is_lost_if_it_begins_in_a_fade_or_meets_one(doppler, tmp_path):
    """Fades of 14 dB are rare enough to come as a Poisson process does."""
    channel = {"decode_db": 6, "doppler": doppler}
    scenario = physical(tmp_path, ["ab"], both_ways(ab=20), "tdma", slots=600_000, phy=SHORT, channel=channel)
    level, burst = 10**-1.4, scenario.clock.packet - 48 / 500e3
    expected = 1 - math.exp(-level - math.sqrt(2 * math.pi * level) * doppler * burst)
    assert lost(run(scenario)) == pytest.approx({"fading": expected}, rel=0.05)


def test_a_fade_under_a_bearable_rival_is_no_collision_and_a_drowned_packet_still_is(tmp_path):
    channel, aloha = {"decode_db": 6, "doppler": 0.5}, {"slots": 20_000, "faults": {"missed_energy": 1}}
    apart = physical(tmp_path, ["ab", "cd"], both_ways(ab=50, cd=50, ad=38, cb=38), "tdma", channel=channel)
    assert lost(summary := run(apart)).keys() == {"fading"} and summary["collisions"] == 0
    hidden = both_ways(ab=50) | {"cd": 50, "dc": 50, "cb": 70}
    causes = lost(
        run(physical(tmp_path, ["ab", "cd"], hidden, "backoff", channel=channel | {"k_factor": 1}, **aloha))
    )
    assert causes["interference"] > 10 * causes.get("fading", 0)


def test_bursts_destroy_the_packets_that_they_touch(tmp_path):
    oven = OVEN | {"on": "10 ms", "off": "200 ms", "random": True}
    scenario = physical(tmp_path, ["ab"], both_ways(ab=20), "tdma", slots=30_000, interferers=[oven])
    expected = 1 - 200 / 210 * math.exp(-scenario.clock.packet / 0.2)
    assert lost(run(scenario)) == pytest.approx({"interferer": expected}, rel=0.04)


def test_a_packet_that_an_interferer_destroys_anyway_has_not_collided(tmp_path):
    oven = {"name": "oven", "snr_db": {"b": 70}, "on": "1 ms", "off": "20 ms"}
    paths, deaf = both_ways(ab=50) | {"cd": 50, "dc": 50, "cb": 70}, {"missed_energy": 1}
    summary = run(physical(tmp_path, ["ab", "cd"], paths, "backoff", interferers=[oven], faults=deaf))
    assert lost(summary).keys() == {"interferer"} and summary["collisions"] == 0


@pytest.mark.parametrize("dipping", ["a,b,{}", "c,b,{}"])
def test_a_measured_dip_within_a_packet_destroys_it(dipping, tmp_path):
    """In its own path, or as a rival's peak. One of 10 ms comes every 100 ms."""
    levels = (-5, 20) if dipping[0] == "a" else (20, -30)
    rows = (
        f"{turn / 10 + 0.01 * at},{dipping.format(levels[at])}\n" for turn in range(1000) for at in (0, 1)
    )
    steady = "0,b,a,20\n0,c,d,20\n0,d,c,20\n" + "0,a,b,20\n" * (dipping[0] != "a")
    (tmp_path / "dips.csv").write_text(f"time,from,to,snr_db\n{steady}{''.join(rows)}")
    network = {"links": links_of("ab", "cd"), "paths": {"file": str(tmp_path / "dips.csv")}}
    keys = {"jobs": SATURATED, "mac": {"policy": "tdma"}, "channel": {"decode_db": 6}}
    link = run(scenario_of(network=network, **keys))["links"][0]
    assert sum(link["lost"].values()) / link["packets_sent"] == pytest.approx(0.59, abs=0.02)
    assert link["lost"]["other"] == link["lost"]["fading"] == 0


def test_a_path_that_ends_within_a_packet_is_weak_and_has_not_faded(tmp_path):
    rows = "".join(f"{turn * 0.37},a,b,{20 - 25 * (turn % 2)}\n" for turn in range(300))
    (tmp_path / "walk.csv").write_text(f"time,from,to,snr_db\n0,b,a,20\n{rows}")
    network = {"links": links_of("ab"), "paths": {"file": str(tmp_path / "walk.csv")}}
    summary = run(scenario_of(network=network, jobs=SATURATED, mac={"policy": "tdma"}))
    assert lost(summary) == pytest.approx({"weak_signal": (0.37 + 0.049) / 0.74}, abs=0.02)


@pytest.mark.parametrize(
    "backend", ["sim", pytest.param("gnuradio", marks=[needs_gnuradio, pytest.mark.long])]
)
def test_an_interferer_is_sensed_until_the_radio_learns_it_as_noise(backend, tmp_path):
    """It is too weak to harm a packet."""
    hum = {"name": "hum", "snr_db": 10, "start": "2 s"}
    backoff = {"threshold_db": 0, "min_window": 16, "max_window": 16, "rounds": 1}
    mac = {"policy": "backoff", "super_slot": 4, "pipelined": False, "backoff": backoff}
    scenario = physical(tmp_path, ["ab"], both_ways(ab=40), mac=mac, duration="12 s", interferers=[hum])
    summary, _, packets = traced(scenario, tmp_path / "run", backend)
    sent = [int(packet["slot"]) for packet in packets]
    gaps = [(before, after) for before, after in pairwise(sent) if after - before > 1]
    windows = sum(step.action < 16 for step in scenario.plan.steps) / scenario.plan.super_slot
    # Its count goes on slowly through busy windows, so it still gets a few turns meanwhile.
    assert gaps[0][0] == pytest.approx(2 / scenario.clock.slot, abs=2 * scenario.plan.super_slot)
    assert gaps[-1][1] - gaps[0][0] == pytest.approx(512 / windows, abs=2 * scenario.plan.super_slot)
    assert not lost(summary)


def test_max_weight_sees_the_air_as_it_is_and_tdma_its_mean(tmp_path):
    """Each of two links to one radio is there half of the time."""
    rows = (
        f"{10 * turn},{node},b,{20 if (turn + at) % 2 else '-inf'}\n"
        for turn in range(40)
        for at, node in enumerate("ac")
    )
    (tmp_path / "walk.csv").write_text("time,from,to,snr_db\n" + "".join(rows))
    network = {"links": links_of("ab", "cb"), "paths": {"file": str(tmp_path / "walk.csv"), "mutual": True}}
    keys = {"network": network, "duration": "400 s", "jobs": [SATURATED[0] | {"deadline": 2000}]}
    seeing, planned = (run(scenario_of(mac={"policy": policy}, **keys)) for policy in ("max_weight", "tdma"))
    # It loses at most the rest of a super slot each time that the paths change.
    assert throughput(seeing) > 0.95 and lost(seeing)["weak_signal"] < 8 * seeing["slot_ms"] / 10_000
    assert throughput(planned) == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize("policy", ["tdma", "max_weight"])
def test_the_central_baselines_give_no_turn_to_a_link_that_is_jammed_for_good(policy, tmp_path):
    jammer = {"name": "jammer", "snr_db": {"d": 30}}
    paths = both_ways(ab=20, cd=20, ad=20, cb=20)
    summary = run(physical(tmp_path, ["ab", "cd"], paths, policy, interferers=[jammer]))
    assert throughput(summary) > 0.95 and summary["links"][1]["packets_sent"] == 0


def test_max_weight_plans_as_in_still_air_when_the_change_is_nothing():
    keys = {"slots": 3000, "mac.policy": "max_weight", "channel.decode_db": "modem"}
    idle = {"interferers": [{"name": "late", "snr_db": 30, "start": "9 h"}]}
    still, changing = (run(testbed.load_scenario("dense12", keys | more)) for more in ({}, idle))
    assert [flow["jobs"] for flow in changing["flows"]] == [flow["jobs"] for flow in still["flows"]]


def test_a_graph_fades_at_its_snr():
    keys = {"slots": 5000, "mac.policy": "tdma", "channel.doppler": 1}
    strong, weak = (
        lost(run(testbed.load_scenario("fim3", keys | {"channel.snr_db": snr}))) for snr in (30, 15)
    )
    assert 0 < strong["fading"] < 0.02 and 0.08 < weak["fading"] < 0.2


@needs_gnuradio
@pytest.mark.long
@pytest.mark.parametrize("air", list(AIRS)[:3])
def test_the_simulator_predicts_the_loopback(air):
    """Under `tdma` both send the same packets into the same air, so a short run is enough."""
    ((looped, simulated),) = throughputs(AIRS[air] | {"mac.policy": "tdma", "slots": 640}, [3])
    assert simulated == pytest.approx(looped, rel=0.05) and 2 < looped < 3.7


def test_a_stored_run_repeats_without_its_files(tmp_path):
    (tmp_path / "tracks").write_text(
        '$node_(1) set X_ 9\n$ns_ at 1 "$node_(1) setdest 40 9 0.5"\n$node_(0) set X_ 0\n'
    )
    (tmp_path / "noise").write_text("-99\n" * 500 + "-70\n")
    law = {"snr_db": 25, "distance": 10, "shadowing_db": 3}
    scenario = scenario_of(
        network={"links": links_of("01"), "positions": {"file": str(tmp_path / "tracks")}, "path_loss": law},
        interferers=[{"name": "wifi", "file": str(tmp_path / "noise"), "noise_dbm": -98}],
        channel={"doppler": 0.5},
    )
    first = testbed.run(scenario, out=tmp_path / "run")
    for name in ("tracks", "noise"):
        (tmp_path / name).unlink()
    assert testbed.run(tmp_path / "run" / "scenario.toml") == first and len(lost(first)) >= 2


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"channel": {"doppler": 1}}, None),
        ({"channel": {"doppler": 10}}, "A fade is shorter than a packet"),
        ({"channel": {"doppler": 0.01}}, "depend much on the seed"),
        ({"interferers": [OVEN | {"on": "10 ms", "off": "20 ms"}]}, "pauses for about 20.0 ms"),
        ({"interferers": [OVEN | {"on": "10 ms", "off": "2 s"}]}, None),
        ({"interferers": [OVEN | {"start": "1 h"}]}, "starts only after"),
        ({"interferers": [OVEN]}, "Too weak to work"),
    ],
)
def test_air_that_would_mislead_is_warned_of(keys, words, tmp_path):
    warnings = warnings_for(physical(tmp_path, ["ab"], both_ways(ab=20), **keys))
    assert [words in warning for warning in warnings] == [True] * bool(words)


@pytest.mark.parametrize("length", ["slots=400", 'duration="20 s"'])
def test_a_comparison_warns_once_and_says_when_its_runs_meet_different_air(length, capfd):
    keys = ["channel.doppler=20", 'interferers=[{ name = "x", snr_db = 3, start = "9 s" }]', length]
    policies = ["--policy=tdma", "--policy=backoff", "--seeds=1", "--workers=1"]
    result = command("compare", "fim3", *policies, *(f"--set={key}" for key in keys))
    said = " ".join((result.stderr + capfd.readouterr().err).split())
    assert said.count("A fade is shorter than a packet") == 1
    assert ("meet different stretches" in said) == length.startswith("slots")


@pytest.mark.parametrize(("step", "words"), [(1000, "first change after"), (1, 'set duration = "9 s"')])
def test_a_file_that_does_not_fit_the_run_is_warned_of(step, words, tmp_path):
    rows = "".join(f"{step * at},a,b,{20 + at}\n" for at in range(10))
    (tmp_path / "walk.csv").write_text(f"time,from,to,snr_db\n{rows}")
    network = {"links": links_of("ab"), "paths": {"file": str(tmp_path / "walk.csv"), "mutual": True}}
    assert words in "".join(warnings_for(scenario_of(network=network)))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("", "interferers.0.snr_db: missing"),
        ("snr_db = { r9 = 3 }", "there is no node 'r9'"),
        ('snr_db = 3, on = "1 ms"', "interferers.0.off: missing"),
        ('snr_db = 3, on = 10, off = "1 ms"', "with its unit"),
        ('snr_db = 3, start = "2 s", stop = "1 s"', "is not after its start"),
        ("snr_db = {}", "names no radio"),
        ('snr_db = 3, on = "1 us", off = "1 ms"', "too short to follow"),
        ("position = [1, 2]", "needs network.path_loss"),
        ("snr_db = 3, noise_dbm = -98", "without a file"),
        ('file = "noise.txt"', "as in noise_dbm = -97"),
        ('file = "noise.txt", noise_dbm = -20', "is above it"),
    ],
)
def test_a_bad_interferer_is_refused_with_its_cure(keys, words, tmp_path):
    (tmp_path / "noise.txt").write_text("-97\n-60\n")
    keys = keys.replace("noise.txt", str(tmp_path / "noise.txt"))
    result = command("run", "field6", f'--set=interferers=[{{ name = "x"{", " * bool(keys)}{keys} }}]')
    assert result.exit_code == 2 and words in " ".join(result.stderr.split())
