"""What should hold for any policy, as one call."""

import logging
import os
from dataclasses import replace
from typing import Any

import numpy as np

from mac.events import EventKind, Events
from testbed.analysis.results.summary import Summary
from testbed.api.arguments import Overrides, split_keywords
from testbed.errors import check_type
from testbed.kit.bench import Bench
from testbed.kit.networks import network
from testbed.model.reports import merge_events
from testbed.planning.load import ScenarioSource, load_scenario
from testbed.planning.options import Options
from testbed.planning.planned import PlannedScenario
from testbed.running.runner import execute

_NETWORKS = {
    "two hidden transmitters": network("a->b", "c->b", rate=0.6),
    "a relay and a node with two links": network(
        "a->b", "b->c", "b->d", "e->f", hears=[("e", "c")], size=2, rate=0.1, types=["first", "second"]
    ),
    "a flow in the middle": network("a->b", "c->d", "e->f", hears=[("b", "c"), ("d", "e")], rate=0.4),
}
_SLOTS = 400
_LOSS = 0.1


def check_policy(
    policy: str | os.PathLike[str],
    scenario: ScenarioSource | None = None,
    overrides: Overrides = None,
    *,
    may_collide: bool = False,
    **keywords: Any,
) -> None:
    """Raises `AssertionError` unless the policy passes on three small networks, or on the scenario.

    On a perfect channel it must deliver some job and, unless it `may_collide`, cause no collision. There, and
    with lost frames and a restart, each job must be accounted for and both drivers must give the same trace.
    """
    check_type("policy", policy, str | os.PathLike, "the name of a policy or of its file")
    check_type("may_collide", may_collide, int, "True or False")
    keys = split_keywords(overrides, keywords | {"policy": policy}, ())[0]
    keys = keys if "duration" in keys else {"slots": _SLOTS} | keys
    for name, source in (_NETWORKS if scenario is None else {"the scenario": scenario}).items():
        perfect = load_scenario(source, keys | {"faults": {}})
        summary = _run_on_both_drivers(perfect, f"With {name}")
        if not summary["jobs"]["delivered"]:
            raise AssertionError(f"With {name}, no job was delivered in {perfect.slots:,} slots.")
        if summary["collisions"] and not may_collide:
            raise AssertionError(
                f"With {name}, {summary['collisions']:,} packets collided on a perfect channel. "
                "If the policy means to take that risk, pass may_collide=True. The first were:\n"
                + _first_collision(perfect)
            )
        node = perfect.network.nodes[perfect.network.links[0].tx]
        outage = {"node": node, "stop": perfect.slots // 2, "restart": perfect.slots * 5 // 8 + 1}
        faults = {"data_loss": _LOSS, "control_loss": _LOSS, "outages": [outage]}
        _run_on_both_drivers(load_scenario(perfect, {"faults": faults}), f"With {name}, losses and a restart")


def _run_on_both_drivers(scenario: PlannedScenario, case: str) -> Summary:
    options = Options("sim", charged=False, optimum_seconds=0, is_repeat=True)
    summary, events = _run(scenario, options)
    _, on_radios = _run(scenario, replace(options, backend="sim-radio"))
    if not np.array_equal(events, on_radios):
        slot = min(row[0] for row in set(events.tolist()) ^ set(on_radios.tolist()) or events.tolist())
        raise AssertionError(
            f"{case}, the backends sim and sim-radio first differ in slot {slot}. The policy depends on "
            "something beside its own node, such as the clock, a file, or a variable of another module."
        )
    jobs, admitted = summary["jobs"], np.count_nonzero(events["kind"] == EventKind.ADMITTED)
    ended = jobs["delivered"] + jobs["dropped"] + jobs["queued"]
    if not jobs["offered"] - jobs["refused"] == admitted == ended or summary["late_jobs"]:
        raise AssertionError(f"{case}, {admitted} jobs were admitted, {summary['late_jobs']} late: {jobs}.")
    return summary


def _run(scenario: PlannedScenario, options: Options) -> tuple[Summary, Events]:
    logs: list[Events] = []
    log = logging.getLogger("intentmac")
    log.addFilter(_is_error)  # the diagnosis would warn of the faults that were put there on purpose
    try:
        summary, stopped_by = execute(scenario, options, lambda step: logs.append(step.events.copy()))
    finally:
        log.removeFilter(_is_error)
    if stopped_by is not None:
        raise stopped_by
    return summary, merge_events(logs)


def _is_error(record: logging.LogRecord) -> bool:
    return record.levelno >= logging.ERROR


def _first_collision(scenario: PlannedScenario) -> str:
    bench = Bench(scenario)
    while not bench.collisions and bench.slot < scenario.slots:
        bench.run()
    return bench.ladder(last=12)
