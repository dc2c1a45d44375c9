"""From the [mac] table to a policy, with the defaults that follow from the scenario."""

import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

from mac.plan import Exchange
from mac.plan_choice import Crowd
from mac.recipe import Choices, Recipe, Situation, Thresholds
from mac.registry import POLICIES
from mac.utility import marginal_utility
from sim_backend import max_weight
from testbed.errors import KeyProblemError
from testbed.model.configs import PolicyConfig
from testbed.own_policy.loading import PolicyFile
from testbed.planning.clock import in_packets
from testbed.planning.crowds import largest_crowd
from testbed.planning.hearing import can_weigh_power, least_sinr, senses_energy
from testbed.planning.layout import airtime_of
from testbed.scenario.resolve import Scenario
from testbed.scenario.spec import MacSpec, ScenarioSpec

if TYPE_CHECKING:
    from testbed.planning.central_plans import Limits


class _OwnRecipe(Recipe):
    reads_power, bounded_queues = True, ""

    def choose(self, choices: Choices, situation: Situation) -> None:
        """What its exchanges cost is not known until the file has run, and the file is told W."""
        choices.super_slot = choices.super_slot or max(8, situation.largest_fixed_job)
        choices.window, choices.ack_copies = choices.window or 32, choices.ack_copies or 1
        if choices.pipelined is None:
            choices.pipelined = choices.contention != "sequential"
        super().choose(choices, situation)


@dataclass(frozen=True)
class ChosenPolicy:
    recipe: Recipe
    config: PolicyConfig
    turns: NDArray[np.bool_] | None  # of all links, for a baseline that is told them
    exchanges: list[Exchange]
    weighs_power: bool = False
    ack_slots: list[int] | None = None  # by link, for a baseline that is told them
    sensing: Thresholds = field(default_factory=Thresholds)


def policies_for(scenario: Scenario) -> list[str]:
    is_small = len(scenario.loaded_links) <= max_weight.MAX_LINKS
    return [name for name, recipe in POLICIES.items() if is_small or not recipe.is_scheduled_centrally]


def choose_policy(
    scenario: Scenario, spec: ScenarioSpec, deadlines: list[int], rates: list[list[float]], runs_file: bool
) -> ChosenPolicy:
    """Fills in `spec.mac`. `rates` are jobs a slot, by job type and route.

    A policy file that may not run is taken to have one exchange.
    """
    mac, name, source = spec.mac, spec.mac.policy, scenario.policy_source
    situation = _situation(scenario, spec, deadlines, rates)
    recipe = _fill_defaults(mac, situation)
    assert mac.super_slot and mac.window
    if mac.super_slot < situation.largest_job and not recipe.splits_jobs:
        raise KeyProblemError(
            "mac.super_slot",
            f"a job of {situation.largest_job} packets never fits in {mac.super_slot} slots. Raise it.",
        )
    if source is None and name not in policies_for(scenario):
        raise KeyProblemError(
            "mac.policy",
            f"{name} searches exactly, and takes up to {max_weight.MAX_LINKS} links with traffic.",
        )
    sequential = mac.contention == "sequential"
    if source is not None:
        file = PolicyFile(scenario.policy_path, source, mac.window, sequential, mac.own)
        exchanges = file.run().exchanges if runs_file else [Exchange(0, mac.window, sequential)]
        return ChosenPolicy(recipe, PolicyConfig(name, {}, file), None, exchanges)
    policy: Any = recipe.build(mac, situation)
    values = policy._asdict()
    turns = values.pop("turns") if isinstance(values.get("turns"), np.ndarray) else None
    return ChosenPolicy(
        recipe,
        PolicyConfig(name, values),
        turns,
        policy.exchanges(mac.window, sequential),
        situation.weighs_power and recipe.measures_rivals,
        None if recipe.contends else situation.network.ack_slots(),
        recipe.sensing(situation),
    )


def without_defaults(mac: MacSpec) -> MacSpec:
    """The keys as the user gave them. One that was edited in a stored scenario counts as given."""
    marked, mac = mac.defaults or {}, mac.model_copy(update={"defaults": None}, deep=True)
    for table, keys in _tables(mac, str(marked.get("policy"))):
        for key in keys:
            if getattr(table, key) == marked.get(key):
                setattr(table, key, None)
    return mac


def _tables(mac: MacSpec, policy: str) -> list[tuple[BaseModel, list[str]]]:
    """Those in which the policy chooses what is left out, and the keys."""
    own = getattr(mac, policy, None) if policy in POLICIES else None
    chosen = [key for key, each in type(own).model_fields.items() if each.default is None] if own else []
    return [(mac, list(Choices.__annotations__)), *([(own, chosen)] if own else [])]


def _fill_defaults(mac: MacSpec, situation: Situation) -> Recipe:
    """They are marked, so that a stored scenario does not lend them to another policy."""
    tables = _tables(mac, mac.policy)
    left_out = [(table, key) for table, keys in tables for key in keys if getattr(table, key) is None]
    own = getattr(mac, mac.policy, None) if mac.policy in POLICIES else None
    recipe = POLICIES.get(mac.policy, _OwnRecipe)(**vars(own) if own else {})
    recipe.choose(mac, situation)
    for key, value in vars(recipe).items():
        setattr(own, key, value)
    chosen = {key: getattr(table, key) for table, key in left_out if getattr(table, key) is not None}
    mac.defaults = {"policy": mac.policy} | (mac.defaults or {}) | chosen
    return recipe


def _situation(
    scenario: Scenario, spec: ScenarioSpec, deadlines: list[int], rates: list[list[float]]
) -> Situation:
    weights, drop_penalty, loaded = scenario.weights, spec.utility.drop_penalty, scenario.loaded_routes or [0]
    assert drop_penalty
    by_type = zip(spec.jobs, scenario.longest_routes, strict=True)
    deadline = min(in_packets(job.deadline, spec) / len(route.links) for job, route in by_type)  # of a hop
    weighs_power = bool(scenario.network.physics) and can_weigh_power(spec)
    return Situation(
        largest_job=max(traffic.packets for traffic in scenario.traffic),
        largest_fixed_job=max(1 if own.packet_bytes else own.packets for own in scenario.traffic),
        shortest_deadline=min(deadlines),
        longest_deadline=max(deadlines),
        least_weight=min(of_type[route] for of_type in weights for route in loaded),
        top_weight=max(map(max, weights)),
        usual_price=max(marginal_utility(0.25, 1.0, spec.utility.scale, scenario.alpha), sys.float_info.min),
        drop_penalty=drop_penalty,
        senses_energy=senses_energy(spec),
        least_sinr=least_sinr(spec) if weighs_power else 0.0,
        ack_losses=_ack_losses(scenario, scenario.loaded_links or [0]),
        deadline_in_packets=deadline,
        airtime_of=partial(airtime_of, spec),
        network=_WholeNetwork(
            scenario, rates, cache(partial(largest_crowd, scenario, deadline, weighs_power))
        ),
    )


def _ack_losses(scenario: Scenario, links: list[int]) -> list[float]:
    network, kept = scenario.network, 1 - scenario.spec.faults.control_loss
    delivery = network.physics.delivery if network.physics else {}
    return [1 - kept * delivery.get((network.links[link].rx, network.links[link].tx), 1.0) for link in links]


class _WholeNetwork:
    def __init__(self, scenario: Scenario, rates: list[list[float]], crowd: Callable[[], Crowd]) -> None:
        self._scenario, self._rates, self._crowd = scenario, rates, crowd

    def crowd(self) -> Crowd:
        return self._crowd()

    def rival_counts(self) -> list[int]:
        return list(map(len, self._scenario.network.conflicts))

    def colouring(self) -> NDArray[np.bool_]:
        return self._turns

    def ack_slots(self) -> list[int]:
        return self._limits.ack_slots

    @cached_property
    def _limits(self) -> "Limits":
        from testbed.planning.central_plans import limits_of  # only this waits for SciPy

        return limits_of(self._scenario)

    @cached_property
    def _turns(self) -> NDArray[np.bool_]:
        from testbed.planning.colouring import tdma_turns  # only this waits for NetworkX

        by_route = zip(self._scenario.routes, *self._rates, strict=True)
        working = [
            links for (_, links), *rates in by_route if any(rates) and self._limits.worth[list(links)].all()
        ]
        return tdma_turns(self._limits, working)
