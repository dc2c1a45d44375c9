"""Policy tuned with one of its parts taken away."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from mac.plan import Exchange, make_plan
from mac.policies.tuned import Tuned
from mac.rate_control import auxiliary_rate, jobs_to_admit, next_tokens
from mac.state import Flow, Mac, Node
from testbed.scenario.resolve import Scenario


class PricedByQueue(Tuned):
    """The paper's admission through Y, and Q / V as the price."""

    def manage_queue(
        self, mac: Mac, node: Node, flow: Flow, slot: int, offered: int, served: int
    ) -> tuple[int, int]:
        admitted = jobs_to_admit(flow, offered)
        flow.tokens = next_tokens(flow, admitted, auxiliary_rate(mac.settings, flow))
        flow.price, flow.limit = 1.0, mac.settings.V / 0.8
        return admitted, 0


def _tuned(scenario: Scenario) -> Tuned:
    assert isinstance(scenario.policy, Tuned)
    return scenario.policy


def _with(**settings: Any) -> Callable[[Scenario], Scenario]:
    return lambda scenario: replace(scenario, policy=_tuned(scenario)._replace(**settings))


def _one_fill(scenario: Scenario) -> Scenario:
    first, *fills = scenario.policy.exchanges(32, False)
    exchanges = [first, Exchange(1, sum(fill.window for fill in fills), False), *[Exchange(0, 0, False)] * 2]
    return replace(scenario, plan=make_plan(scenario.plan.super_slot, exchanges, True))


def _priced_by_queue(scenario: Scenario) -> Scenario:
    settings = scenario.settings._replace(V=min(job.deadline for job in scenario.spec.jobs) / 15)
    return replace(scenario, policy=PricedByQueue(*_tuned(scenario)), settings=settings)


VARIANTS: dict[str, Callable[[Scenario], Scenario]] = {
    "all of `tuned`": lambda scenario: scenario,
    "the paper's admission, and Q / V as the price (V = deadline / 15)": _priced_by_queue,
    "one chain": _with(chains=1),
    "holders stay regardless of weight": _with(steepness=0.0),
    "one long exchange to fill gaps, not three": _one_fill,
    "gaps filled regardless of weight": _with(priority=0.0),
    "no standing back from several holders": _with(courtesy=0.0),
    "no challenges": _with(boldness=0.0),
    "no job crosses a super slot": lambda s: replace(s, settings=s.settings._replace(splits_jobs=False)),
}
