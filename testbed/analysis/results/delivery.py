"""What a flow, a job type or the whole network delivered, in slots and packets and in seconds and bits."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mac.jit import plain_rows
from testbed.analysis.results.ledger import Ledger, Tally
from testbed.model.backend import Ending
from testbed.planning.planned import PlannedScenario

JOB_COUNTS = ("offered", "refused", "delivered", "dropped", "queued")
DELAYS = ("mean_delay", "p99_delay", "worst_delay")

Figures = dict[str, Any]


class Delivery:
    def __init__(self, scenario: PlannedScenario, ledger: Ledger, ending: Ending) -> None:
        self._scenario, self._ledger, self._ending = scenario, ledger, ending
        self._tallies, self._packets = plain_rows(ledger.flows), ledger.packets("delivered").tolist()

    def of_flow(self, flow: int) -> Figures:
        scenario, tally, job_type = self._scenario, self._tallies[flow], self._scenario.flows[flow].job_type
        jobs = {name: getattr(tally, name) for name in JOB_COUNTS}
        offered: int | None
        if flow in scenario.application_flows:
            offered, delivered = None, self._ending.message_bytes[flow]
        elif tally.end_arrival > tally.first_arrival:
            offered, delivered = self._ledger.offered_bytes(tally), tally.delivered_bytes
        else:
            each = scenario.traffic[job_type].job_bytes
            offered, delivered = tally.offered * each, tally.delivered * each
        slots = max(self._ledger.slots, 1)
        seconds = slots * scenario.clock.slot
        return {
            "on_time": on_time(jobs),
            "throughput": self._packets[flow] / slots,
            "bit_rate": 8 * delivered / seconds,
            "offered_bit_rate": None if offered is None else 8 * offered / seconds,
            "jobs": jobs,
            **self._delays([tally]),
        }

    def of_type(self, job_type: int, flows: Sequence[Figures]) -> Figures:
        """`flows` are those of all types."""
        own = self._scenario.flows_of_type(job_type)
        return {
            "type": self._scenario.job_types[job_type].name,
            **added_up([flows[flow] for flow in own]),
            **self._delays([self._tallies[flow] for flow in own]),
        }

    def _delays(self, tallies: Sequence[Tally]) -> Figures:
        figures: Figures = {"deadline": tallies[0].deadline} | dict.fromkeys(DELAYS)
        if delivered := sum(tally.delivered for tally in tallies):
            within = self._ledger.delay_counts(tallies).cumsum()
            figures |= {
                "mean_delay": sum(tally.delay_sum for tally in tallies) / delivered,
                "p99_delay": int(np.searchsorted(100 * within, 99 * delivered)),
                "worst_delay": max(tally.worst_delay for tally in tallies),
            }
        return figures | in_milliseconds(figures, 1e3 * self._scenario.clock.slot)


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
