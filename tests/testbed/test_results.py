import json
import math

import numpy as np
import pytest

import testbed
from mac.events import Event, EventKind
from mac.jit import columns, table
from testbed.analysis.optimum.solve import find_optimum
from testbed.analysis.results.ledger import Ledger
from testbed.analysis.results.summary import summarise
from testbed.backends.compiled import CompiledBackend
from tests.support import scenario_of, traced


def test_figures_can_be_recomputed_from_the_trace(tmp_path):
    keys = {"slots": 20_000, "faults.data_loss": 0.05, "utility.weight": {"l1": 1.5}, "mac.policy": "paper"}
    summary, jobs, packets = traced(testbed.load_scenario("fim3", keys), tmp_path)
    assert json.loads((tmp_path / "summary.json").read_text()) == summary
    assert summary["packets_sent"] == len(packets)
    net_utility = 0
    for flow in summary["flows"]:
        own = [job for job in jobs if (job["link"], job["type"]) == (flow["link"], flow["type"])]
        delivered, dropped = (
            sum(int(job["size"]) for job in own if job["outcome"] == outcome) / 20_000
            for outcome in ("delivered", "dropped")
        )
        weight = 1.5 if flow["link"] == "l1" else 1
        net_utility += weight * math.log(1 + 10 * (delivered + dropped)) / 10 - 2 * dropped
        delays = [int(j["ended_slot"]) - int(j["admitted_slot"]) for j in own if j["outcome"] == "delivered"]
        assert flow["throughput"] == pytest.approx(delivered)
        assert flow["mean_delay"] == pytest.approx(np.mean(delays))
        assert flow["p99_delay"] == np.percentile(delays, 99, method="inverted_cdf")
        assert flow["worst_delay"] == max(delays)
    assert summary["net_utility"] == pytest.approx(net_utility)


def ledger_after(rows):
    scenario = scenario_of(network={"generate": {"kind": "line", "links": 3}})
    events = columns(table(Event, len(rows)))
    events[:] = [(*row, 1.0, -1) for row in rows]
    ledger = Ledger(scenario)
    ledger.enter(events)
    return scenario, ledger


def test_the_ledger_sees_collisions_lateness_and_duplicates():
    sent = [(slot, EventKind.SENT, link, 0, 0) for slot, link in [(1, 0), (1, 2), (2, 0), (2, 2), (2, 1)]]
    ends = [
        (200, EventKind.DELIVERED, 0, 0, 0),
        (201, EventKind.DELIVERED, 0, 0, 0),
        (201, EventKind.DELIVERED, 0, 1, 0),
        (201, EventKind.DROPPED, 0, 2, 0),
        (201, EventKind.QUEUED, 0, 3, 0),
    ]
    _, ledger = ledger_after(sent + ends)
    assert [link.collisions for link in ledger.links] == [1, 1, 1]
    assert (ledger.flows[0].late, ledger.flows[0].duplicates, ledger.flows[0].delivered) == (3, 1, 2)


def test_a_job_that_went_missing_fails_the_run():
    scenario, ledger = ledger_after([])
    ledger.offer(np.ones((1, 3), np.uint16))
    with pytest.raises(testbed.RunError, match="do not add up"):
        summarise(scenario, "sim", ledger, CompiledBackend(scenario).finish(1), find_optimum(scenario))


def test_a_stopped_node_loses_its_jobs_and_comes_back(tmp_path):
    outages = [{"node": "a.tx", "stop": 500, "restart": 1001}]
    jobs = [{"name": "job", "size": 2, "deadline": 200, "rate": 0.9}]
    summary, jobs, packets = traced(scenario_of(jobs=jobs, faults={"outages": outages}), tmp_path)
    slots = np.array([int(packet["slot"]) for packet in packets])
    assert not np.any((slots >= 500) & (slots <= 1004))
    assert np.sum(slots > 1004) > 300
    assert summary["drops"]["outage"] == sum(j["ended_slot"] == "500" for j in jobs) > 0


def test_the_stored_scenario_repeats_the_run(tmp_path):
    (tmp_path / "trace.csv").write_text("slot,link\n5,l0\n9,l1\n")
    jobs = [
        {"name": "a", "size": 3, "deadline": 90, "arrivals": "poisson", "rate": 0.2},
        {"name": "b", "size": 1, "deadline": 90, "arrivals": "replay", "file": str(tmp_path / "trace.csv")},
    ]
    scenario = scenario_of(jobs=jobs, network={"generate": {"kind": "random_geometric", "links": 6}})
    first = traced(scenario, tmp_path / "first")
    (tmp_path / "trace.csv").unlink()
    assert traced(testbed.load_scenario(tmp_path / "first" / "scenario.toml"), tmp_path / "second") == first
    stored = (tmp_path / "first" / "scenario.toml").read_text()
    assert stored == (tmp_path / "second" / "scenario.toml").read_text()
    assert all(f"\n{key} = " in stored for key in ("V", "super_slot", "window", "max_arrivals", "degree"))
