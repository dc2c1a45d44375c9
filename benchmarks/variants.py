"""`tuned` with one part taken away."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from mac.plan import Exchange
from mac.policies.tuned import Tuned
from testbed.planning.layout import lay_out
from testbed.planning.load import load_scenario
from testbed.planning.planned import PlannedScenario

Variant = Callable[[PlannedScenario], PlannedScenario]


def _with(**settings: Any) -> Variant:
    def change(scenario: PlannedScenario) -> PlannedScenario:
        config = replace(scenario.policy.config, values=scenario.policy.config.values | settings)
        return replace(scenario, policy=replace(scenario.policy, config=config))

    return change


def _with_exchanges(scenario: PlannedScenario, exchanges: list[Exchange], **settings: Any) -> PlannedScenario:
    noted = max(exchange.window for exchange in exchanges) if scenario.settings.noted_mini_slots else 0
    return replace(
        _with(**settings)(scenario),
        timeline=lay_out(exchanges, scenario.spec, len(scenario.network.nodes)),
        settings=scenario.settings._replace(noted_mini_slots=noted),
    )


def _one_fill(scenario: PlannedScenario) -> PlannedScenario:
    first = int(scenario.policy.config.values["first_fill"])
    opening, fills = scenario.policy.exchanges[:first], scenario.policy.exchanges[first:]
    fill = replace(fills[0], window=sum(fill.window for fill in fills))
    return _with_exchanges(scenario, [*opening, fill], last_fill=first)


def _no_queries(scenario: PlannedScenario) -> PlannedScenario:
    """Their mini-slots go to one more fill."""
    exchanges = [replace(exchange, queries=False) for exchange in scenario.policy.exchanges]
    return _with_exchanges(scenario, exchanges, first_fill=1)


def _any_energy_counts(scenario: PlannedScenario) -> PlannedScenario:
    as_on_a_graph = _with(weighs_power=False, first_fill=1, last_fill=3)(scenario)
    exchanges = Tuned(**as_on_a_graph.policy.config.values).exchanges(32, False)  # type: ignore[arg-type]
    return _with_exchanges(
        replace(as_on_a_graph, settings=scenario.settings._replace(least_sinr=0.0)), exchanges
    )


def _holding_whole_jobs(scenario: PlannedScenario) -> PlannedScenario:
    slots = max(scenario.plan.super_slot, *(job.size for job in scenario.job_types))
    return load_scenario(scenario, {"mac.super_slot": slots})


def _no_crossing(scenario: PlannedScenario) -> PlannedScenario:
    """A job that is longer than T could never be sent."""
    scenario = _holding_whole_jobs(scenario)
    return replace(scenario, settings=scenario.settings._replace(splits_jobs=False))


VARIANTS: dict[str, Variant] = {
    "all of `tuned`": lambda scenario: scenario,
    "one chain": lambda s: replace(s, settings=s.settings._replace(chains=1)),
    "one long exchange to fill gaps, not several": _one_fill,
    "gaps filled regardless of weight": _with(priority=0.0),
    "no standing back from several holders": _with(courtesy=0.0),
    "no challenges": _with(boldness=0.0),
    "no learned price scale": _with(scale_step=0.0),
    "T raised to hold the largest job": _holding_whole_jobs,
    "the same, and no job crosses a super slot": _no_crossing,
    "no tenacity": _with(tenacity=0.0, tenacity_if_hidden=0.0),
    "any energy counts": _any_energy_counts,
    "no QUERY": _no_queries,
}
