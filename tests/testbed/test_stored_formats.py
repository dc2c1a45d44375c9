"""What each release wrote, in tests/stored. These files are never changed: every later release reads them."""

import json
import shutil
from pathlib import Path

import pytest

import testbed
from testbed.analysis.results.version_1 import upgraded
from tests.support import command, read_csv
from tests.testbed.test_captures import dissected, needs_tshark

STORED = Path(__file__).parents[1] / "stored" / "1"
PHYSICAL = STORED.with_name("1-physical")  # version 1, with the keys of physical networks
VERSION_2 = STORED.with_name("2")
SHARED = STORED.with_name("2-shared")  # frames of version 2, in 16-QAM bursts
VERSION_3 = STORED.with_name("3")


@pytest.mark.parametrize(
    "folder", [STORED / "run", PHYSICAL, SHARED, VERSION_3 / "run"], ids=["graph", "physical", "shared", "3"]
)
def test_a_run_repeats_from_its_scenario(folder, tmp_path):
    summary = testbed.run(testbed.load_scenario(folder / "scenario.toml"), out=tmp_path, trace=True)
    stored = json.loads((folder / "summary.json").read_text())
    assert summary.keys() >= stored.keys() - {"radio"} and summary["jobs"] == stored["jobs"]
    assert summary["net_utility"] == pytest.approx(stored["net_utility"])
    assert all(read_csv(tmp_path / name) == read_csv(folder / name) for name in ("jobs.csv", "slots.csv"))


def test_a_run_of_version_2_in_seconds_opens_and_is_offered_the_same_jobs():
    """Its trace differs: it let jobs be late by their wait for admission, and lengthened short ones."""
    summary, stored = testbed.run(VERSION_2 / "run" / "scenario.toml"), testbed.rows(VERSION_2 / "run")
    assert [flow["jobs_offered"] for flow in testbed.rows(summary)] == [
        flow["jobs_offered"] for flow in stored
    ]


def test_a_testbed_scenario_with_a_policy_of_its_own_loads_and_runs():
    scenario = testbed.load_scenario(STORED / "testbed" / "scenario.toml")
    assert scenario.node_specs[1].device == "serial=2"
    assert testbed.run(scenario, backend="paced")["jobs"]["delivered"] > 0


@pytest.mark.parametrize(
    "folder",
    [
        PHYSICAL,
        SHARED,
        *(version / kind for version in (STORED, VERSION_2, VERSION_3) for kind in ("run", "sweep")),
    ],
    ids=range(8),
)
def test_results_give_a_report(folder, tmp_path):
    shutil.copytree(folder, tmp_path / "copy")
    assert command("report", tmp_path / "copy").exit_code == 0
    assert (" on the optimum" if folder == SHARED else "of the optimum") in (
        tmp_path / "copy" / "report.html"
    ).read_text()


@pytest.mark.parametrize("kind", ["run", "sweep"])
@pytest.mark.parametrize(
    ("version", "is_warned"), [(STORED, True), (VERSION_2, True), (VERSION_3, False)], ids="123"
)
def test_a_report_says_which_stored_figures_were_wrong(version, is_warned, kind, tmp_path):
    command("report", shutil.copytree(version / kind, tmp_path / "copy"))
    assert ("An earlier release" in (tmp_path / "copy" / "report.html").read_text()) == is_warned


def test_a_summary_of_version_1_gains_the_figures_that_follow_from_it():
    stored = [json.loads((STORED / "run" / name).read_text()) for name in ("summary.json", "details.json")]
    old, new = upgraded(*stored), testbed.run(testbed.load_scenario(STORED / "run" / "scenario.toml"))
    assert all(old[key] == pytest.approx(new[key]) for key in ("on_time", "slot_ms", "seconds"))
    # It did not store where control fell, so a time can be off by that of one super slot.
    control_ms = 8 * new["slot_ms"] * (1 - new["airtime"]["data"])
    for before, now in zip(old["types"], new["types"], strict=True):
        assert before["mean_delay_ms"] == pytest.approx((now["mean_delay"] + 1) * new["slot_ms"])
        assert before["mean_delay_ms"] == pytest.approx(now["mean_delay_ms"], abs=control_ms)
    assert old["worst_flow"] == new["worst_flow"] and old["charged_net_utility"] is None


def test_a_recording_decodes():
    meta = STORED / "run" / "iq.sigmf-meta"
    labels = [note["core:label"] for note in json.loads(meta.read_text())["annotations"]]
    decoded = command("decode", meta).stdout
    assert len(labels) == 2 and all(label in decoded for label in labels if label != "energy")


@needs_tshark
def test_today_s_dissector_reads_a_capture(tmp_path):
    shutil.copy(STORED / "run" / "air.pcapng", tmp_path)
    shutil.copy(Path(testbed.__file__).with_name("analysis") / "captures" / "intentmac.lua", tmp_path)
    slots = [packet["slot"] for packet in dissected(tmp_path, "kind", "slot") if packet["kind"] == "6"]
    assert slots == [row["slot"] for row in read_csv(STORED / "run" / "slots.csv")]


def test_a_recording_of_shared_packets_in_qam_decodes():
    assert "DATA, link 0, type 0, job 0 and 2 more" in command("decode", SHARED / "iq.sigmf-meta").stdout


@needs_tshark
def test_today_s_dissector_reads_shared_packets(tmp_path):
    shutil.copy(SHARED / "air.pcapng", tmp_path)
    shutil.copy(Path(testbed.__file__).with_name("analysis") / "captures" / "intentmac.lua", tmp_path)
    packets = [packet for packet in dissected(tmp_path, "kind", "rider_bytes") if packet["kind"] == "6"]
    assert [packet["rider_bytes"] for packet in packets] == ["20,5", "", "8"]


@needs_tshark
def test_today_s_dissector_reads_the_early_end_of_a_job(tmp_path):
    shutil.copy(VERSION_3 / "run" / "air.pcapng", tmp_path)
    shutil.copy(Path(testbed.__file__).with_name("analysis") / "captures" / "intentmac.lua", tmp_path)
    packets = [packet for packet in dissected(tmp_path, "kind", "version", "packet") if packet["kind"] == "6"]
    assert [packet["version"] + packet["packet"] for packet in packets] == [
        "30",
        "10",
        "31",
        "10",
        "11",
        "12",
    ]


@needs_tshark
def test_today_s_dissector_reads_prices(tmp_path):
    shutil.copy(STORED.with_name("4") / "air.pcapng", tmp_path)
    shutil.copy(Path(testbed.__file__).with_name("analysis") / "captures" / "intentmac.lua", tmp_path)
    packets = dissected(tmp_path, "kind", "version", "price", "network", "short_network")
    (network,) = {int(packet["network"], 16) for packet in packets if packet["kind"] == "6"}
    intents = [packet for packet in packets if packet["kind"] == "1"]
    assert {(packet["version"], int(packet["short_network"], 16)) for packet in intents} == {
        ("4", network % 16)
    }
    assert all(64 < int(packet["price"]) <= 128 for packet in intents)
