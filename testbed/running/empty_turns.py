"""Whether a run's jobs were dropped because the user's super slot is too long, and which would do."""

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
    turns, sent = columns(ledger.links)["turns"].sum(), columns(ledger.flows)["packets_sent"].sum()
    if _expired_share(ledger) <= _FEW_DROPS or sent >= _WELL_FILLED * turns * super_slot:
        return None
    return (
        f"{_expired_share(ledger):.1%} of the admitted jobs were dropped at their deadline, while "
        f"{1 - sent / (turns * super_slot):.0%} of the slots that links won stayed empty. "
        f"A link takes all {super_slot} slots of a super slot, however little it has to send. "
        f"{_cure(scenario)}"
    )


def _cure(scenario: PlannedScenario) -> str:
    if scenario.application_flows or scenario.policy_source is not None:
        return "Lower mac.super_slot."  # neither real traffic nor a user's code may be run again
    super_slot = scenario.plan.super_slot
    while super_slot > 1:
        super_slot = super_slot * 2 // 3
        try:
            trial = with_super_slot(scenario, super_slot)
        except InputError:  # more control leaves a deadline too few slots
            break
        if (share := _expired_share(_simulated(trial))) <= _FEW_DROPS:
            return f"Set mac.super_slot = {super_slot}: in the simulator, that dropped {share:.1%}."
    return "No shorter super slot cured that in the simulator. Lengthen the deadline, or use fewer links."


def _simulated(scenario: PlannedScenario) -> Ledger:
    ledger, nodes = Ledger(scenario, finds_causes=False), CompiledBackend(scenario)
    enough = _DEADLINES_IN_A_TRIAL * max(job.deadline for job in scenario.job_types)
    for stride in takewhile(lambda stride: stride.slot < enough, scenario.strides(nodes.longest_stride)):
        ledger.enter(nodes.advance(stride))
        ledger.offer(stride.arrivals)
    return ledger


def _expired_share(ledger: Ledger) -> float:
    flows = columns(ledger.flows)
    return float(flows["expired"].sum() / max(flows["offered"].sum() - flows["refused"].sum(), 1))
