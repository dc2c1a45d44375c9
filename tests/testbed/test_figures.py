"""Figures whose right values are worked out by hand."""

import json
import math
import re
from pathlib import Path

import pytest

import testbed
from phy.frames import DATA_HEADER_BYTES, ack_bytes
from phy.modem.burst import BurstFormat
from tests.support import command, read_csv, scenario_of, traced

STORED = Path(__file__).parents[1] / "stored"
PACKET, ACK = (BurstFormat(2, 16).window_samples(size) for size in (DATA_HEADER_BYTES + 1500, ack_bytes(8)))
# A packet takes 5 ms. An ACK and its two turnarounds take as long as the 8 packets before: a slot is 10 ms.
HALF_CONTROL = {
    "phy": {"sample_rate": 200 * PACKET, "turnaround": (8 * PACKET - ACK) / 2 / (200 * PACKET)},
    "mac": {"policy": "tdma", "super_slot": 8, "pipelined": False},
}


def utility(rate):
    return math.log(1 + 10 * rate) / 10


def half_control(length=None, **job):
    jobs = [{"name": "job", "size": 1, "deadline": 200, "arrivals": "periodic"} | job]
    return scenario_of(**HALF_CONTROL, jobs=jobs, **(length or {"slots": 40_000}))


@pytest.mark.parametrize(("load", "carried"), [(0.1, 0.1), (0.4, 0.4), (0.8, 0.5), (1.0, 0.5)])
def test_charging_halves_the_service_and_leaves_the_load(load, carried):
    summary = testbed.run(half_control(rate=load))
    assert summary["slot_ms"] == pytest.approx(10)
    assert summary["net_utility"] == pytest.approx(utility(load), rel=0.005)
    assert summary["charged_net_utility"] == pytest.approx(utility(carried), rel=0.005)
    assert summary["charged_optimum"]["ratio"] == pytest.approx(utility(carried) / utility(load), rel=0.005)


def test_charging_halves_the_slots_in_a_deadline():
    """Three packets fit in 6 slots, and not in 3."""
    summary = testbed.run(half_control(rate=0.01, size=3, deadline=6))
    assert summary["net_utility"] > 0 == summary["charged_net_utility"] == summary["charged_optimum"]["ratio"]
    assert summary["charged_optimum"]["hopeless_types"] == ["job"]


def test_a_scenario_in_seconds_has_paid_for_control_already():
    """160 jobs a second are 0.8 in a packet's 5 ms. A slot of 10 ms carries one, which is 0.5."""
    summary = testbed.run(half_control({"duration": "400 s"}, rate="160/s", deadline="2 s"))
    # The last slot ends a turnaround of 20 ms before the 400 s do, and three jobs come in that.
    assert (summary["slots"], summary["jobs"]["offered"]) == (40_000, 64_000 - 3)
    assert summary["charged_net_utility"] == pytest.approx(utility(0.5), rel=0.005)
    assert summary["charged_optimum"]["net_utility"] == pytest.approx(utility(0.8))


@pytest.mark.parametrize("policy", ["tdma", "tuned", "backoff"])
def test_the_same_jobs_in_a_second_earn_the_same_under_any_policy(policy):
    """10 jobs a second are 0.05 in a packet's 5 ms."""
    jobs = [{"name": "j", "size": 1, "deadline": "9 s", "arrivals": "periodic", "rate": "10/s"}]
    scenario = scenario_of(
        phy={"sample_rate": 200 * PACKET}, jobs=jobs, duration="5 min", mac={"policy": policy}
    )
    assert testbed.run(scenario)["charged_net_utility"] == pytest.approx(utility(0.05), rel=0.005)


def test_charging_never_rewards_drops_and_can_be_left_out():
    scenario = testbed.load_scenario("clique4", {"mac.policy": "paper", "slots": 50_000})
    summary, quick = testbed.run(scenario), testbed.run(scenario, charged=False)
    assert summary["charged_net_utility"] < summary["net_utility"]
    assert quick == summary | {"charged_net_utility": None, "charged_optimum": None}


def test_results_in_milliseconds_and_bits():
    """64 kbit/s are 50 jobs of 160 bytes a second."""
    summary = testbed.run(half_control({"duration": "1 min"}, rate="64 kbit/s", size="160 B", deadline="1 s"))
    for figures in (summary["flows"][0], summary["types"][0]):
        assert figures["jobs"]["offered"] == 3000 - 1  # which comes after the last slot's end
        assert figures["offered_bit_rate"] == pytest.approx(64_000 * 2999 / 3000)
        assert figures["bit_rate"] == pytest.approx(64_000 * figures["jobs"]["delivered"] / 3000)
        # 12 super slots take 960 ms. The slot that the 40 ms of control fall in takes 45, so no more fit.
        assert (figures["deadline"], figures["deadline_ms"]) == (96, pytest.approx(1000))
        assert 5 < figures["mean_delay_ms"] < figures["p99_delay_ms"] <= 45 + 5


@pytest.mark.long
def test_compare_gives_every_policy_the_same_traffic_in_seconds(tmp_path):
    """0.05 jobs of 12,000 bits in a packet's 5 ms are 120 kbit/s."""
    scenario = half_control(rate=0.05, deadline="3 s")
    (tmp_path / "mine.toml").write_text(scenario.files["scenario.toml"])
    policies = "--policy=tdma,tuned,paper"
    result = command("compare", tmp_path / "mine.toml", policies, "--seeds=1", "--out", tmp_path / "out")
    rows = read_csv(tmp_path / "out" / "runs.csv")
    assert len({row["slot_ms"] for row in rows}) == 3 and "(ms)" in result.stdout
    assert [float(row["offered_bit_rate"]) for row in rows] == pytest.approx([120_000] * 3, rel=0.002)
    for row in rows:
        assert float(row["mean_delay_ms"]) > float(row["mean_delay"]) * 5 + 2
    assert float(rows[0]["charged_ratio"]) == testbed.run(scenario)["charged_optimum"]["ratio"]
    assert "mixes slots and seconds" in result.stderr


@pytest.mark.parametrize("arrivals", ["bernoulli", "poisson", "periodic", "bursty"])
def test_policies_with_other_slots_see_the_same_jobs_in_a_second(arrivals):
    spells = {"on_slots": "2 s", "off_slots": "1 s"} if arrivals == "bursty" else {}
    jobs = [{"name": "j", "size": 1, "deadline": "9 s", "arrivals": arrivals, "rate": "4/s", **spells}]
    counts = [
        testbed.run(scenario_of(jobs=jobs, duration="2 h", mac={"policy": policy}))["jobs"]["offered"]
        for policy in ("tdma", "paper", "backoff")
    ]
    assert max(counts) - min(counts) <= 2 and counts[0] == pytest.approx(4 * 7200, rel=0.05)


def test_an_impossible_deadline_shows_its_arithmetic_and_cures_that_work():
    with pytest.raises(testbed.InputError) as refusal:
        half_control(rate=0.1, deadline="30 ms")
    assert "2 × 10.0 ms = 20.0 ms on average, and up to 50.0 ms" in str(refusal.value)
    least, ample = re.findall(r'"(.*?)"', str(refusal.value))[:2]
    assert half_control(rate=0.1, deadline=least).job_types[0].deadline > 1
    assert testbed.run(half_control(rate=0.1, deadline=ample))["on_time"] > 0.99
    with pytest.raises(testbed.InputError, match=r'phy.sample_rate = "10 MS/s"'):
        testbed.load_scenario("fim3", {"jobs.deadline": "50 ms"})
    assert testbed.load_scenario("fim3", {"jobs.deadline": "50 ms", "phy.sample_rate": "10 MS/s"})


def test_compare_goes_on_with_the_policies_that_can_and_check_agrees_with_run():
    keys = ["fim3", "--set=jobs.deadline=50 ms", "--set=phy.sample_rate=20e6"]
    slow = [*keys, "--set=mac.contention=sequential", "--set=mac.window=32"]
    result = command("compare", *slow, "--policy=paper,tdma", "--slots=500", "--seeds=1")
    assert (result.exit_code, "tdma" in result.stdout, "paper" in result.stdout) == (0, True, False)
    assert "too short for 'message' under policy paper" in result.stderr
    assert command("compare", *slow, "--policy=paper").exit_code == 2
    for output in (command("check", *keys).stdout, command("run", *keys, "--slots=500").stdout):
        assert "A slot lasts 1.28 ms" in output and " 50.0" in output


def test_a_stored_scenario_keeps_its_defaults_to_its_own_policy(tmp_path):
    first = traced(testbed.load_scenario("fim3", {"slots": 3000}), tmp_path / "first")
    stored = tmp_path / "first" / "scenario.toml"
    assert traced(testbed.load_scenario(stored), tmp_path / "again") == first
    direct = testbed.run(testbed.load_scenario("fim3", {"slots": 3000, "mac.policy": "paper"}))
    for source in (stored, STORED / "1-tuned" / "scenario.toml"):
        other = testbed.load_scenario(source, {"mac.policy": "paper", "slots": 3000})
        assert (other.settings.V, other.spec.mac.window) == (round(0.3 * math.sqrt(500), 2), 16)
        assert testbed.run(other) == direct
        assert testbed.load_scenario(source, {"mac.policy": "paper", "mac.window": 32}).spec.mac.window == 32
    stored.write_text(stored.read_text().replace("V = 500.0", "V = 9", 1).replace('"tuned"', '"paper"', 1))
    edited = testbed.load_scenario(stored)
    assert (edited.settings.V, edited.spec.mac.window) == (9, 16)


def test_an_interrupted_replay_has_the_optimum_of_the_part_that_ran(tmp_path):
    """A job in every other slot, for the first 2000 of 100,000."""
    (tmp_path / "t.csv").write_text("slot,link\n" + "".join(f"{slot},a\n" for slot in range(0, 2000, 2)))
    jobs = [{"name": "j", "size": 1, "deadline": 100, "arrivals": "replay", "file": str(tmp_path / "t.csv")}]

    def interrupt(slots):
        if slots >= 1000:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        scenario = scenario_of(jobs=jobs, slots=100_000, mac={"policy": "tdma"})
        testbed.run(scenario, out=tmp_path / "out", progress=interrupt)
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert summary["slots"] == 1000 and summary["optimum"]["net_utility"] == pytest.approx(utility(0.5))
    assert [summary[key]["ratio"] for key in ("optimum", "charged_optimum")] == pytest.approx(
        [1, 1], abs=0.02
    )


def test_the_verdict_is_the_share_on_time_and_a_starved_flow_is_named(tmp_path):
    """Link b is down for one of its two jobs of type x, and for its only one of type y."""
    rows = ["100,a,x", "200,a,x", "300,a,y", "100,b,x", "600,b,x", "700,b,y"]
    (tmp_path / "t.csv").write_text("\n".join(["slot,link,type", *rows]))
    (tmp_path / "s.toml").write_text(
        'slots = 1000\nnetwork.links = ["a", "b", "idle"]\nmac.policy = "tdma"\n'
        'faults.outages = [{ node = "b.tx", stop = 500 }]\n'
        + "".join(
            f'[[jobs]]\nname = "{name}"\nsize = 1\ndeadline = 50\narrivals = "replay"\nfile = "t.csv"\n'
            for name in "xy"
        )
    )
    result = command("run", tmp_path / "s.toml", "--out", tmp_path / "out")
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert (summary["on_time"], summary["worst_flow"]) == (4 / 6, {"link": "b", "type": "y", "on_time": 0})
    by_type = [(job["on_time"], job["worst_flow"]["on_time"]) for job in summary["types"]]
    assert by_type == [(3 / 4, 1 / 2), (1 / 2, 0)]
    assert "66.7% of offered jobs were delivered on time" in result.stdout
    assert "idle" not in result.stdout and "late" not in result.stdout
    assert "Link 'b' delivered no job of type 'y': 1 refused." in result.stderr
    swept = command(
        "sweep", tmp_path / "s.toml", "--vary=jobs.deadline=50", "--seeds=1", "--out", tmp_path / "s"
    )
    assert [float(row["on_time"]) for row in read_csv(tmp_path / "s" / "types.csv")] == [3 / 4, 1 / 2]
    assert "jobs of type 'y' and delivered none" in swept.stderr


@pytest.mark.parametrize(
    "arguments", [["check"], ["run", "--slots=2e5"], ["compare", "--slots=300", "--policy=tdma,tuned"]]
)
def test_tables_fit_80_columns_and_cut_no_figure(arguments):
    names = ["a-link-with-a-name-far-longer-than-any-column", "界" * 30]
    keys = [f"--set=network={{links={names}}}", "--set=jobs.0.name=" + "t" * 50, "--set=jobs.deadline=9 h"]
    result = command(arguments[0], "fim3", *arguments[1:], *keys)
    rules = [line for line in result.stdout.splitlines() if "──" in line]
    assert len(rules) >= 2 and max(map(len, rules)) <= 80 and "…" not in result.stdout
