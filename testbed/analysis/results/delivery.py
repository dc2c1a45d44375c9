"""What a flow, a job type or the whole network delivered, in slots and packets and in seconds and bits."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mac.jit import plain_rows
from testbed.analysis.results.ledger import Ledger
from testbed.planning.planned import PlannedScenario

JOB_COUNTS = ("offered", "refused", "delivered", "dropped", "queued")
DELAYS = ("mean_delay", "p99_delay", "worst_delay")

Figures = dict[str, Any]


class Delivery:
    def __init__(self, scenario: PlannedScenario, ledger: Ledger) -> None:
        self._scenario, self._ledger = scenario, ledger
        self._deadlines_ms = list(map(scenario.deadline_ms, range(len(scenario.job_types))))
        self._tallies, self._packets = plain_rows(ledger.flows), ledger.packets("delivered").tolist()

    def of_flow(self, flow: int) -> Figures:
        scenario, tally, job_type = self._scenario, self._tallies[flow], self._scenario.flows[flow].job_type
        jobs = {name: getattr(tally, name) for name in JOB_COUNTS}
        if tally.packet_bytes:
            offered, delivered = tally.offered_bytes, tally.delivered_bytes
        else:
            each = scenario.traffic[job_type].job_bytes
            offered, delivered = tally.offered * each, tally.delivered * each
        slots = max(self._ledger.slots, 1)
        seconds = slots * scenario.clock.slot
        return {
            "on_time": on_time(jobs),
            "throughput": self._packets[flow] / slots,
            "bit_rate": 8 * delivered / seconds,
            "offered_bit_rate": 8 * offered / seconds,
            "jobs": jobs,
            **self._delays(job_type, [flow]),
        }

    def of_type(self, job_type: int, flows: Sequence[Figures]) -> Figures:
        """`flows` are those of all types."""
        own = self._scenario.flows_of_type(job_type)
        return {
            "type": self._scenario.job_types[job_type].name,
            **added_up([flows[flow] for flow in own]),
            **self._delays(job_type, own),
        }

    def _delays(self, job_type: int, flows: Sequence[int]) -> Figures:
        """In slots they count from admission, as in the paper. As times they count from arrival."""
        tallies, tick_ms = [self._tallies[flow] for flow in flows], 1e3 / self._scenario.clock.sample_rate
        figures: Figures = {"deadline": tallies[0].deadline} | dict.fromkeys(DELAYS)
        figures |= {"deadline_ms": self._deadlines_ms[job_type]} | {f"{key}_ms": None for key in DELAYS}
        if delivered := sum(tally.delivered for tally in tallies):
            within = self._ledger.delay_counts(tallies).cumsum()
            ticks, within_ticks = self._ledger.delays.distribution(flows)
            figures |= {
                "mean_delay": sum(tally.delay_sum for tally in tallies) / delivered,
                "p99_delay": int(np.searchsorted(100 * within, 99 * delivered)),
                "worst_delay": max(tally.worst_delay for tally in tallies),
                "mean_delay_ms": tick_ms * sum(tally.delay_ticks_sum for tally in tallies) / delivered,
                "p99_delay_ms": tick_ms * float(ticks[np.searchsorted(100 * within_ticks, 99 * delivered)]),
                "worst_delay_ms": tick_ms * float(ticks[-1]),
            }
        return figures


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
