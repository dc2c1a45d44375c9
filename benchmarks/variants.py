"""Policy tuned with one of its parts taken away."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from mac.plan import Exchange
from mac.policies.tuned import Tuned, TunedRecipe
from mac.pricing import PricedFlow
from mac.rate_control import auxiliary_rate, jobs_to_admit, next_tokens
from mac.registry import POLICIES
from mac.state import Mac, Node
from testbed.planning.layout import lay_out
from testbed.planning.planned import PlannedScenario


class PricedByQueue(Tuned):
    """The paper's admission through Y, and Q / V as the price."""

    def manage_queue(
        self, mac: Mac, node: Node, flow: PricedFlow, slot: int, offered: int, served: int
    ) -> tuple[int, int]:
        admitted = jobs_to_admit(flow, offered)
        flow.tokens = next_tokens(flow, admitted, auxiliary_rate(mac.settings, flow))
        flow.price, flow.limit = 1.0, mac.settings.V / 0.8
        return admitted, 0


class PricedByQueueRecipe(TunedRecipe):
    name, policy = "priced_by_queue", PricedByQueue


def _changed(scenario: PlannedScenario, **config: Any) -> PlannedScenario:
    return replace(
        scenario, policy=replace(scenario.policy, config=replace(scenario.policy.config, **config))
    )


def _with(**settings: Any) -> Callable[[PlannedScenario], PlannedScenario]:
    return lambda scenario: _changed(scenario, values=scenario.policy.config.values | settings)


def _one_fill(scenario: PlannedScenario) -> PlannedScenario:
    first, *fills = scenario.policy.exchanges
    exchanges = [first, Exchange(1, sum(fill.window for fill in fills), False), *[Exchange(0, 0, False)] * 2]
    return replace(scenario, timeline=lay_out(exchanges, scenario.spec, len(scenario.network.nodes)))


def _priced_by_queue(scenario: PlannedScenario) -> PlannedScenario:
    POLICIES.setdefault(PricedByQueueRecipe.name, PricedByQueueRecipe)
    settings = scenario.settings._replace(V=min(job.deadline for job in scenario.job_types) / 15)
    return replace(_changed(scenario, name=PricedByQueueRecipe.name), settings=settings)


VARIANTS: dict[str, Callable[[PlannedScenario], PlannedScenario]] = {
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
