"""Whether a run's jobs were dropped because the user's super slot is too long, and which would do."""

from contextlib import suppress
from dataclasses import replace
from itertools import takewhile

from mac.jit import columns
from testbed.analysis.results.ledger import Ledger
from testbed.backends.compiled import CompiledBackend
from testbed.errors import InputError
from testbed.planning.planned import PlannedScenario
from testbed.planning.planner import with_super_slot

_FEW_DROPS, _WELL_FILLED = 0.01, 0.6
_DEADLINES_IN_A_TRIAL = 100


def empty_turns_warning(scenario: PlannedScenario, ledger: Ledger) -> str | None:
    mac, super_slot = scenario.spec.mac, scenario.plan.super_slot
    if "super_slot" in (mac.defaults or ()) or not scenario.policy.recipe.splits_jobs:
        return None
    turns, sent = columns(ledger.links)["turns"].sum(), columns(ledger.hops)["packets_sent"].sum()
    if _expired_share(ledger) <= _FEW_DROPS or sent >= _WELL_FILLED * turns * super_slot:
        return None
    may_run_again = not scenario.application_flows and scenario.policy_source is None
    if may_run_again and scenario.switches and _simulated_drops(scenario) <= _FEW_DROPS:
        return None  # the outages are to blame
    return (
        f"{_expired_share(ledger):.1%} of the admitted jobs were dropped at their deadline, while "
        f"{1 - sent / (turns * super_slot):.0%} of the slots that links won stayed empty. "
        f"A link takes all {super_slot} slots of a super slot, however little it has to send. "
        f"{_cure(scenario) if may_run_again else 'Lower mac.super_slot.'}"
    )


def _cure(scenario: PlannedScenario) -> str:
    """It starts from the policy's own choice, which also weighs control and refusals."""
    apart = ", without the outages" if scenario.switches else ""
    with suppress(InputError):  # more control may leave a deadline too few slots
        super_slot = min(with_super_slot(scenario, None).plan.super_slot, scenario.plan.super_slot - 1)
        while super_slot:
            if (share := _simulated_drops(with_super_slot(scenario, super_slot))) <= _FEW_DROPS:
                return (
                    f"Set mac.super_slot = {super_slot}: in the simulator{apart}, that dropped {share:.1%}."
                )
            super_slot = super_slot * 2 // 3
    return "No shorter super slot cured that in the simulator. Lengthen the deadline, or use fewer links."


def _simulated_drops(scenario: PlannedScenario) -> float:
    scenario = replace(scenario, switches=[])
    ledger, nodes = Ledger(scenario, finds_causes=False), CompiledBackend(scenario)
    enough = _DEADLINES_IN_A_TRIAL * max(job.deadline for job in scenario.job_types)
    for stride in takewhile(lambda stride: stride.slot < enough, scenario.strides(nodes.longest_stride)):
        ledger.enter(nodes.advance(stride))
        ledger.offer(stride.arrivals)
    return _expired_share(ledger)


def _expired_share(ledger: Ledger) -> float:
    flows = columns(ledger.flows)
    return float(flows["expired"].sum() / max(flows["offered"].sum() - flows["refused"].sum(), 1))
