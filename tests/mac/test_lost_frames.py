import math

import numpy as np
import pytest

import testbed
from benchmarks.repair import overlap_lengths
from mac.events import EventKind
from testbed.backends.compiled import CompiledBackend
from testbed.kit import Bench, network
from testbed.model.strides import Stride
from tests.support import MODES, mode_name, scenario_of


def test_a_lost_clear_causes_no_collision():
    with Bench(network("a->b", "c->b")) as bench:
        bench.offer("a->b", 2)
        bench.offer("c->b", 2)
        lost = bench.lose("CLEAR")
        bench.run(slots=50)
        assert len(lost) == 1
        assert bench.collisions == 0
        assert bench.jobs()["delivered"] == 4


@pytest.mark.parametrize("silently", [False, True])
def test_a_clear_that_only_the_rival_misses_causes_no_collision(silently):
    with Bench(network("a->b", "c->b", rate=0.9), {"mac.contention": "sequential"}, policy="paper") as bench:
        lost = bench.lose("CLEAR", "a->b", at="c", times=math.inf, silently=silently)
        bench.run(slots=100)
        assert lost and bench.frames("DATA", "a->b") and bench.collisions == 0


def lone_link(outages=()):
    """One job of three packets has been admitted."""
    keys = {"mac.V": 50, "mac.super_slot": 4, "jobs.max_arrivals": 1, "faults.outages": outages}
    bench = Bench(network("a->b", size=3, deadline=40), keys, policy="paper")
    bench.run()  # which earns the tokens for it
    bench.offer("a->b")
    return bench


def test_only_the_lost_packet_is_sent_again():
    with lone_link() as bench:
        bench.lose("DATA", where=lambda frame: frame.packet == 1)
        bench.run(slots=45)
        sent = [(frame.packet, frame.flag) for frame in bench.frames("DATA")]
        assert sent == [(0, False), (1, False), (2, False), (1, True)]
        assert bench.jobs()["delivered"] == 1


def test_a_job_with_a_packet_missing_is_never_delivered():
    with lone_link() as bench:
        bench.lose("DATA", where=lambda frame: frame.packet == 2, times=math.inf)
        bench.run(slots=45)
        assert bench.jobs() == {"offered": 1, "refused": 0, "delivered": 0, "dropped": 1, "queued": 0}


@pytest.mark.parametrize("outages", [[], [{"node": "b", "stop": 12, "restart": 13}]], ids=["", "restart"])
def test_a_job_whose_acknowledgements_are_lost_is_delivered_once(outages):
    with lone_link(outages) as bench:
        bench.lose("ACK", times=math.inf)
        bench.run(slots=12)
        assert bench.jobs()["delivered"] == 1
        bench.run(slots=33)
        assert len([frame for frame in bench.frames("DATA") if frame.slot > 16]) >= 3
        assert bench.jobs() == {"offered": 1, "refused": 0, "delivered": 1, "dropped": 0, "queued": 0}
        assert bench._running.ledger.flows[0].duplicates == 0


def test_a_forged_acknowledgement_loses_the_job_and_the_books_still_add_up():
    with lone_link() as bench:
        bench.lose("DATA", times=3)
        bench.until("DATA")
        bench.forge("ACK", "a->b", received=0b1111)
        bench.run(slots=10)
        assert (len(bench.frames("DATA")), bench.backlog("a->b"), bench.jobs()["dropped"]) == (3, 0, 1)


def test_retransmissions_follow_the_geometric_law():
    jobs = [{"name": "job", "size": 1, "deadline": 5000, "rate": 0.1}]
    scenario = scenario_of(slots=300_000, jobs=jobs, faults={"data_loss": 0.25})
    summary = testbed.run(scenario)
    assert summary["packets_sent"] / summary["jobs"]["delivered"] == pytest.approx(1 / 0.75, rel=0.01)


@pytest.mark.parametrize("mode", MODES, ids=mode_name)
@pytest.mark.parametrize("capture", [0, 1])
def test_two_conflicting_holders_part(mode, capture):
    scenario = scenario_of(
        network={"generate": {"kind": "clique", "links": 2}},
        jobs=[{"name": "job", "size": 1, "deadline": 10**6, "rate": 1}],
        # With one mini-slot every INTENT collides, which leaves repair to change the schedule.
        mac={"V": 1000, "super_slot": 4, "window": 1} | mode,
        faults={"capture": capture},
    )
    backend, full = CompiledBackend(scenario), np.ones((200, 2), np.uint16)
    backend.advance(Stride(0, full, []))
    for row in (0, 1):
        backend.mac.nodes[2 * row].held = row
    events = backend.advance(Stride(200, full, []))
    holders = np.bincount(events["slot"][events["kind"] == EventKind.SCHEDULED] // 4 - 50, minlength=50)
    assert capture or holders[0] == 2  # a captured INTENT wins, learns of the other, and leaves at once
    assert holders[8:].max() <= 1


@pytest.mark.parametrize("missed_energy", [0.1, 1.0])
def test_holders_part_within_a_few_super_slots_when_a_tenth_of_frames_is_lost(missed_energy):
    faults = {"data_loss": 0.1, "control_loss": 0.1, "missed_energy": missed_energy}
    lengths = overlap_lengths(testbed.load_scenario("grid24", {"faults": faults, "mac.policy": "paper"}))
    assert len(lengths) > 100
    assert np.percentile(lengths, 99) <= 4
    assert lengths.max() <= 10
