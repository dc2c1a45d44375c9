"""`tuned` with one part taken away."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from testbed.planning.layout import lay_out
from testbed.planning.planned import PlannedScenario

Variant = Callable[[PlannedScenario], PlannedScenario]


def _with(**settings: Any) -> Variant:
    def change(scenario: PlannedScenario) -> PlannedScenario:
        config = replace(scenario.policy.config, values=scenario.policy.config.values | settings)
        return replace(scenario, policy=replace(scenario.policy, config=config))

    return change


def _with_exchanges(scenario: PlannedScenario, **changes: Any) -> PlannedScenario:
    exchanges = [replace(exchange, **changes) for exchange in scenario.policy.exchanges]
    return replace(scenario, timeline=lay_out(exchanges, scenario.spec, len(scenario.network.nodes)))


def _one_fill(scenario: PlannedScenario) -> PlannedScenario:
    first, *fills = scenario.policy.exchanges
    exchanges = [first, replace(fills[0], window=sum(fill.window for fill in fills))]
    noted = exchanges[1].window if scenario.settings.noted_mini_slots else 0
    return replace(
        scenario,
        timeline=lay_out(exchanges, scenario.spec, len(scenario.network.nodes)),
        settings=scenario.settings._replace(noted_mini_slots=noted),
    )


VARIANTS: dict[str, Variant] = {
    "all of `tuned`": lambda scenario: scenario,
    "one chain": _with(chains=1),
    "one long exchange to fill gaps, not three": _one_fill,
    "gaps filled regardless of weight": _with(priority=0.0),
    "no standing back from several holders": _with(courtesy=0.0),
    "no challenges": _with(boldness=0.0),
    "no learned price scale": _with(scale_step=0.0),
    "no job crosses a super slot": lambda s: replace(s, settings=s.settings._replace(splits_jobs=False)),
    "no tenacity": _with(tenacity=0.0),
    "any energy counts": lambda s: replace(s, settings=s.settings._replace(least_sinr=0.0)),
    "no VETO, and one mini-slot for ACKs": lambda scenario: _with_exchanges(scenario, vetoes=False),
}
