"""What a flow, a job type or the whole network delivered, in slots and packets and in seconds and bits."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from testbed.analysis.results.ledger import Ledger
from testbed.model.backend import Ending
from testbed.planning.planned import PlannedScenario

JOB_COUNTS = ("offered", "refused", "delivered", "dropped", "queued")
DELAYS = ("mean_delay", "p99_delay", "worst_delay")

Figures = dict[str, Any]


def flow_figures(scenario: PlannedScenario, ledger: Ledger, ending: Ending, flow: int) -> Figures:
    tally, job_type = ledger.flows[flow], scenario.flows[flow].job_type
    job, jobs = scenario.job_types[job_type], {name: int(getattr(tally, name)) for name in JOB_COUNTS}
    offered: int | None
    if flow in scenario.application_flows:
        offered, delivered = None, ending.message_bytes[flow]
    elif tally.end_arrival > tally.first_arrival:
        offered, delivered = ledger.offered_bytes(tally), int(tally.delivered_bytes)
    else:
        offered, delivered = (
            jobs[name] * scenario.traffic[job_type].job_bytes for name in ("offered", "delivered")
        )
    slots = max(ledger.slots, 1)
    seconds = slots * scenario.clock.slot
    return {
        "on_time": on_time(jobs),
        "throughput": jobs["delivered"] * job.size / slots,
        "bit_rate": 8 * delivered / seconds,
        "offered_bit_rate": None if offered is None else 8 * offered / seconds,
        "jobs": jobs,
        **_delays(scenario, ledger, [flow], job.deadline),
    }


def type_figures(
    scenario: PlannedScenario, ledger: Ledger, job_type: int, flows: Sequence[Figures]
) -> Figures:
    """`flows` are those of all types."""
    job, own = scenario.job_types[job_type], scenario.flows_of_type(job_type)
    return {
        "type": job.name,
        **added_up([flows[flow] for flow in own]),
        **_delays(scenario, ledger, own, job.deadline),
    }


def added_up(flows: Sequence[Figures]) -> Figures:
    jobs = {name: sum(flow["jobs"][name] for flow in flows) for name in JOB_COUNTS}
    loaded = [flow for flow in flows if flow["jobs"]["offered"]]
    worst = min(loaded, key=lambda flow: flow["on_time"], default=None)
    rates = {key: [flow[key] for flow in flows] for key in ("throughput", "bit_rate", "offered_bit_rate")}
    return {
        "on_time": on_time(jobs),
        "worst_flow": worst and {key: worst[key] for key in ("link", "type", "on_time")},
        "starved_flows": sum(not flow["on_time"] for flow in loaded),
        **{key: None if None in values else sum(values) for key, values in rates.items()},
        "jobs": jobs,
    }


def on_time(jobs: dict[str, int]) -> float | None:
    """No job is delivered after its deadline."""
    return jobs["delivered"] / jobs["offered"] if jobs["offered"] else None


def in_milliseconds(figures: Figures, slot_ms: float) -> Figures:
    return {f"{key}_ms": figures[key] and figures[key] * slot_ms for key in ("deadline", *DELAYS)}


def _delays(scenario: PlannedScenario, ledger: Ledger, flows: Sequence[int], deadline: int) -> Figures:
    counts = ledger.delay_counts(flows)
    figures: Figures = {"deadline": deadline} | dict.fromkeys(DELAYS)
    if delivered := int(counts.sum()):
        figures |= {
            "mean_delay": sum(int(ledger.flows[flow].delay_sum) for flow in flows) / delivered,
            "p99_delay": int(np.searchsorted(100 * np.cumsum(counts), 99 * delivered)),
            "worst_delay": max(int(ledger.flows[flow].worst_delay) for flow in flows),
        }
    return figures | in_milliseconds(figures, 1e3 * scenario.clock.slot)
