"""Theorem 4, with B and B' in the forms of their derivations."""

from typing import NamedTuple

from testbed.analysis.optimum.solve import find_optimum
from testbed.planning.planned import PlannedScenario


class Guarantee(NamedTuple):
    """Policy `paper` earns at least `reduced_optimum − gap`."""

    capacity: float  # 1 − ν, in the best case that δ = θ = 0
    reduced_optimum: float  # Ψ*ν
    gap: float


def theorem_4(scenario: PlannedScenario, seconds: float | None) -> Guarantee:
    b = b1 = b2 = 0.0
    for config in (flow.config for flow in scenario.flows):
        arrivals, drops = config.max_arrivals * config.packets, config.drop_quota * config.packets
        b += (3 * arrivals**2 + 2 * (1 + drops) ** 2 + config.epsilon**2) / 2
        b1 += arrivals + 2 * drops + config.epsilon + 2
        b2 += arrivals**2 + config.epsilon**2 + 2 * drops * (1 + drops)
    slots = scenario.plan.super_slot
    starts = slots - max(job.size for job in scenario.job_types) + 1
    gap = ((slots - 1) / 2 * b2 + starts * (starts - 1) / (2 * slots) * b1 + b) / scenario.settings.V
    return Guarantee(starts / slots, find_optimum(scenario, seconds, starts / slots).at_least, gap)
