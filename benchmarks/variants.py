"""`tuned` with one mechanism taken away, or one constant moved."""

import math
from collections.abc import Callable
from dataclasses import replace
from pkgutil import resolve_name
from unittest.mock import patch

from mac.policies.tuned.schedule import Tuned
from mac.state import Settings
from testbed.planning.layout import lay_out
from testbed.planning.load import load_scenario
from testbed.planning.planned import PlannedScenario

Variant = Callable[[PlannedScenario], PlannedScenario]

_SETTINGS = Settings._fields[Settings._fields.index("service_memory") :]
_OF_PLANS = (
    "mac.policies.tuned.recipe._CHAINS_FOR_A_RIVAL",
    "mac.policies.tuned.recipe.TunedRecipe.control_under_load",
    "mac.policies.tuned.recipe._ROUND",
)
CONSTANTS = ("steepness", *Tuned._field_defaults, *_SETTINGS, *_OF_PLANS)


def with_values(scenario: PlannedScenario, **values: float) -> PlannedScenario:
    """Of the fields of `Tuned` and `Settings`."""
    own = {name: value for name, value in values.items() if name in Tuned._fields}
    config = replace(scenario.policy.config, values=scenario.policy.config.values | own)
    shared = {name: value for name, value in values.items() if name not in own}
    return replace(
        scenario,
        policy=replace(scenario.policy, config=config),
        settings=scenario.settings._replace(**shared),  # type: ignore[arg-type]
    )


def _with(**values: float) -> Variant:
    return lambda scenario: with_values(scenario, **values)


def _laid_out(scenario: PlannedScenario, **changes: int) -> PlannedScenario:
    """Its traffic stays as it was in each slot, so it is for runs that do not charge for control."""
    exchanges = [replace(exchange, **changes) for exchange in scenario.policy.exchanges]  # type: ignore[arg-type]
    return replace(scenario, timeline=lay_out(exchanges, scenario.spec, len(scenario.network.nodes)))


def _moved(name: str, factor: float) -> Variant:
    def by_factor(value: float) -> float:
        return round(value * factor) if isinstance(value, int) else value * factor

    def change(scenario: PlannedScenario) -> PlannedScenario:
        if name in _OF_PLANS:
            with patch(name, by_factor(resolve_name(name))):
                return load_scenario(scenario, {"mac": {}})
        values = scenario.policy.config.values | scenario.settings._asdict()
        return with_values(scenario, **{name: by_factor(values[name])})

    return change


MECHANISMS: dict[str, Variant] = {
    "all of `tuned`": lambda scenario: scenario,
    "one chain": _with(chains=1),
    "holders always let go": _with(tenacity=-math.inf),
    "holders stay whatever their price": _with(steepness=0.0),
    "no firmer hold beside other holders": _with(packing=0.0),
    "bids ignore the price": _with(priority=0.0),
    "a link that does not fit keeps quiet": _with(need=math.inf),
    "no ECHO keeps a link from bidding": _with(echo_level=math.inf),
    "no VETO": lambda scenario: _laid_out(scenario, vetoes=False),
    "any energy counts": _with(least_sinr=0.0),
    "one ACK mini-slot": lambda scenario: _laid_out(scenario, ack_slots=1),
    "no urgency": _with(urgent_age=math.inf),
    "drops do not lower admission": _with(drop_weight=0.0),
    "no allowance for bursts": _with(caution=math.inf),
}
MOVES: dict[str, Variant] = {
    f"{name} × {factor}": _moved(name, factor) for name in CONSTANTS for factor in (0.7, 1.3)
}
VARIANTS = MECHANISMS | MOVES
