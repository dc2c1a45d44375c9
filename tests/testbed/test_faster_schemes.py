"""Faster modulations and code rates, from the scenario's keys to the advice."""

import pytest

import testbed
from testbed.planning.advice import warnings_for
from tests.air import both_ways, physical
from tests.support import command, needs_gnuradio

FASTEST = {"modulation": "64qam", "code_rate": "3/4"}


@pytest.mark.parametrize(
    ("modulation", "code_rate", "name"),
    [("16-QAM", "2 / 3", "16qam 2/3"), ("QAM64", 0.75, "64qam 3/4"), ("BPSK", 0.67, "bpsk 2/3")],
)
def test_they_can_be_spelled_in_the_usual_ways(modulation, code_rate, name):
    scenario = testbed.load_scenario("fim3", {"phy.modulation": modulation, "phy.code_rate": code_rate})
    assert scenario.spec.phy.scheme.name == name


@pytest.mark.parametrize(
    "keys", [{"phy.modulation": "256qam"}, {"phy.code_rate": "5/6"}, {"phy.code_rate": 0.7}]
)
def test_others_are_refused_with_the_choices(keys):
    with pytest.raises(testbed.InputError, match=r"64qam|3/4"):
        testbed.load_scenario("fim3", keys)


def test_packets_get_shorter_and_control_frames_do_not():
    slow, fast = (testbed.load_scenario("fim3", {"phy": phy}).timeline.window_ticks for phy in ({}, FASTEST))
    # 12,134 bits make 2697 symbols and 87 pilots. The preamble and head have 94, with 48 samples round.
    assert fast == slow | {6: 2 * (2697 + 87 + 94) + 48}


@pytest.mark.parametrize(("snr_db", "delivered"), [(16, 0), (24, 1)])
def test_the_simulator_and_the_optimum_go_by_the_scheme_s_own_curve(snr_db, delivered, tmp_path):
    summary = testbed.run(physical(tmp_path, ["ab"], both_ways(ab=snr_db), decode_db="modem", phy=FASTEST))
    assert summary["throughput"] == pytest.approx(delivered, abs=0.02)
    assert summary["flows"][0]["optimal_throughput"] == pytest.approx(delivered, abs=0.02)


@pytest.mark.parametrize(
    ("snr_db", "advice"),
    [
        (30, '"64qam" with phy.code_rate = "3/4"'),
        (14.5, '"16qam" with phy.code_rate = "1/2"'),
        (3, "No modulation"),
    ],
)
def test_check_recommends_the_fastest_that_the_weakest_link_bears(snr_db, advice, tmp_path):
    (tmp_path / "paths.csv").write_text(f"from,to,snr_db\na,b,40\nb,a,40\nc,d,{snr_db}\nd,c,40\n")
    (tmp_path / "lab.toml").write_text(
        '[network]\nlinks = [{name="ab", tx="a", rx="b"}, {name="cd", tx="c", rx="d"}]\npaths = "paths.csv"\n'
        '[[jobs]]\nname = "job"\nsize = 1\ndeadline = 100\nrate = 0.1\n'
    )
    printed = command("check", tmp_path / "lab.toml").stdout
    assert f"'cd', has {snr_db:.1f} dB" in printed and advice in printed


def test_a_simulation_that_would_flatter_a_fast_scheme_says_so():
    for name, keys in (("fim3", {"channel.snr_db": 15}), ("field6", {"channel.decode_db": 6})):
        assert "64qam 3/4 needs" in " ".join(
            warnings_for(testbed.load_scenario(name, keys | {"phy": FASTEST}))
        )


@needs_gnuradio
def test_the_fastest_crosses_gnu_radio_s_echoes_and_clock_errors_with_the_simulator_s_trace():
    channel = {"taps": [1, 0, [0, 0.25]], "clock_ppm": 20}
    scenario = testbed.load_scenario("hidden-pair", {"slots": 160, "phy": FASTEST, "channel": channel})
    on_waveforms = testbed.run(scenario, backend="gnuradio")
    assert on_waveforms["jobs"] == testbed.run(scenario)["jobs"]
    assert on_waveforms["radio"]["intact_jobs"] == on_waveforms["jobs"]["delivered"] > 20
