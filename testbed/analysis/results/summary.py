"""The content of summary.json (docs/results.md)."""

from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mac.jit import columns, plain_rows
from mac.state import Flow
from mac.utility import utility
from testbed.analysis.optimum.solve import Optimum
from testbed.analysis.results.delivery import Delivery, added_up
from testbed.analysis.results.ledger import Ledger
from testbed.errors import RunError
from testbed.model.backend import Ending
from testbed.planning.planned import PlannedScenario

FORMAT_VERSION = 3
LOSS_CAUSES = {
    "interference": "interference",
    "receiver_sending": "a receiver that was sending",
    "fading": "fading",
    "interferer": "an interferer",
    "weak_signal": "a weak signal",
    "delivery_ratio": "the path's delivery ratio",
    "other": "other causes",
}
_TOTALS = ("late", "duplicates", "dropped", "expired", "lost_in_outage")

Summary = dict[str, Any]


class Charged(NamedTuple):
    """With control taking its airtime."""

    net_utility: float
    optimum: Optimum
    hopeless_types: list[str]


def summarise(
    scenario: PlannedScenario,
    backend: str,
    ledger: Ledger,
    ending: Ending,
    optimum: Optimum,
    charged: Charged | None = None,
) -> Summary:
    totals = {name: int(columns(ledger.flows)[name].sum()) for name in _TOTALS}
    earned = net_utilities(scenario, ledger, max(ledger.slots, 1))
    delivery, ends = Delivery(scenario, ledger), plain_rows(ending.flows)
    flows: list[Summary] = [
        _flow_summary(scenario, flow, delivery.of_flow(flow), ends[flow], ledger.slots)
        | {"net_utility": earned[flow], "optimal_throughput": optimum.rates[flow] if optimum.rates else None}
        for flow in range(len(scenario.flows))
    ]
    return {
        "format_version": FORMAT_VERSION,
        "intentmac_version": version("intentmac"),
        "name": scenario.spec.name,
        "backend": backend,
        "policy": Path(scenario.spec.mac.policy).name,
        "seed": scenario.spec.seed,
        "complete": ledger.slots == scenario.slots,
        "slots": ledger.slots,
        "in_seconds": scenario.units == {"seconds"},
        "slot_ms": 1e3 * scenario.clock.slot,
        "seconds": ledger.slots * scenario.clock.slot,
        **added_up(flows),
        "types": [delivery.of_type(index, flows) for index in range(len(scenario.job_types))],
        "net_utility": sum(earned),
        "optimum": _against(optimum, sum(earned)),
        "charged_net_utility": charged and charged.net_utility,
        "charged_optimum": charged
        and _against(charged.optimum, charged.net_utility) | {"hopeless_types": charged.hopeless_types},
        "collisions": ledger.collisions,
        "late_jobs": totals["late"],
        "duplicate_jobs": totals["duplicates"],
        "drops": {
            "by_rule": totals["dropped"] - totals["expired"] - totals["lost_in_outage"],
            "last_resort": totals["expired"],
            "outage": totals["lost_in_outage"],
        },
        "packets_sent": int(columns(ledger.hops)["packets_sent"].sum()),
        "airtime": scenario.timeline.shares(),
        **ending.report,
        **_physical_summary(scenario, ledger),
        "flows": flows,
        **({"hops": list(_hops(scenario, ledger, ends))} if scenario.spec.routes else {}),
    }


def _physical_summary(scenario: PlannedScenario, ledger: Ledger) -> Summary:
    if not (scenario.physical and scenario.physical.physics and ledger.losses):
        return {}
    return {
        "neglected_interference": scenario.physical.physics.neglected,
        "links": ledger.losses.by_link(LOSS_CAUSES),
    }


def _hops(scenario: PlannedScenario, ledger: Ledger, ends: list[Flow]) -> Iterator[Summary]:
    """Each flow's, in their order."""
    queues, tallies, nodes = scenario.queues, plain_rows(ledger.hops), scenario.network.nodes
    for queue in np.lexsort((queues.hops_before, queues.flows)).tolist():
        tally = tallies[queue]
        (route, job_type), link = (
            scenario.names_of(scenario.flows[tally.flow]),
            scenario.network.links[tally.link],
        )
        yield {
            "route": route,
            "type": job_type,
            "hop": int(queues.hops_before[queue]) + 1,
            "link": link.name,
            "from": nodes[link.tx],
            "to": nodes[link.rx],
            **{name: getattr(tally, name) for name in ("crossed", "dropped", "queued", "packets_sent")},
            "mean_delay": tally.delay_sum / tally.crossed if tally.crossed else None,
            "mean_Q": ends[queue].backlog_sum / max(ledger.slots, 1),
        }


def _against(optimum: Optimum, net_utility: float) -> Summary:
    ratio = net_utility / optimum.value if optimum.value else None
    label = {"knows_the_air": True} if optimum.knows_the_air else {}
    return {"net_utility": optimum.value, "solved": optimum.solved, "ratio": ratio, **label}


def net_utilities(scenario: PlannedScenario, ledger: Ledger, time: float) -> list[float]:
    """By flow. The utility's x is packets for each unit of `time`."""
    settings, earned = scenario.settings, []
    rates = ((ledger.packets(fate) / time).tolist() for fate in ("delivered", "dropped"))
    for flow, delivered, dropped in zip(scenario.flows, *rates, strict=True):
        weight = flow.config.utility_weight
        gain = utility(delivered + dropped, weight, settings.utility_scale, settings.utility_alpha)
        earned.append(gain - settings.drop_penalty * dropped)
    return earned


def _flow_summary(scenario: PlannedScenario, flow: int, figures: Summary, end: Flow, slots: int) -> Summary:
    route, job_type = scenario.names_of(scenario.flows[flow])
    if 2 * (jobs := figures["jobs"])["offered"] != sum(jobs.values()):
        raise RunError(
            f"The jobs of {job_type!r} on {route!r} do not add up: {jobs}. Please report this bug."
        )
    return {
        "link": route,
        "route": route,
        "hops": len(scenario.routes[scenario.flows[flow].route].links),
        "type": job_type,
        **figures,
        "mean_Q": end.backlog_sum / max(slots, 1),
        "peak_Q": end.peak_backlog,
        "peak_Y": end.peak_tokens,
        "peak_Z": end.peak_delay_debt,
    }
