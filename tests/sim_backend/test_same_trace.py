"""Nodes that each have tables of their own, and bytes between them, do what the compiled loop does."""

import json
import os
import random
import subprocess
import sys
from unittest.mock import patch

import pytest

import testbed
from benchmarks.networks import scattered_radios
from benchmarks.soak import KEYS, near_the_wrap
from tests.air import network_of, random_air
from tests.support import MODES, POLICIES_ON_RADIOS, mode_name, random_document, scenario_of, traced

FAULTS = {"data_loss": 0.1, "control_loss": 0.1, "missed_energy": 0.3, "false_energy": 0.01, "capture": 0.4}


@pytest.mark.parametrize("faulty", [False, True], ids=["perfect", "faulty"])
@pytest.mark.parametrize("mode", MODES, ids=mode_name)
@pytest.mark.parametrize("seed", range(8))
@pytest.mark.sampled(8)
def test_stepped_nodes_give_the_compiled_trace(seed, mode, faulty, tmp_path):
    document = random_document(100 + seed, mode, slots=250, most_links=5)
    # A long turnaround makes nodes hear as late as the plan allows, which proves its dependencies.
    document["phy"] = {"packet_bytes": 20, "turnaround": (0, 0.001, 1)[seed % 3]}
    if faulty:
        node = random.Random(seed).choice(scenario_of(**document).network.nodes)
        document["faults"] = FAULTS | {"outages": [{"node": node, "stop": 83, "restart": 121}]}
    assert_same_trace(scenario_of(**document), tmp_path)


@pytest.mark.parametrize("decode_db", [6, "modem"])
@pytest.mark.parametrize("seed", range(10))
@pytest.mark.sampled(3)
def test_they_do_so_on_physical_networks(seed, decode_db, tmp_path):
    document = random_document(
        200 + seed, MODES[seed % 4] | {"policy": POLICIES_ON_RADIOS[seed % 5]}, slots=250
    )
    document["jobs"][0] = {"name": "steady", "size": 1, "deadline": 100, "rate": 0.4}
    pairs, paths = random_air(seed, links=5)
    paths[pairs[0]] = f"{paths[pairs[0]]},0.8"
    document["network"], document["channel"] = network_of(tmp_path, pairs, paths), {"decode_db": decode_db}
    document["phy"] = {"packet_bytes": 20, "turnaround": (0, 0.001, 1)[seed % 3]}
    if seed >= 5:
        document["phy"]["false_alarm"] = 0.01
        outages = [{"node": pairs[1][1], "stop": 83, "restart": 121}]
        document["faults"] = FAULTS | {"capture": 0, "outages": outages}
    assert assert_same_trace(scenario_of(**document), tmp_path)["packets_sent"] > 10


@pytest.mark.parametrize("decode_db", [6, "modem"])
@pytest.mark.parametrize("seed", range(10))
@pytest.mark.sampled(3)
def test_they_do_so_in_air_that_changes(seed, decode_db, tmp_path):
    mode = MODES[seed % 4] | {"policy": POLICIES_ON_RADIOS[seed % 5]}
    document = random_document(300 + seed, mode, slots=400)
    document["jobs"][0] = {"name": "steady", "size": 1, "deadline": 100, "rate": 0.4}
    document["mac"] |= {"super_slot": 8, "window": 8}
    law = {"snr_db": 35, "distance": 10, "shadowing_db": 4}
    document["network"] = scattered_radios(4, 40, seed) | {"path_loss": law, "waypoints": {"speed": 9}}
    document["channel"] = {"decode_db": decode_db, "doppler": (1, 20, 60)[seed % 3], "k_factor": seed % 2}
    document["interferers"] = [
        {"name": "bursts", "position": [5, 5], "on": "2 ms", "off": "20 ms", "random": True},
        {"name": "steady", "snr_db": 3, "start": "0.1 s"},
    ]
    document["phy"] = {"packet_bytes": 20, "turnaround": 0.001}
    links = assert_same_trace(scenario_of(**document), tmp_path)["links"]
    assert sum(link["packets_sent"] for link in links) > sum(link["lost"]["interferer"] for link in links) > 0


def assert_same_trace(scenario, tmp_path):
    summary, *trace = traced(scenario, tmp_path / "compiled")
    stepped, *stepped_trace = traced(scenario, tmp_path / "stepped", "sim-radio")
    assert stepped_trace == trace
    radio = stepped.pop("radio")
    assert stepped | {"backend": "sim"} == summary
    assert (radio["intact_jobs"], radio["corrupt_jobs"]) == (summary["jobs"]["delivered"], 0)
    return summary


@pytest.mark.parametrize(
    ("name", "keys"), [("fim3", {"slots": 300, "faults": FAULTS}), ("field6", {"slots": 64, "channel": {}})]
)
@pytest.mark.sampled(1)
def test_uncompiled_code_gives_the_compiled_result(name, keys):
    program = f"import json, testbed as t; print(json.dumps(t.run(t.load_scenario({name!r}, {keys}))))"
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    plain = subprocess.check_output([sys.executable, "-W", "error", "-c", program], env=environment)
    assert json.loads(plain) == testbed.run(testbed.load_scenario(name, keys))


def test_the_sequence_number_wraps_unnoticed(tmp_path):
    scenario = testbed.load_scenario("fim3", KEYS | {"slots": 400})
    summary, jobs, packets = traced(scenario, tmp_path / "plain")
    with patch("testbed.model.nodes.build_mac", near_the_wrap):
        wrapped, wrapped_jobs, wrapped_packets = traced(scenario, tmp_path / "wrapped", "sim-radio")
    assert (wrapped_jobs, wrapped_packets) == (jobs, packets)
    assert wrapped["radio"]["intact_jobs"] == summary["jobs"]["delivered"] > 200
