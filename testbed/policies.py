"""From the [mac] table to a policy and its plan, with the defaults that follow from the scenario."""

import math

from mac.plan import Plan
from mac.policies.paper import Paper, paper_plan
from mac.policy import Policy
from testbed.errors import KeyProblemError
from testbed.scenario.network import Network
from testbed.scenario.spec import ScenarioSpec


def configure_policy(spec: ScenarioSpec, network: Network, top_weight: float) -> tuple[Policy, Plan]:
    """Fills in `spec.mac`. `top_weight` is the largest U'(0)."""
    mac = spec.mac
    largest = max(job.size for job in spec.jobs)
    mac.super_slot = mac.super_slot or 2 * largest
    if mac.super_slot < largest:
        raise KeyProblemError(
            "mac.super_slot", f"a job of {largest} packets never fits in {mac.super_slot} slots. Raise it."
        )
    mac.window = mac.window or min(max(16, 2 * max(map(len, network.conflicts))), 1024)
    mac.contention = mac.contention or "sequential"
    mac.pipelined = bool(mac.pipelined)
    if mac.V is None:
        # Measured: the best V grows as the root of the deadline. The floor keeps the drop threshold Vβ
        # above a single job.
        assert spec.utility.drop_penalty
        best = 0.3 * math.sqrt(min(job.deadline for job in spec.jobs)) / top_weight
        mac.V = float(f"{max(best, 1.5 * largest / spec.utility.drop_penalty):.3g}")
    return Paper(), paper_plan(mac.super_slot, mac.window, mac.contention == "sequential", mac.pipelined)
