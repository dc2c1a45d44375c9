"""The loads, and the length of time, at which a run's optimum is taken."""

from dataclasses import replace

from mac.jit import columns
from testbed.analysis.results.ledger import Ledger
from testbed.planning.planned import PlannedScenario


def as_offered(scenario: PlannedScenario, ledger: Ledger, scale: float = 1.0) -> PlannedScenario:
    """Generated traffic has a mean rate. Other traffic has only what came while the run went on."""
    counted = (ledger.packets("offered") / columns(ledger.flows)["packets"] / max(ledger.slots, 1)).tolist()
    is_counted = [
        bool(scenario.application_flows) or (job.offer.replay is not None and ledger.slots > 0)
        for job in scenario.job_types
    ]
    if scenario.air_changes and ledger.slots:
        scenario = replace(scenario, slots=ledger.slots)
    if scale == 1 and not any(is_counted):
        return scenario
    flows = [
        flow._replace(rate=scale * (rate if is_counted[flow.job_type] else flow.rate))
        for flow, rate in zip(scenario.flows, counted, strict=True)
    ]
    return replace(scenario, flows=flows)
