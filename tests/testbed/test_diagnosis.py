"""The diagnosis on simulated radios and on the loopback. That of SDRs is in tests/firmware_host."""

import json

import pytest

import testbed
from phy.radio import Heard, RadioEvent, RadioWrapper, Sensed, Trouble
from testbed.analysis.diagnosis.causes import Cause, Reason
from testbed.analysis.diagnosis.delays import Delays
from testbed.model.reports import OwnDelay
from tests.air import SATURATED, both_ways, links_of, network_of
from tests.support import POLICIES_ON_RADIOS, command, needs_gnuradio, on_wrapped_radios, scenario_of

PAIR = {"links": [{"name": "ab", "tx": "a", "rx": "b"}]}


def diagnosis(backend="sim-radio", **keys):
    scenario = scenario_of(**{"slots": 400, "network": PAIR, "mac": {"policy": "tuned"}} | keys)
    return testbed.run(scenario, backend=backend)["radio"]["diagnosis"]


def gist(findings):
    return [(finding["link"], finding["stage"], finding["cause"]) for finding in findings]


@pytest.mark.parametrize("policy", POLICIES_ON_RADIOS)
@pytest.mark.sampled(1)
def test_contention_and_a_tenth_of_frames_lost_are_no_fault(policy, caplog):
    keys = {"slots": 1500, "mac.policy": policy, "faults": {"data_loss": 0.1, "control_loss": 0.1}}
    summary = testbed.run(testbed.load_scenario("clique4", keys), backend="sim-radio")
    assert (summary["radio"]["diagnosis"], "Likely cause" in caplog.text) == ([], False)


@pytest.mark.parametrize(
    ("paths", "stage", "heard_as"),
    [
        ({"ab": -10, "ba": 20}, "INTENT", "nothing"),
        ({"ab": 20, "ba": 4}, "CLEAR", "energy"),
    ],
)
def test_a_weak_path_breaks_the_first_stage_that_takes_it(paths, stage, heard_as, tmp_path):
    (finding,) = diagnosis(network=network_of(tmp_path, ["ab"], paths), channel={"decode_db": 6})
    assert (finding["stage"], finding["cause"]) == (stage, "too weak")
    assert [key for key in ("frames", "energy", "nothing") if finding[key]] == [heard_as]
    assert ("about 4 dB" in finding["message"]) == (heard_as == "energy")


def test_the_counts_are_those_of_the_run():
    scenario = scenario_of(slots=400, network=PAIR, mac={"policy": "tdma"}, faults={"data_loss": 0.8})
    summary = testbed.run(scenario, backend="sim-radio")
    (finding,) = summary["radio"]["diagnosis"]
    assert gist([finding]) == [("ab", "data", "the scenario's losses")]
    assert finding["frames"] + finding["energy"] == summary["packets_sent"] > 4 * finding["frames"] > 0


def test_a_stopped_node_and_an_idle_link_are_no_fault():
    assert diagnosis(faults={"outages": [{"node": "b", "stop": 20}]}) == []
    assert (
        diagnosis(jobs=[{"name": "job", "size": 1, "deadline": 50, "rate": 0}], faults={"control_loss": 1})
        == []
    )


class Failing(RadioWrapper):
    """In these slots it hears no ACK, or else all its data comes too late."""

    def __init__(self, inner, slots, is_late):
        super().__init__(inner)
        self.slots, self.is_late, self.events = slots, is_late, []

    def send(self, bursts, until):
        late = [b for b in bursts if self.is_late and b.window.carries_data and b.window.slot in self.slots]
        self.events += [RadioEvent(Trouble.LATE, burst.window.start) for burst in late]
        self.inner.send([burst for burst in bursts if burst not in late], until)

    def listen(self, windows):
        return [
            Heard(Sensed.ENERGY, power=1000.0)
            if not self.is_late and window.slot in self.slots and len(heard.frame) == 5
            else heard
            for window, heard in zip(windows, self.inner.listen(windows), strict=True)
        ]

    def take_events(self):
        events, self.events = self.events, []
        return events


@pytest.mark.parametrize(
    ("is_late", "stage", "cause"), [(True, "data", "not sent"), (False, "ACK", "unknown")]
)
def test_a_spell_within_a_run_is_found_and_dated(is_late, stage, cause, caplog):
    scenario = scenario_of(slots=1600, network=PAIR, mac={"policy": "tdma", "super_slot": 4})
    backend = on_wrapped_radios(scenario, lambda radio: Failing(radio, range(800, 1000), is_late))
    for stride in scenario.strides(8):
        backend.advance(stride)
        assert stride.slot < 900 or f"breaks at {stage}" in caplog.text
    (finding,) = backend.finish(1600).report["radio"]["diagnosis"]
    assert gist([finding]) == [("ab", stage, cause)] and 800 <= finding["first_slot"] <= 816
    assert caplog.text.count("Likely cause") == 1 and "That is in its worst spells" in finding["message"]


def test_a_channel_that_is_always_busy_is_named():
    mac = {"policy": "paper"}  # the others are not held up by energy that has no power
    assert gist(diagnosis(mac=mac, faults={"false_energy": 1})) == [("ab", "sensing", "busy channel")]
    assert diagnosis(mac=mac, faults={"false_energy": 0.01}) == []


def in_air(folder, pairs, paths, policy="tdma", doppler=0, **keys):
    network, channel = network_of(folder, pairs, paths), {"decode_db": 6, "doppler": doppler}
    return diagnosis(network=network, channel=channel, jobs=SATURATED, mac={"policy": policy}, **keys)


def test_a_fade_is_no_collision_though_another_link_is_faintly_heard(tmp_path):
    paths = both_ways(ab=14, cd=40, cb=-2)
    assert in_air(tmp_path, ["ab", "cd"], paths) == []
    assert gist(in_air(tmp_path, ["ab", "cd"], paths, doppler=10)) == [("ab", "data", "fading")]


def test_the_interferer_that_destroys_packets_is_named_though_it_misses_their_heads(tmp_path):
    interferers = [
        {"name": "hum", "snr_db": {"b": 3}},
        {"name": "oven", "snr_db": {"b": 25}, "on": "5 ms", "off": "40 ms"},
        {"name": "later", "snr_db": {"b": 40}, "start": "1000 s"},
    ]
    (finding,) = in_air(tmp_path, ["ab"], both_ways(ab=20), interferers=interferers)
    assert gist([finding]) == [("ab", "data", "interferer")]
    assert "interferer 'oven' reaches 'b' at about 25 dB" in finding["message"]


def test_an_interferer_that_holds_a_link_back_is_named_and_a_faint_one_is_not(tmp_path):
    oven = {"name": "oven", "snr_db": {"b": 25}, "on": "200 ms", "off": "1 ms"}
    (finding,) = in_air(tmp_path, ["ab"], both_ways(ab=60), "paper", interferers=[oven])
    assert gist([finding]) == [("ab", "sensing", "interferer")] and "'oven'" in finding["message"]
    keys = {"interferers": [oven | {"snr_db": -20}], "faults": {"false_energy": 1}}
    assert gist(in_air(tmp_path, ["ab"], both_ways(ab=60), "paper", **keys)) == [
        ("ab", "sensing", "busy channel")
    ]


def moving(folder, *tracks):
    """Each track is a node, and its times and places on a line. A path has 0 dB at a length of 100."""
    rows = [f"{time},{node},{x},0" for node, *points in tracks for time, x in points]
    (folder / "walk.csv").write_text("\n".join(["time,node,x,y", *rows]))
    network = {
        "links": links_of("ab", "cd"),
        "positions": {"file": str(folder / "walk.csv")},
        "path_loss": {"snr_db": 30, "distance": 10, "exponent": 3},
    }
    return diagnosis(network=network, channel={"decode_db": 6}, jobs=SATURATED, mac={"policy": "tdma"})


def test_a_path_that_turns_weak_is_too_weak_though_its_mean_is_ample(tmp_path):
    (finding,) = moving(tmp_path, ("a", (0, 0)), ("b", (10, 10), (10, 80)), ("c", (0, 185)), ("d", (0, 195)))
    assert gist([finding]) == [("ab", "data", "too weak")] and "about 3 dB" in finding["message"]


def test_a_rival_that_comes_near_for_a_while_collides(tmp_path):
    c, d = ([(10, 500 + x), (10, 47 + x), (12, 47 + x), (12, 500 + x)] for x in (0, 5))
    findings = moving(tmp_path, ("a", (0, 0)), ("b", (0, 21)), ("c", *c), ("d", *d))
    assert gist(findings) == [("ab", "data", "collided")]


WEAK, LATE = Reason(Cause.TOO_WEAK, 1.6), Reason(Cause.OFF_TIME, 114, was_seen=True)
UNHEARD = None, None


@pytest.mark.parametrize(
    ("sync", "delays", "path", "reason", "cure"),
    [
        # Errors that leave the bursts within the guard are not to blame.
        ("pps", [(48, 57), (48, 57), UNHEARD], "ab", WEAK, ""),
        ("beacon", [(47, 57), (67, 57), UNHEARD], "ba", WEAK, ""),
        ("beacon", [(48, 57), (48, 57), UNHEARD], "ab", WEAK, ""),
        ("beacon", [(48, 57), (48, 57), UNHEARD], "ba", WEAK, "Remove that key for them"),
        ("pps", [(0, 57), (None, 57), UNHEARD], "ab", LATE, "'a' has delay = 0, and hears itself after 57"),
        # a is the master, so what b sends it is late by both their delays.
        ("beacon", [UNHEARD, UNHEARD, UNHEARD], "ba", LATE, "Set nodes.b.delay = 57 and nodes.a.delay = 57."),
        ("beacon", [(None, 57), (10, None), UNHEARD], "ba", LATE, "Set nodes.b.delay = 124."),
        ("beacon", [UNHEARD, UNHEARD, UNHEARD], "cb", LATE, "Set nodes.c.delay = 114."),
        ("pps", [UNHEARD, UNHEARD, UNHEARD], "ba", LATE, "Set nodes.b.delay = 114."),
    ],
)
def test_the_delay_that_is_blamed_is_the_one_that_moves_those_bursts(sync, delays, path, reason, cure):
    radio = {"driver": "uhd", "frequency": 9e8, "tx_gain": 1, "rx_gain": 1, "sync": sync}
    known = Delays(scenario_of(network={"links": links_of("ab", "bc", "ca")}, radio=radio))
    for node, delay in enumerate(delays):
        known.note(node, OwnDelay(*delay))
    said = known.cure(*map("abc".index, path), reason)
    assert cure in said and bool(said) == bool(cure)


def test_a_finding_is_printed_stored_and_reported_as_text(tmp_path):
    network = '--set=network={links=[{name="<b>[red]x", tx="a", rx="b"}]}'
    keys = [
        "--backend=sim-radio",
        "--slots=200",
        "--set=faults.control_loss=1",
        "--set=jobs.rate=0.2",
        network,
    ]
    result = command("run", "fim3", *keys, "--out", tmp_path)
    (finding,) = json.loads((tmp_path / "summary.json").read_text())["radio"]["diagnosis"]
    assert (
        finding["message"].startswith("Link '<b>[red]x' breaks at INTENT")
        and finding["message"] in result.stdout
    )
    assert command("report", tmp_path).exit_code == 0
    assert "&lt;b&gt;[red]x&#39; breaks at INTENT" in (tmp_path / "report.html").read_text()


@needs_gnuradio
@pytest.mark.parametrize(
    ("channel", "found"),
    [
        ({"snr_db": 3}, [("ab", "data", "too weak")]),
        ({"frequency_offset": {"b": 30e3}}, [("ab", "INTENT", "off frequency")]),
        ({"snr_db": 7, "frequency_offset": 3e3, "clock_ppm": 20}, []),
    ],
)
@pytest.mark.sampled(1)
def test_on_the_loopback(channel, found):
    assert gist(diagnosis("gnuradio", slots=120, channel=channel)) == found
