"""The runs of a sweep, each of which is complete in itself."""

import logging
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from math import prod
from pathlib import Path
from typing import NamedTuple

from testbed.errors import DeadlineError, InputError, folded
from testbed.planning.advice import traffic_warnings
from testbed.planning.air_advice import air_warnings
from testbed.planning.change_advice import change_warnings, follows_a_clock
from testbed.planning.ignored_keys import Backends, ignored_keys, ignored_warnings
from testbed.planning.load import ScenarioSource, errors_in, read_scenario
from testbed.planning.planned import PlannedScenario
from testbed.planning.planner import announce_policy_file, in_packet_times, plan_scenario
from testbed.planning.policies import policies_for
from testbed.scenario.overrides import parse_assignment

MAX_RUNS = 100_000
# The last parts of the keys that shape a policy's plan, or its defaults for one.
_SHAPING_A_SLOT = {"mac", "policy", "super_slot", "window", "contention", "pipelined", "ack_copies"}
_SHAPING_A_SLOT |= {"jobs", "deadline", "network", "faults", "missed_energy", "control_loss"}
_UNEQUAL_TIMES = (
    "These runs have as many slots, but not as long ones, so they meet different stretches of the air's "
    "changes. For a fair comparison, give the scenario a duration in place of its slots."
)
_MIXED = (
    "The scenario mixes slots and seconds. So that all runs get the same traffic, a slot in its keys counts "
    "as one packet's airtime, which is less than `run` takes it for. To choose the time, set slot_time."
)


class Point(NamedTuple):
    values: tuple[object, ...]  # of the varied keys
    files: dict[str, str]
    first_seed: int
    policy_path: str


class Grid(NamedTuple):
    name: str
    keys: list[str]
    points: list[Point]
    policies: list[str]
    planned_centrally: list[str]  # those of the policies
    is_timed: bool
    left_out: list[str]  # why, for each point whose slots are too long for a deadline


def parse_axis(text: str) -> tuple[str, list[object]]:
    """KEY=A,B,C, where each value is TOML or else plain text."""
    key, _, values = text.partition("=")
    try:
        parsed = tomllib.loads(f"values = [{values}]")["values"]
    except (ValueError, RecursionError):
        parsed = [parse_assignment(f"value={value}")[1] for value in values.split(",") if value.strip()]
    if not key.strip() or not parsed:
        raise InputError(f"--vary {text!r}: write KEY=A,B,C, such as --vary jobs.deadline=200,500,1000.")
    return key.strip(), parsed


def grid_of_policies(
    source: ScenarioSource, fixed: Mapping[str, object], policies: Sequence[object], seeds: int
) -> Grid:
    """Of all that can run the scenario, if none is named."""
    axes = {"mac.policy": policies or policies_for(read_scenario(source, fixed))}
    return make_grid(source, fixed, axes, seeds, skips_misfits=True)


def make_grid(
    source: ScenarioSource,
    fixed: Mapping[str, object],
    axes: Mapping[str, Sequence[object]],
    seeds: int,
    skips_misfits: bool = False,
) -> Grid:
    """All are loaded now, so that a bad value is found before the first run."""
    if "seed" in axes:
        raise InputError("--vary seed: every point is run with several. Use --seeds N.")
    if not 0 < seeds * prod(map(len, axes.values())) <= MAX_RUNS:
        raise InputError(f"A sweep has from 1 to {MAX_RUNS:,} runs. Change --seeds, or vary less.")
    points: list[Point] = []
    ignored: dict[str, Backends] = {}
    reader, contends, is_timed, left_out = _Reader(source, fixed), {}, False, []
    first_policy, lengths = "", dict[int | None, set[float]]()
    for values in product(*axes.values()):
        try:
            scenario = reader.plan(dict(zip(axes, values, strict=True)))
        except DeadlineError as error:
            if not skips_misfits:
                raise
            left_out.append(error.args[1])
            continue
        if not points:
            name = scenario.spec.name
            reader.tell(air_warnings(scenario))
        # Their figures differ a little from policy to policy, so only the first policy gives them.
        if scenario.spec.mac.policy == (first_policy := first_policy or scenario.spec.mac.policy):
            reader.tell(change_warnings(scenario))
        if follows_a_clock(scenario):
            lengths.setdefault(scenario.spec.slots, set()).add(scenario.clock.stated_slot)
        reader.tell(traffic_warnings(scenario))
        ignored |= ignored_keys(scenario, "sim")
        points.append(Point(values, scenario.files, scenario.spec.seed, scenario.policy_path))
        contends[Path(scenario.spec.mac.policy).name] = scenario.policy.recipe.contends
        is_timed |= scenario.is_timed
    if not points:
        raise InputError("\n  ".join(["No policy can meet the deadlines.", *left_out]))
    if any(slots and len(slot_times) > 1 for slots, slot_times in lengths.items()):
        reader.tell([_UNEQUAL_TIMES])
    reader.tell(ignored_warnings(ignored, "sim"))
    reader.tell(f"Left out: {reason}" for reason in left_out)
    central = [policy for policy in contends if not contends[policy]]
    return Grid(name, list(axes), points, list(contends), central, is_timed, left_out)


class _Reader:
    """It says each thing once."""

    def __init__(self, source: ScenarioSource, fixed: Mapping[str, object]) -> None:
        self._source, self._fixed = source, fixed
        self._told: set[str] = set()
        self._announced: set[str] = set()

    def plan(self, varied: dict[str, object]) -> PlannedScenario:
        """Where the length of a slot is varied, that must not change the traffic of a scenario in seconds."""
        overrides = {**self._fixed, **varied}
        scenario = read_scenario(self._source, overrides)
        self.tell(scenario.notices)
        if scenario.spec.mac.policy not in self._announced:
            self._announced.add(scenario.spec.mac.policy)
            announce_policy_file(scenario)
        if scenario.is_timed and any(folded(key).rpartition(".")[2] in _SHAPING_A_SLOT for key in varied):
            if "slots" in scenario.units:
                self.tell([_MIXED])
            scenario = in_packet_times(scenario)
        with errors_in(self._source, overrides):
            return plan_scenario(scenario, runs_file=True)

    def tell(self, warnings: Iterable[str]) -> None:
        for warning in warnings:
            if warning not in self._told:
                self._told.add(warning)
                logging.getLogger("intentmac").warning("%s", warning)
