"""Jobs that cross several hops."""

import math
from collections import Counter
from pathlib import Path

import pytest

import testbed
from testbed.kit import Bench, network
from tests.routes import OWN_POLICY, READING, along, random_routes
from tests.support import POLICIES_ON_RADIOS, assert_accounted_and_on_time, needs_gnuradio, traced


def chain(size=1, deadline=100, **keys):
    bench = Bench(network("a->b->c->d", size=size, deadline=deadline), {"mac.super_slot": 2} | keys)
    bench.offer("a->b->c->d")
    return bench


def test_a_job_is_followed_along_a_chain():
    with chain(size=2) as bench:
        bench.run(slots=30)
        steps = [(frame.link, frame.packet) for frame in bench.follow("a->b->c->d", 0)]
        assert steps == [(link, packet) for link in ("a->b", "b->c", "c->d") for packet in (0, 1)]
        assert bench.jobs("a->b->c->d")["delivered"] == 1
        assert "job 0 of a->b->c->d, packet 1" in bench.ladder(1000)


def test_a_lost_ack_makes_no_second_copy():
    with chain() as bench:
        bench.lose("ACK", "a->b", times=3)
        bench.run(slots=60)
        assert Counter(frame.link for frame in bench.follow("a->b->c->d")) == {
            "a->b": 4,
            "b->c": 1,
            "c->d": 1,
        }


def test_a_relay_that_has_restarted_makes_no_second_copy():
    with chain(**{"faults.outages": [{"node": "b", "stop": 30, "restart": 31}]}) as bench:
        bench.lose("ACK", "a->b", times=math.inf)
        bench.run(slots=90)
        assert [frame.slot > 32 for frame in bench.frames("DATA", "a->b")][-1]
        assert len(bench.frames("DATA", "b->c")) == bench.jobs()["delivered"] == 1


def test_a_relay_drops_a_job_as_soon_as_it_can_no_longer_arrive():
    with chain(size=3, deadline=40) as bench:
        bench.lose("CLEAR", "b->c", times=math.inf)
        bench.run(slots=35)  # three packets on each of two hops just fit in slots 35 to 40
        assert (bench.backlog("b->c"), bench.jobs()["dropped"]) == (3, 0)
        bench.run()
        assert (bench.backlog("b->c"), bench.jobs()["dropped"]) == (0, 1)


def test_an_older_job_that_came_later_expires_first():
    with chain(deadline=60) as bench:
        bench.run()
        bench.offer("a->b->c->d")
        bench.lose("DATA", "a->b", where=lambda frame: frame.job == 0)
        bench.lose("CLEAR", "b->c", times=math.inf)
        bench.run(slots=59)
        assert [frame.job for frame in bench.frames("DATA") if frame.fate == "heard"] == [1, 0]
        assert (bench.backlog("b->c"), bench.jobs()["dropped"]) == (1, 1)


@pytest.mark.parametrize(
    "policy", [*POLICIES_ON_RADIOS, "max_weight", OWN_POLICY], ids=lambda name: Path(name).stem
)
@pytest.mark.parametrize("seed", range(12))
@pytest.mark.sampled(14)
def test_with_lost_frames_and_restarts_each_job_is_accounted_for(seed, policy, tmp_path):
    document = random_routes(seed, policy, 3000)
    summary, jobs, _ = traced(document, tmp_path, charged=False, optimum_seconds=0)
    assert_accounted_and_on_time(document, summary, jobs)
    for flow in summary["flows"]:
        entered = flow["jobs"]["offered"] - flow["jobs"]["refused"]
        for hop in (
            hop for hop in summary["hops"] if (hop["route"], hop["type"]) == (flow["route"], flow["type"])
        ):
            assert entered == hop["crossed"] + hop["dropped"] + hop["queued"]
            entered = hop["crossed"]
        assert entered == flow["jobs"]["delivered"]


@pytest.mark.parametrize("policy", [*POLICIES_ON_RADIOS, OWN_POLICY], ids=lambda name: Path(name).stem)
@pytest.mark.parametrize("seed", range(20, 26))
@pytest.mark.sampled(6)
def test_nodes_on_radios_of_their_own_give_the_same_trace(seed, policy, tmp_path):
    document = random_routes(seed, policy, 400)
    compiled, on_radios = (
        traced(document, tmp_path / name, name, charged=False) for name in ("sim", "sim-radio")
    )
    assert compiled[1:] == on_radios[1:] and compiled[0]["hops"] == on_radios[0]["hops"]
    assert on_radios[0]["radio"]["intact_jobs"] == compiled[0]["jobs"]["delivered"]


@pytest.mark.parametrize("shares_packets", [False, True])
@pytest.mark.parametrize("backend", ["sim", "sim-radio"])
def test_jobs_with_lengths_and_deadlines_in_time_are_never_late(backend, shares_packets, tmp_path):
    rows = "".join(f"{at * 0.031 + at % 3 * 0.01},{(40, 90, 2000, 700, 60)[at % 5]}\n" for at in range(1500))
    (tmp_path / "jobs.csv").write_text(f"time,bytes\n{rows}")
    job = {
        "name": "job",
        "deadline": "1.1 s",
        "arrivals": "replay",
        "file": str(tmp_path / "jobs.csv"),
        "route": "abcd",
    }
    faults = {"data_loss": 0.2, "control_loss": 0.1, "outages": [{"node": "c", "stop": 300, "restart": 301}]}
    document = along("abcd", jobs=[job | {"share_packets": shares_packets}], faults=faults, slots=800)
    summary = testbed.run(document, backend=backend, charged=False)
    (flow,) = summary["flows"]
    assert flow["jobs"]["delivered"] > 20 and sum(hop["dropped"] for hop in summary["hops"][1:]) > 0
    assert 900 < flow["worst_delay_ms"] <= 1100 and summary["late_jobs"] == summary["duplicate_jobs"] == 0
    assert backend == "sim" or summary["radio"]["intact_jobs"] == flow["jobs"]["delivered"]


def test_real_messages_arrive_whole_and_once():
    jobs = [{"name": "text", "size": 3, "deadline": 3000, "arrivals": "application"}]
    document = along("abcd", "db", jobs=jobs, slots=10**6, faults={"data_loss": 0.2, "control_loss": 0.2})
    sent = [bytes([at]) * (1, 30, 4000, 1500, 8)[at % 5] for at in range(20)]
    with testbed.connect(document | {"phy": {"sample_rate": 4e6}}) as session:
        outcomes = [session.submit("abcd", "text", message).result(60) for message in sent[:5]]
        outcomes += [
            future.result(60) for future in [session.submit("abcd", "text", own) for own in sent[5:]]
        ]
    received = list(iter(session.receive, None))
    assert outcomes[:5] == ["delivered"] * 5 and {message.link for message in received} == {"abcd"}
    delivered = [message for message, outcome in zip(sent, outcomes, strict=True) if outcome == "delivered"]
    assert sorted(message.payload for message in received) == delivered and len(delivered) > 10


@needs_gnuradio
@pytest.mark.parametrize("pipelined", [False, True])
@pytest.mark.sampled(1)
def test_a_chain_of_three_hops_gives_the_simulator_s_trace_on_the_loopback(pipelined, tmp_path):
    keys = {"mac": {"super_slot": 4, "pipelined": pipelined}, "phy": {"packet_bytes": 100}, "slots": 400}
    document = along("abcd", jobs=[READING | {"size": 2, "rate": 0.3}], **keys)
    simulated, looped = (traced(document, tmp_path / name, name) for name in ("sim", "gnuradio"))
    assert simulated[1:] == looped[1:]
    assert looped[0]["radio"]["intact_jobs"] == simulated[0]["jobs"]["delivered"] > 30
