"""Captures, read by real tshark and the sigmf package."""

import json
import shutil
import subprocess
from collections import Counter

import numpy as np
import pytest
from sigmf import sigmffile

import testbed
from tests.support import INTENTMAC, command, needs_gnuradio, read_csv

needs_tshark = pytest.mark.skipif(not shutil.which("tshark"), reason="needs tshark")
KEYS = {"slots": 200, "phy.packet_bytes": 40, "faults.data_loss": 0.1}


def dissected(folder, *fields):
    script = f"lua_script:{folder / 'intentmac.lua'}"
    names = [name if "." in name else f"intentmac.{name}" for name in fields]
    arguments = [
        "tshark",
        "-n",
        "-X",
        script,
        "-r",
        folder / "air.pcapng",
        "-Tfields",
        *(f"-e{name}" for name in names),
    ]
    done = subprocess.run(arguments, capture_output=True, text=True, check=True)
    assert "Lua" not in done.stderr
    return [dict(zip(fields, line.split("\t"), strict=True)) for line in done.stdout.splitlines()]


@needs_tshark
def test_tshark_shows_every_frame_of_the_run(tmp_path):
    summary = testbed.run(testbed.load_scenario("hidden-pair", KEYS), out=tmp_path, pcap=True, trace=True)
    fields = [
        "kind",
        "slot",
        "link",
        "job_type",
        "retry",
        "age",
        "packet",
        "sequence",
        "payload",
        "received",
        "contested",
    ]
    packets = dissected(tmp_path, *fields, "frame.interface_name", "frame.time_relative", "_ws.expert")
    assert Counter(packet["frame.interface_name"] for packet in packets) == {
        name: node["bursts"] for name, node in summary["radio"]["nodes"].items()
    }
    times = [float(packet["frame.time_relative"]) for packet in packets]
    assert times == sorted(times) and not any(packet["_ws.expert"] for packet in packets)
    filled = {packet["kind"]: {field for field in fields[3:] if packet[field]} for packet in packets}
    assert filled == {
        "1": set(),
        "2": {"contested"},
        "3": set(),
        "4": {"contested"},
        "5": {"received"},
        "6": set(fields[3:9]),
        "8": set(),
    }
    data = [packet for packet in packets if packet["kind"] == "6"]
    named = [(p["slot"], ("ab", "cb")[int(p["link"])], ("message", "clip")[int(p["job_type"])]) for p in data]
    assert named == [tuple(row.values()) for row in read_csv(tmp_path / "slots.csv")]
    sent = Counter((p["link"], p["job_type"], p["sequence"], p["packet"]) for p in data)
    assert sum(p["retry"] in ("1", "True") for p in data) == len(data) - len(sent) > 0


@needs_gnuradio
@pytest.mark.parametrize("processes", [False, True])
@pytest.mark.sampled(1)
def test_a_recording_is_valid_and_decodes_to_what_the_node_received(processes, tmp_path):
    scenario = testbed.load_scenario(
        "hidden-pair", {"slots": 80, "phy.modulation": ("qpsk", "bpsk")[processes]}
    )
    summary = testbed.run(scenario, backend="gnuradio", processes=processes, out=tmp_path, iq="b")
    meta = tmp_path / "iq.sigmf-meta"
    subprocess.run([INTENTMAC.with_name("sigmf_validate"), meta], check=True)
    notes = [note for note in sigmffile.fromfile(meta).get_annotations() if note["core:label"] != "energy"]
    assert sum(note["core:label"].startswith("DATA") for note in notes) == summary["packets_sent"] > 20
    decoded = {
        (found["sample"], found["label"])
        for found in map(json.loads, command("decode", meta, "--json").stdout.splitlines())
    }
    for note in notes:
        assert any((note["core:sample_start"] + slip, note["core:label"]) in decoded for slip in (-1, 0, 1))
    assert len(decoded) < 1.1 * len(notes)


@needs_gnuradio
def test_a_recording_stops_at_its_cap_and_may_be_converted(tmp_path):
    testbed.run(
        testbed.load_scenario("hidden-pair", KEYS), backend="gnuradio", out=tmp_path, iq="b", iq_megabytes=1
    )
    data, meta = tmp_path / "iq.sigmf-data", tmp_path / "iq.sigmf-meta"
    assert data.stat().st_size == 10**6
    labels = [line.split("dB")[1] for line in command("decode", meta).stdout.splitlines()]
    (np.fromfile(data, np.float32) * 8000).astype("<i2").tofile(data)
    meta.write_text(meta.read_text().replace("cf32_le", "ci16_le"))
    assert [line.split("dB")[1] for line in command("decode", meta).stdout.splitlines()] == labels != []
    meta.write_text("{")
    assert command("decode", meta).exit_code == 2
