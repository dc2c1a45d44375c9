"""What a node is told, and that it needs nothing else."""

import copy
import json
import subprocess
import sys

import pytest
from pydantic import TypeAdapter

import testbed
from testbed.model.configs import Assignment
from testbed.planning.assignments import assignments_for
from testbed.planning.planner import plan_scenario
from testbed.scenario.resolve import resolve
from tests.air import links_of
from tests.support import POLICIES_ON_RADIOS, scenario_of, traced

AS_JSON = TypeAdapter(list[Assignment])
# Plays the nodes on simulated radios, and prints the packets that they sent.
PROGRAM = """
import json, sys
from contextlib import ExitStack
from pathlib import Path
from pydantic import TypeAdapter
sys.modules["testbed.scenario"] = sys.modules["testbed.planning"] = None  # so that neither can be imported
import testbed.control.server
from mac.events import EventKind
from sim_backend.graph_medium import graph_medium
from sim_backend.radio import SharedMedium, SimulatedRadio
from testbed.model.configs import Assignment
from testbed.node.group import NodeGroup
from testbed.node.harness import Harness
parts = TypeAdapter(list[Assignment]).validate_json(sys.stdin.read())
air = SharedMedium(graph_medium([{1: 30.0}, {0: 30.0, 2: 30.0}, {1: 30.0}], 1, 0.0), 3)
group = NodeGroup({Harness(ExitStack(), part, Path()): SimulatedRadio(air, part.node.id) for part in parts})
events = [event for reports in group.begin() for report in reports for event in report.events.tolist()]
print(json.dumps(sorted((slot, flow) for slot, kind, flow, *_ in events if kind == EventKind.SENT)))
"""


def test_nodes_run_from_their_configurations_alone(tmp_path):
    (tmp_path / "trace.csv").write_text(
        "slot,link\n" + "".join(f"{3 * n},{'ac'[n % 2]}b\n" for n in range(90))
    )
    scenario = scenario_of(
        slots=300,
        network={"links": links_of("ab", "cb")},
        jobs=[
            {
                "name": "job",
                "size": 2,
                "deadline": 60,
                "arrivals": "replay",
                "file": str(tmp_path / "trace.csv"),
            }
        ],
        mac={"policy": "tdma"},
        faults={"data_loss": 0.1, "outages": [{"node": "c", "stop": 101, "restart": 150}]},
    )
    told = AS_JSON.dump_json(assignments_for(scenario))
    sent = json.loads(
        subprocess.run([sys.executable, "-c", PROGRAM], input=told, stdout=subprocess.PIPE).stdout
    )
    simulated = [
        [int(row["slot"]), "ac".index(row["link"][0])] for row in traced(scenario, tmp_path / "out")[2]
    ]
    assert sent == simulated and len(sent) > 100


@pytest.mark.parametrize("policy", POLICIES_ON_RADIOS)
def test_a_node_is_told_nothing_of_other_links_and_it_survives_json(policy):
    radio = {"driver": "uhd", "frequency": 9e8, "tx_gain": 1, "rx_gain": 1}
    network = {
        "links": [{"name": "mine", "tx": "me", "rx": "you"}, {"name": "secret", "tx": "him", "rx": "her"}]
    }
    parts = assignments_for(scenario_of(network=network, radio=radio, mac={"policy": policy}))
    told = AS_JSON.dump_json(parts[:1])
    assert AS_JSON.validate_json(told) == parts[:1]
    assert b'"mine"' in told and not any(name in told for name in (b"secret", b'"him"', b'"her"'))
    assert all(len(row) == 1 for row in parts[0].node.turns or [])


def test_resolving_and_planning_change_nothing_that_they_are_given(tmp_path):
    network = {
        "links": links_of("ab"),
        "positions": {"a": [0, 0], "b": [9, 0]},
        "path_loss": {"snr_db": 30, "distance": 10},
    }
    jobs = [{"name": "job", "size": 1, "deadline": "30 s", "arrivals": "poisson", "rate": 0.1}]
    document = {"name": "x", "network": network, "jobs": jobs, "radio": {"driver": "kiss", "bit_rate": 1e6}}
    before = copy.deepcopy(document)
    scenario = resolve(document, tmp_path, False)
    resolved = scenario.spec.model_dump()
    assert plan_scenario(scenario).spec.model_dump() != resolved
    assert (document, scenario.spec.model_dump()) == (before, resolved)
    assert testbed.load_scenario(document).files == plan_scenario(scenario).files
    overrides = {"network": network, "network.path_loss.snr_db": 20, "jobs": jobs, "jobs.job.rate": 0.2}
    testbed.load_scenario("fim3", overrides)
    assert document == before
