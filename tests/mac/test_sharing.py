"""Short messages that share packets, from replayed arrivals so that time is virtual."""

import random

import pytest

import testbed
from tests.air import HIDDEN_PAIR
from tests.support import MODES, command, mode_name, scenario_of, traced


def replayed(folder, arrivals, job=None, **keys):
    """An arrival is a slot, a link and a length."""
    file = folder / "messages.csv"
    own = {"name": "note", "size": 1, "deadline": 40, "arrivals": "replay", "file": str(file)}
    jobs = [own | {"share_packets": True} | (job or {})]
    mac = {"policy": "tuned", "super_slot": 4, "pipelined": False}
    document = {"slots": 200, "network": HIDDEN_PAIR, "jobs": jobs, "mac": mac} | keys
    file.write_text("time,link,bytes\n0,ab,1\n")
    seconds = scenario_of(**document).clock.slot
    rows = (f"{(slot + 0.5) * seconds:.9f},{link},{length}\n" for slot, link, length in arrivals)
    file.write_text("time,link,bytes\n" + "".join(rows))
    return scenario_of(**document)


@pytest.mark.parametrize(
    ("lengths", "packets"),
    [
        ([100] * 14, 1),
        ([100] * 15, 2),
        ([1000, 495], 1),  # a rider takes 5 bytes more than its own
        ([1000, 496], 2),
        ([1500, 1], 2),
        ([1] * 32, 1),
        ([1] * 33, 2),
        ([900, 900, 100], 2),
    ],
)
def test_messages_that_wait_together_take_as_few_packets_as_their_order_allows(lengths, packets, tmp_path):
    summary = testbed.run(replayed(tmp_path, [(5, "ab", length) for length in lengths]))
    assert (summary["packets_sent"], summary["jobs"]["delivered"]) == (packets, len(lengths))
    assert summary["throughput"] == pytest.approx(sum(lengths) / 1500 / 200)
    assert summary["bit_rate"] == pytest.approx(8 * sum(lengths) / summary["seconds"])
    assert summary["optimum"]["ratio"] == pytest.approx(1) and not summary["optimum"]["solved"]


def test_a_long_message_takes_the_packets_that_it_needs_and_a_short_one_takes_one(tmp_path):
    arrivals = [(5, "ab", length) for length in (10, 10, 1501, 10)]
    assert testbed.run(replayed(tmp_path, arrivals, {"size": 3}))["packets_sent"] == 1 + 2 + 1


def test_unless_asked_replayed_messages_do_not_share(tmp_path):
    scenario = replayed(tmp_path, [(5, "ab", 10)] * 4, {"share_packets": None})
    assert testbed.run(scenario)["packets_sent"] == 4


@pytest.mark.parametrize("backend", ["sim", "sim-radio"])
def test_a_rider_outlives_the_message_that_it_rode_with(backend, tmp_path):
    faults = {"outages": [{"node": "b", "stop": 0, "restart": 56}]}
    scenario = replayed(tmp_path, [(5, "ab", 10), (30, "ab", 10), (31, "ab", 10)], faults=faults)
    summary, jobs, _ = traced(scenario, tmp_path / "out", backend=backend)
    fates = [(job["admitted_slot"], job["outcome"]) for job in jobs]
    assert fates == [("5", "dropped"), ("30", "delivered"), ("31", "delivered")]
    assert (jobs[0]["ended_slot"], summary["packets_sent"]) == ("45", 1)


@pytest.mark.parametrize("mode", MODES[2:], ids=mode_name)
@pytest.mark.parametrize("policy", ["tuned", "paper"])
def test_under_losses_every_message_is_accounted_for_and_both_drivers_agree(policy, mode, tmp_path):
    rng = random.Random(f"{policy} {mode}")
    arrivals = sorted(
        (rng.randrange(500), rng.choice(["ab", "cb"]), rng.choice([1, 1, 5, 20, 45, 95, 100, 101, 200]))
        for _ in range(900)
    )
    outages = [{"node": "b", "stop": 100, "restart": 140}, {"node": "a", "stop": 301, "restart": 320}]
    keys = {"slots": 520, "phy": {"packet_bytes": 100}, "mac": {"policy": policy, "super_slot": 4} | mode}
    faults = {"data_loss": 0.3, "control_loss": 0.2, "outages": outages}
    scenario = replayed(tmp_path, arrivals, {"size": 2, "deadline": 25}, faults=faults, **keys)
    summary, jobs, packets = traced(scenario, tmp_path / "sim")
    on_radios, *traces = traced(scenario, tmp_path / "radio", backend="sim-radio")
    assert traces == [jobs, packets]
    assert on_radios["radio"]["intact_jobs"] == summary["jobs"]["delivered"] > 10
    assert summary["jobs"]["offered"] == 900 and summary["jobs"]["dropped"] > 0
    assert summary["late_jobs"] == summary["duplicate_jobs"] == on_radios["radio"]["corrupt_jobs"] == 0
    assert summary["throughput"] * 520 <= summary["packets_sent"]


def test_short_messages_saturate_a_link_at_nearly_the_goodput_of_full_ones(tmp_path):
    arrivals = [(slot, "ab", 100) for slot in range(1500) for _ in range(20)]
    summary = testbed.run(replayed(tmp_path, arrivals, {"deadline": 200}, slots=1500))
    assert 0.9 < summary["throughput"] < 1400 / 1500 and summary["jobs"]["dropped"] == 0


def test_check_shows_the_packets_that_messages_need_and_not_their_bytes(tmp_path):
    scenario = replayed(tmp_path, [(slot, "ab", length) for slot in range(200) for length in (800, 800, 400)])
    testbed.run(scenario, out=tmp_path / "out")
    assert "2.33" in command("check", tmp_path / "out" / "scenario.toml").stdout


def test_sharing_needs_lengths(tmp_path):
    with pytest.raises(testbed.InputError, match="share_packets: has no meaning for bernoulli"):
        testbed.load_scenario("fim3", {"jobs.share_packets": True})
    (tmp_path / "bare.csv").write_text("slot,link\n1,ab\n")
    with pytest.raises(testbed.InputError, match="needs each job's length"):
        replayed(tmp_path, [], {"file": str(tmp_path / "bare.csv")})
