"""The content of summary.json (docs/results.md)."""

from importlib.metadata import version
from typing import Any

from mac.jit import columns
from mac.state import Flow
from mac.utility import utility
from testbed.backends.base import Ending
from testbed.errors import RunError
from testbed.results.ledger import Ledger, Tally
from testbed.scenario.resolve import Scenario, ScenarioFlow

FORMAT_VERSION = 1
JOB_COUNTS = ("offered", "refused", "delivered", "dropped", "queued")

Summary = dict[str, Any]


def summarise(scenario: Scenario, backend: str, ledger: Ledger, ending: Ending) -> Summary:
    totals = {name: int(columns(ledger.flows)[name].sum()) for name in Tally.__annotations__}
    flows = [
        _flow_summary(scenario, flow, ledger, ledger.flows[index], ending.flows[index])
        for index, flow in enumerate(scenario.flows)
    ]
    return {
        "format_version": FORMAT_VERSION,
        "intentmac_version": version("intentmac"),
        "name": scenario.spec.name,
        "backend": backend,
        "policy": scenario.spec.mac.policy,
        "seed": scenario.spec.seed,
        "complete": ledger.slots == scenario.spec.slots,
        "slots": ledger.slots,
        "net_utility": sum(flow["net_utility"] for flow in flows),
        "throughput": sum(flow["throughput"] for flow in flows),
        "collisions": int(columns(ledger.links)["collisions"].sum()),
        "late_jobs": totals["late"],
        "duplicate_jobs": totals["duplicates"],
        "jobs": {name: totals[name] for name in JOB_COUNTS},
        "drops": {
            "by_rule": totals["dropped"] - totals["expired"] - totals["lost_in_outage"],
            "last_resort": totals["expired"],
            "outage": totals["lost_in_outage"],
        },
        "packets_sent": totals["packets_sent"],
        "airtime": scenario.timeline.shares(),
        **ending.report,
        "flows": flows,
    }


def _flow_summary(scenario: Scenario, flow: ScenarioFlow, ledger: Ledger, tally: Tally, end: Flow) -> Summary:
    link, job_type = scenario.names_of(flow)
    jobs = {name: int(getattr(tally, name)) for name in JOB_COUNTS}
    if 2 * jobs["offered"] != sum(jobs.values()):
        raise RunError(f"The jobs of {job_type!r} on {link!r} do not add up: {jobs}. Please report this bug.")
    settings, slots = scenario.settings, max(ledger.slots, 1)
    delivered, dropped = (jobs[name] * flow.config.packets / slots for name in ("delivered", "dropped"))
    gain = utility(
        delivered + dropped, flow.config.utility_weight, settings.utility_scale, settings.utility_alpha
    )
    any_delivered = jobs["delivered"] > 0
    return {
        "link": link,
        "type": job_type,
        "net_utility": gain - settings.drop_penalty * dropped,
        "throughput": delivered,
        "jobs": jobs,
        "deadline": flow.config.deadline,
        "mean_delay": int(tally.delay_sum) / jobs["delivered"] if any_delivered else None,
        "p99_delay": ledger.delay_quantile(tally, 99) if any_delivered else None,
        "worst_delay": int(tally.worst_delay) if any_delivered else None,
        "mean_Q": int(end.backlog_sum) / slots,
        "peak_Q": int(end.peak_backlog),
        "peak_Y": float(end.peak_tokens),
        "peak_Z": float(end.peak_delay_debt),
    }
