import pytest

from mac.plan import Action, Exchange
from testbed.planning.layout import lay_out
from tests.support import scenario_of


def timeline(sequential, pipelined, super_slot=8, turnaround=0.005):
    spec = scenario_of(phy={"turnaround": turnaround}).spec
    spec.mac.super_slot, spec.mac.pipelined = super_slot, pipelined
    return lay_out([Exchange(2, 16, sequential)], spec, 2)


@pytest.mark.parametrize(
    ("sequential", "pipelined", "turnarounds"), [(True, False, 2 * 16), (False, False, 2), (False, True, 0)]
)
def test_turnarounds_in_a_super_slot(sequential, pipelined, turnarounds):
    laid_out = timeline(sequential, pipelined)
    waiting = laid_out.shares()["turnaround"] * laid_out.period
    assert waiting / laid_out.turnaround == pytest.approx(turnarounds)


@pytest.mark.parametrize("turnaround", [0, 0.005, 0.3])
@pytest.mark.parametrize("super_slot", [1, 2, 3, 8, 33, 70])
@pytest.mark.parametrize("pipelined", [False, True])
@pytest.mark.parametrize("sequential", [False, True])
def test_every_block_has_its_turnaround_and_every_slot_one_ack(sequential, pipelined, super_slot, turnaround):
    laid_out = timeline(sequential, pipelined, super_slot, turnaround)
    plan = laid_out.plan
    for block in (block for block in plan.blocks if block.needs is not None):
        back, index = divmod(block.needs, len(plan.steps))
        needed_until = laid_out.spans[index][1] + back * laid_out.period
        assert laid_out.spans[block.first][0] >= needed_until + laid_out.turnaround
    for action in (Action.ACK, Action.SETTLE):
        covered = [
            (step.slot + step.covers_from + k) % super_slot
            for step in plan.steps
            if step.action == action
            for k in range(step.covers)
        ]
        assert sorted(covered) == list(range(super_slot))
