"""`tuned` where every path has a strength."""

from dataclasses import replace

import pytest

import testbed
from benchmarks.networks import PHYSICAL, UNSEEN_SEEDS, random_air
from benchmarks.runs import PACKET_TIME, run_case
from mac.events import EventKind
from testbed.planning.advice import warnings_for
from tests.air import both_ways, physical
from tests.firmware_host.rehearsal import SPEED, needs_drivers
from tests.support import needs_gnuradio, on_wrapped_radios

WEAKLY_COUPLED = both_ways(ab=28, cd=28, ad=8, cb=8)  # each rival decodes, and does no harm


def two_links(folder, paths, **keys):
    return physical(folder, ["ab", "cd"], paths, **keys)


def lost(summary):
    return summary["collisions"] / summary["packets_sent"]


@pytest.mark.parametrize(("rival_db", "throughput"), [(3, 2), (12.5, 2), (15, 1), (30, 1)])
def test_links_send_together_exactly_when_both_decode(rival_db, throughput, tmp_path):
    """At 20 dB and a threshold of 6 dB, a link bears a rival of 13.8 dB."""
    summary = testbed.run(two_links(tmp_path, both_ways(ab=20, cd=20, ad=rival_db, cb=rival_db), slots=6000))
    assert summary["throughput"] == pytest.approx(throughput, rel=0.05) and lost(summary) < 0.01


def test_two_rivals_that_are_harmless_alone_do_not_send_beside_a_link_together(tmp_path):
    paths = both_ways(ab=20, cd=30, ef=30, cb=12, eb=12)
    summary = testbed.run(physical(tmp_path, ["ab", "cd", "ef"], paths, slots=10_000))
    assert 1.9 < summary["throughput"] <= 2 and lost(summary) < 0.05


def test_a_veto_stops_a_rival_that_hears_the_link_s_answers_too_faintly(tmp_path):
    scenario = two_links(tmp_path, both_ways(ab=20, cd=30) | {"cb": 18, "bc": 8}, slots=6000)
    summary = testbed.run(scenario)
    assert lost(summary) < 0.05 and min(flow["throughput"] for flow in summary["flows"]) > 0.35


def test_a_rival_that_hears_a_link_s_receiver_loudly_but_does_no_harm_still_sends(tmp_path):
    summary = testbed.run(two_links(tmp_path, both_ways(ab=20, cd=40) | {"cb": 5, "bc": 28}, slots=6000))
    assert summary["throughput"] > 1.9


def test_echoes_keep_links_that_cannot_fit_from_drowning_those_that_can():
    keys = {"slots": 40_000}
    warned, blind = (run_case(("dense12", keys, each)) for each in ("", "no ECHO keeps a link from bidding"))
    assert warned.ratio > blind.ratio + 0.02


def test_a_veto_reaches_a_rival_whose_way_back_is_far_weaker(tmp_path):
    summary = testbed.run(two_links(tmp_path, both_ways(ab=25, cd=25) | {"cb": 40, "bc": 14}, slots=20_000))
    assert lost(summary) < 0.04 and min(flow["throughput"] for flow in summary["flows"]) > 0.35


def test_bulk_that_is_refused_does_not_stop_an_urgent_flow_of_its_link_from_being_heard(tmp_path):
    links = ["ab", "cd", "ef", "gh"]
    paths = both_ways(**{one[0] + other[1]: 25 for one in links for other in links})
    jobs = [
        {"name": "voice", "size": 1, "deadline": 20, "rate": {"ab": 0.02}},
        {"name": "bulk", "size": 1, "deadline": 500, "rate": 0.9},
    ]
    assert (
        testbed.run(physical(tmp_path, links, paths, jobs=jobs, slots=20_000))["types"][0]["on_time"] > 0.95
    )


@pytest.mark.parametrize("name", PHYSICAL)
def test_it_is_near_the_optimum_on_the_built_in_networks(name):
    outcome = run_case((name, {"slots": 40_000}, ""))
    assert outcome.ratio > 0.93 and outcome.collided < 0.025


def test_it_is_near_the_optimum_on_networks_that_it_was_not_tuned_on(tmp_path):
    keys = PACKET_TIME | {"slots": 30_000}
    runs = [run_case(("field6", random_air(seed, tmp_path) | keys, "")) for seed in UNSEEN_SEEDS[:6]]
    assert sum(run.charged for run in runs) / len(runs) > 0.88


def test_radios_that_cannot_weigh_power_send_less_and_the_run_says_so(tmp_path):
    scenario = two_links(tmp_path, WEAKLY_COUPLED, radio={"driver": "kiss", "bit_rate": 9600})
    assert any("cannot measure and lower their power" in warning for warning in warnings_for(scenario))
    # Two that win in one mini-slot, and then get their ACKs, keep sending together.
    weighing = testbed.run(two_links(tmp_path, WEAKLY_COUPLED))["throughput"]
    assert testbed.run(scenario)["throughput"] < 0.97 * weighing


@pytest.mark.parametrize("lacking", ["measures_power", "controls_power"])
def test_a_node_whose_radio_lacks_either_errs_on_the_safe_side(lacking, tmp_path):
    def plain(radio):
        radio.capabilities = replace(radio.capabilities, **{lacking: False})
        return radio

    keys = {
        "slots": 400,
        "phy": {"packet_bytes": 20},
        "mac": {"policy": "tuned", "super_slot": 8, "window": 10},
    }
    scenario = two_links(tmp_path, both_ways(ab=20, cd=20, ad=17, cb=17), **keys)
    backend, sent = on_wrapped_radios(scenario, plain), []
    for stride in scenario.strides(backend.longest_stride):
        events = backend.advance(stride)
        sent += events["slot"][events["kind"] == EventKind.SENT].tolist()
    assert len(sent) == len(set(sent)) > 300


@needs_gnuradio
def test_weakly_coupled_links_send_together_as_waveforms(tmp_path):
    scenario = two_links(tmp_path, WEAKLY_COUPLED, decode_db="modem", slots=240, phy={"packet_bytes": 40})
    summary = testbed.run(scenario, backend="gnuradio")
    assert summary["throughput"] > 1.7


@needs_gnuradio
def test_quiet_answers_do_not_lower_the_snr_that_is_reported(tmp_path):
    scenario = physical(tmp_path, ["ab"], both_ways(ab=28), slots=40, phy={"packet_bytes": 40})
    assert testbed.run(scenario, backend="gnuradio")["radio"]["mean_snr_db"] == pytest.approx(28, abs=1)


@needs_drivers
@pytest.mark.long
def test_weakly_coupled_links_send_together_on_virtual_b200s(tmp_path):
    radio = {"driver": "uhd", "frequency": 433e6, "tx_gain": 20, "rx_gain": 30}
    keys = {"radio": radio, "slots": 96, "phy": {"packet_bytes": 600}, "decode_db": "modem"}
    summary = testbed.run(two_links(tmp_path, WEAKLY_COUPLED, **keys), backend="virtual", speed=SPEED)
    assert summary["throughput"] > 1.3


def test_a_link_whose_way_back_is_far_weaker_works(tmp_path):
    assert testbed.run(physical(tmp_path, ["ab"], {"ab": 40, "ba": 12}, slots=4000))["throughput"] > 0.8


def test_a_link_whose_packets_are_lost_to_a_faint_rival_stops_admitting(tmp_path):
    summary = testbed.run(two_links(tmp_path, both_ways(ab=8, cd=25, ad=-2, cb=-2), slots=10_000))
    assert summary["jobs"]["dropped"] < 0.1 * summary["jobs"]["delivered"]
