"""From the [mac] table to a policy and its plan, with the defaults that follow from the scenario."""

import math
import statistics
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mac.plan import Exchange, Plan, make_plan
from mac.policies import tuned
from mac.policies.assigned import Assigned
from mac.policies.backoff import Backoff
from mac.policies.paper import Paper
from mac.policies.q_csma import QCsma
from mac.policy import Policy
from mac.pricing import HORIZON
from mac.utility import marginal_utility
from sim_backend import max_weight
from testbed.errors import KeyProblemError
from testbed.scenario.network import Network
from testbed.scenario.spec import POLICIES, ScenarioSpec

_SUPER_SLOT, _WINDOW, _CHAINS = 8, 32, 20


@dataclass(frozen=True)
class Situation:
    spec: ScenarioSpec
    network: Network
    loads: list[list[float]]  # packets offered a slot, by job type and link
    weights: list[list[float]]  # U'(0), likewise
    alpha: float

    @property
    def top_weight(self) -> float:
        return max(map(max, self.weights))


def policies_for(network: Network) -> list[str]:
    return [name for name in POLICIES if name != "max_weight" or len(network.links) <= max_weight.MAX_LINKS]


def configure_policy(situation: Situation, own: Policy | None) -> tuple[Policy, Plan]:
    """Fills in `spec.mac`."""
    mac, largest = situation.spec.mac, max(job.size for job in situation.spec.jobs)
    if mac.policy == "paper":
        _paper_defaults(situation, largest)
    mac.super_slot = mac.super_slot or max(_SUPER_SLOT, largest)
    if mac.super_slot < largest:
        raise KeyProblemError(
            "mac.super_slot", f"a job of {largest} packets never fits in {mac.super_slot} slots. Raise it."
        )
    mac.window = mac.window or _WINDOW
    mac.contention = mac.contention or ("sequential" if mac.policy in ("q_csma", "backoff") else "batched")
    if mac.pipelined is None:
        mac.pipelined = mac.contention == "batched"
    # Here V only caps the queues, and by default at more than admission would let in.
    longest = max(job.deadline for job in situation.spec.jobs)
    admits_all = mac.policy == "q_csma" and not mac.q_csma.admission
    mac.V = mac.V or (longest if admits_all else min(longest, HORIZON * mac.super_slot)) / min(
        map(min, situation.weights)
    )
    policy = _BUILDERS[mac.policy](situation) if own is None else own
    exchanges = policy.exchanges(mac.window, mac.contention == "sequential")
    _check_exchanges(exchanges)
    return policy, make_plan(mac.super_slot, exchanges, mac.pipelined)


def _check_exchanges(exchanges: object) -> None:
    if not (
        isinstance(exchanges, list)
        and 0 < len(exchanges) <= 64
        and all(
            isinstance(e, Exchange) and 0 <= e.hold_slots < 62 and 0 <= e.window <= 1024 for e in exchanges
        )
    ):
        raise KeyProblemError(
            "mac.policy", "`exchanges` must give a list of 1 to 64 Exchanges of up to 1024 mini-slots."
        )


def _paper_defaults(situation: Situation, largest: int) -> None:
    spec, mac = situation.spec, situation.spec.mac
    mac.super_slot = mac.super_slot or 2 * largest
    mac.window = mac.window or min(max(16, 2 * max(map(len, situation.network.conflicts))), 1024)
    mac.contention = mac.contention or "sequential"
    mac.pipelined = bool(mac.pipelined)
    if mac.V is None:
        # Measured: the best V grows as the root of the deadline. The floor keeps the drop threshold Vβ
        # above a single job.
        assert spec.utility.drop_penalty
        best = 0.3 * math.sqrt(min(job.deadline for job in spec.jobs)) / situation.top_weight
        mac.V = float(f"{max(best, 1.5 * largest / spec.utility.drop_penalty):.3g}")


def _tuned(situation: Situation) -> Policy:
    spec, mac = situation.spec, situation.spec.mac
    assert mac.window and mac.super_slot
    mac.window = max(mac.window, tuned.LEAST_WINDOW)
    rivals = statistics.fmean(map(len, situation.network.conflicts))
    # A link that holds one chain is then served at least once in a deadline.
    turns = min(job.deadline for job in spec.jobs) * 4 // 5 // mac.super_slot
    mac.tuned.chains = mac.tuned.chains or min(max(turns, 1), _CHAINS)
    return tuned.Tuned(
        _typical_price(situation, rivals), rivals, bool(mac.pipelined), mac.tuned.chains, mac.tuned.steepness
    )


def _typical_price(situation: Situation, rivals: float) -> float:
    """U'(x) for the average packet, if a link shares the air with half its rivals, and its flows alike."""
    value = packets = 0.0
    for link in range(len(situation.network.links)):
        flows = [
            (loads[link], weights[link])
            for loads, weights in zip(situation.loads, situation.weights, strict=True)
            if loads[link]
        ]
        rate = min(sum(load for load, _ in flows), 1 / (1 + rivals / 2)) / max(len(flows), 1)
        scale = situation.spec.utility.scale
        value += rate * sum(marginal_utility(rate, weight, scale, situation.alpha) for _, weight in flows)
        packets += rate * len(flows)
    return max(value / packets if packets else 1, 1e-200)


def _q_csma(situation: Situation) -> Policy:
    settings = situation.spec.mac.q_csma
    return QCsma(settings.activation, settings.admission)


def _backoff(situation: Situation) -> Policy:
    settings = situation.spec.mac.backoff
    return Backoff(settings.min_window, max(settings.max_window, settings.min_window))


def _tdma(situation: Situation) -> Policy:
    from testbed.planning.central_plans import limits_of  # only this policy waits for SciPy and NetworkX
    from testbed.planning.colouring import tdma_turns

    limits = limits_of(situation.spec, situation.network)
    loaded = [link for link, loads in enumerate(zip(*situation.loads, strict=True)) if any(loads)]
    return Assigned(tdma_turns(limits, [link for link in loaded if limits.worth[link]]))


def _max_weight(situation: Situation) -> Policy:
    if (links := len(situation.network.links)) > max_weight.MAX_LINKS:
        raise KeyProblemError(
            "mac.policy", f"max_weight searches exactly, and takes up to {max_weight.MAX_LINKS} links."
        )
    return Assigned(np.zeros((1, links), np.bool_))


_BUILDERS: dict[str, Callable[[Situation], Policy]] = {
    "tuned": _tuned,
    "paper": lambda _: Paper(),
    "q_csma": _q_csma,
    "backoff": _backoff,
    "tdma": _tdma,
    "max_weight": _max_weight,
}
