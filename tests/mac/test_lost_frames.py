import numpy as np
import pytest

import testbed
from benchmarks.repair import overlap_lengths
from mac.events import EventKind
from phy import frames
from phy.frames import FrameKind
from phy.radio import Heard, RadioWrapper, Sensed
from testbed.analysis.results.ledger import Ledger
from testbed.backends.compiled import CompiledBackend
from testbed.model.strides import Stride
from tests.support import MODES, mode_name, on_wrapped_radios, scenario_of


class Deaf(RadioWrapper):
    """Loses the frames that `loses(frame, slot)` picks."""

    def __init__(self, inner, network_id, loses):
        super().__init__(inner)
        self.lost = lambda heard, slot: heard.frame and loses(frames.decode(heard.frame, network_id), slot)

    def listen(self, windows):
        pairs = zip(windows, self.inner.listen(windows), strict=True)
        return [Heard(Sensed.ENERGY) if self.lost(heard, window.slot) else heard for window, heard in pairs]


def lone_link(loses, outages=()):
    """A job of three packets every 50 slots."""
    scenario = scenario_of(
        slots=500,
        jobs=[{"name": "job", "size": 3, "deadline": 40, "rate": 0.02, "arrivals": "periodic"}],
        mac={"V": 50, "super_slot": 4},
        faults={"outages": list(outages)},
    )
    backend = on_wrapped_radios(scenario, lambda radio: Deaf(radio, scenario.network_id, loses))
    ledger = Ledger(scenario)
    logs = [backend.advance(stride) for stride in scenario.strides(backend.longest_stride)]
    ending = backend.finish(500)
    events = np.concatenate([*logs, ending.events])
    ledger.enter(events)
    return ledger.flows[0], events, ending.report["radio"]


def test_only_the_lost_packet_is_sent_again():
    tally, _, radio = lone_link(lambda f, _: f.kind == FrameKind.DATA and f.packet == 1 and not f.flag)
    assert tally.delivered == radio["intact_jobs"] == 10
    assert tally.packets_sent == 4 * 10


def test_a_job_with_a_packet_missing_is_never_delivered():
    tally, _, radio = lone_link(lambda f, _: f.kind == FrameKind.DATA and f.packet == 2)
    assert tally.delivered == radio["intact_jobs"] == tally.late == 0
    assert tally.dropped + tally.queued == 10
    assert tally.expired > 0


def test_a_job_whose_acknowledgements_are_lost_counts_as_delivered_once():
    tally, events, radio = lone_link(lambda f, _: f.kind == FrameKind.ACK)
    assert (tally.delivered, radio["intact_jobs"], tally.dropped, tally.duplicates) == (10, 10, 0, 0)
    assert tally.packets_sent > 2 * 3 * 10
    assert EventKind.ACKNOWLEDGED not in events["kind"]


def test_a_restarted_receiver_does_not_deliver_a_job_again():
    _, events, _ = lone_link(lambda f, _: f.kind == FrameKind.ACK)
    first = int(events["slot"][events["kind"] == EventKind.DELIVERED][0])
    outage = {"node": "a.rx", "stop": first + 1, "restart": first + 2}
    tally, _, _ = lone_link(lambda f, _: f.kind == FrameKind.ACK, [outage])
    assert (tally.delivered, tally.duplicates) == (10, 0)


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
