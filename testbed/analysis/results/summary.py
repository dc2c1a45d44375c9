"""The content of summary.json (docs/results.md)."""

from importlib.metadata import version
from pathlib import Path
from typing import Any

from mac.jit import columns
from mac.state import Flow
from mac.utility import utility
from testbed.analysis.optimum.solve import Optimum
from testbed.analysis.results.ledger import Ledger, Tally
from testbed.errors import RunError
from testbed.model.backend import Ending
from testbed.planning.planned import PlannedScenario, ScenarioFlow

FORMAT_VERSION = 1
JOB_COUNTS = ("offered", "refused", "delivered", "dropped", "queued")
LOSS_CAUSES = {
    "interference": "interference",
    "receiver_sending": "a receiver that was sending",
    "weak_signal": "a weak signal",
    "delivery_ratio": "the path's delivery ratio",
    "other": "other causes",
}

Summary = dict[str, Any]


def summarise(
    scenario: PlannedScenario, backend: str, ledger: Ledger, ending: Ending, optimum: Optimum
) -> Summary:
    totals = {name: int(columns(ledger.flows)[name].sum()) for name in Tally.__annotations__}
    flows: list[Summary] = [
        _flow_summary(scenario, flow, ledger, ledger.flows[index], ending.flows[index])
        | {"optimal_throughput": optimum.rates[index] if optimum.rates else None}
        for index, flow in enumerate(scenario.flows)
    ]
    net_utility, airtime = sum(flow["net_utility"] for flow in flows), scenario.timeline.shares()
    charged_slots = max(ledger.slots, 1) / airtime["data"]
    return {
        "format_version": FORMAT_VERSION,
        "intentmac_version": version("intentmac"),
        "name": scenario.spec.name,
        "backend": backend,
        "policy": Path(scenario.spec.mac.policy).name,
        "seed": scenario.spec.seed,
        "complete": ledger.slots == scenario.spec.slots,
        "slots": ledger.slots,
        "net_utility": net_utility,
        "charged_net_utility": sum(
            _net_utility(scenario, flow, tally, charged_slots)
            for flow, tally in zip(scenario.flows, ledger.flows, strict=True)
        ),
        "optimum": {
            "net_utility": optimum.value,
            "solved": optimum.solved,
            "ratio": net_utility / optimum.value if optimum.value else None,
        },
        "throughput": sum(flow["throughput"] for flow in flows),
        "collisions": ledger.collisions,
        "late_jobs": totals["late"],
        "duplicate_jobs": totals["duplicates"],
        "jobs": {name: totals[name] for name in JOB_COUNTS},
        "drops": {
            "by_rule": totals["dropped"] - totals["expired"] - totals["lost_in_outage"],
            "last_resort": totals["expired"],
            "outage": totals["lost_in_outage"],
        },
        "packets_sent": totals["packets_sent"],
        "airtime": airtime,
        **ending.report,
        **_physical_summary(scenario, ledger),
        "flows": flows,
    }


def _physical_summary(scenario: PlannedScenario, ledger: Ledger) -> Summary:
    if scenario.network.physics is None or ledger.losses is None:
        return {}
    return {
        "neglected_interference": scenario.network.physics.neglected,
        "links": ledger.losses.by_link(LOSS_CAUSES),
    }


def _net_utility(scenario: PlannedScenario, flow: ScenarioFlow, tally: Tally, slots: float) -> float:
    settings, config = scenario.settings, flow.config
    delivered, dropped = (int(jobs) * config.packets / slots for jobs in (tally.delivered, tally.dropped))
    gain = utility(delivered + dropped, config.utility_weight, settings.utility_scale, settings.utility_alpha)
    return gain - settings.drop_penalty * dropped


def _flow_summary(
    scenario: PlannedScenario, flow: ScenarioFlow, ledger: Ledger, tally: Tally, end: Flow
) -> Summary:
    link, job_type = scenario.names_of(flow)
    jobs = {name: int(getattr(tally, name)) for name in JOB_COUNTS}
    if 2 * jobs["offered"] != sum(jobs.values()):
        raise RunError(f"The jobs of {job_type!r} on {link!r} do not add up: {jobs}. Please report this bug.")
    slots, any_delivered = max(ledger.slots, 1), jobs["delivered"] > 0
    return {
        "link": link,
        "type": job_type,
        "net_utility": _net_utility(scenario, flow, tally, slots),
        "throughput": jobs["delivered"] * flow.config.packets / slots,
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
