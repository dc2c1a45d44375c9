import re
from pathlib import Path

import pytest

import testbed
from testbed.planning.options import Options
from tests.support import command, traced

SDR = {"radio": {"driver": "uhd", "frequency": 915e6, "tx_gain": 40, "rx_gain": 30}}
KISS = {"radio": {"driver": "kiss", "bit_rate": 9600}}
CHANNEL = {
    "channel.snr_db": 1,
    "channel.frequency_offset": 9000,
    "channel.clock_ppm": 80,
    "channel.delay": 5,
    "channel.taps": [1, 0.9],
}
FADING = {"channel.doppler": 50, "channel.k_factor": 3}
DEVICES = {
    "radio.frequency": 2.4e9,
    "radio.tx_gain": 1,
    "radio.rx_gain": 1,
    "radio.master": "c",
    "radio.rf_channel": 1,
    "radio.tx_antenna": "A",
    "radio.rx_antenna": "B",
    "radio.delay": 100,
    "radio.model": "b200",
    "nodes.a.driver": "uhd",
    "nodes.a.device": "serial=1",
    "nodes.a.address": "tcp://127.0.0.1:5870",
    "nodes.a.tx_gain": 2,
}
GAINS = {"radio.tx_gain", "radio.rx_gain"}
SIGNAL = {"phy.false_alarm": 0.1, "phy.modulation": "64qam", "phy.code_rate": "3/4", "phy.guard": 99}


def named(caplog):
    """The keys in the one warning, without what it says of each."""
    warnings = [text for text in caplog.messages if " ignores " in text]
    assert len(warnings) <= 1
    listed = "".join(warnings).partition("). ")[0]
    return set(re.findall(r"\w+(?:\.\*)?\.\w+", re.sub(r"\([^)]*", "", listed)))


@pytest.mark.parametrize("backend", ["sim", "sim-radio"])
@pytest.mark.parametrize(
    ("radio", "keys"),
    [({}, CHANNEL | {"phy.false_alarm": 0.1}), (SDR, DEVICES), (KISS, SIGNAL | {"radio.callsign": "AB1CD"})],
    ids=["channel", "sdr", "kiss"],
)
def test_what_the_simulator_is_said_to_ignore_changes_nothing(backend, radio, keys, tmp_path, caplog):
    def outcome(name, more):
        scenario = testbed.load_scenario(testbed.load_scenario("hidden-pair", radio | {"slots": 160}), more)
        summary, *traces = traced(scenario, tmp_path / name, backend)
        return summary["flows"], summary["slot_ms"], summary["charged_optimum"], traces

    plain = outcome("plain", {})
    caplog.clear()
    assert outcome("set", keys) == plain and len(plain[-1][1]) > 50
    assert named(caplog) == {key.replace("nodes.a", "nodes.*") for key in keys}


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("dense12", {"phy.false_alarm": 0.1}),
        ("field6", {"channel.decode_db": 15}),
        ("hidden-pair", {"faults.capture": 1}),
        ("hidden-pair", FADING | {"channel.snr_db": 9}),
    ],
)
def test_what_the_simulator_heeds_is_not_named(name, keys, caplog):
    plain, changed = (testbed.run(name, more, slots=800, optimum_seconds=0) for more in ({}, keys))
    assert plain["jobs"] != changed["jobs"] and not named(caplog)


@pytest.mark.parametrize(
    ("options", "keys", "expected"),
    [
        (Options("paced"), CHANNEL | {"faults.capture": 1}, set(CHANNEL)),
        (Options("sim"), FADING | {"faults.capture": 1}, {"faults.capture"}),
        (Options("gnuradio"), CHANNEL | FADING | SIGNAL | {"faults.capture": 1}, {"faults.capture"}),
        (Options("gnuradio"), {"channel.k_factor": 3}, {"channel.k_factor"}),
        (Options("gnuradio", channel=Path("mine.grc")), CHANNEL | FADING, {*CHANNEL, *FADING}),
        (Options("gnuradio", ports=Path()), CHANNEL, set(CHANNEL)),
        (Options("gnuradio"), SDR | {"nodes.a.address": "tcp://127.0.0.1:5870"}, GAINS | {"radio.frequency"}),
        (
            Options("virtual"),
            SDR | CHANNEL | FADING,
            GAINS | set(CHANNEL) - {"channel.snr_db", "channel.clock_ppm"},
        ),
        (Options("virtual"), SDR | DEVICES, GAINS | {"nodes.*.device", "nodes.*.tx_gain"}),
        (Options("hardware"), SDR | DEVICES | CHANNEL | FADING | SIGNAL, {"radio.model", *CHANNEL, *FADING}),
        (Options("hardware"), KISS | SIGNAL | {"radio.callsign": "AB1CD"}, set(SIGNAL)),
    ],
)
def test_each_backend_names_its_own(options, keys, expected, caplog):
    options.fitted_to(testbed.load_scenario("hidden-pair", keys))
    assert named(caplog) == expected


def test_real_radios_are_said_to_ignore_interferers(caplog):
    keys = SDR | {"interferers": [{"name": "oven", "snr_db": 20}]}
    Options("hardware").fitted_to(testbed.load_scenario("hidden-pair", keys))
    assert "ignores interferers (heeded by sim," in caplog.text


def test_a_threshold_on_waveforms_is_named_with_its_cure(caplog):
    Options("gnuradio").fitted_to(testbed.load_scenario("field6"))
    assert named(caplog) == {"channel.decode_db"} and "--set channel.decode_db=modem" in caplog.text


@pytest.mark.parametrize(
    ("name", "keys", "options"),
    [
        ("fim3", {"phy.sample_rate": 2e6}, Options("sim")),
        ("fim3", {}, Options("gnuradio", ports=Path())),
        ("field6", {"channel.decode_db": "modem"} | SDR, Options("hardware")),
        ("fim3", KISS, Options("sim")),
        ("fim3", KISS, Options("hardware")),
    ],
)
def test_the_defaults_in_a_stored_scenario_are_not_named(name, keys, options, tmp_path, caplog):
    for file, text in testbed.load_scenario(name, keys).files.items():
        (tmp_path / file).write_text(text)
    options.fitted_to(testbed.load_scenario(tmp_path / "scenario.toml"))
    assert not named(caplog)


@pytest.mark.parametrize(
    "arguments",
    [
        ["run", "--set=channel.frequency_offset=5"],
        ["sweep", "--vary=channel.frequency_offset=500,5,9", "--seeds=2", "--workers=1"],
    ],
)
def test_the_command_says_it_once(arguments, capfd):
    result = command(arguments[0], "fim3", *arguments[1:], "--set=channel.delay=2", "--slots=200")
    said = " ".join((result.stderr + capfd.readouterr().err).split())
    assert said.count("ignores") == 1
    assert "channel.delay" in said and "channel.frequency_offset" in said
    assert "(heeded by gnuradio with its built-in flowgraph)" in said
