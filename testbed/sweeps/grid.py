"""The runs of a sweep, each of which is complete in itself."""

import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from math import prod
from typing import NamedTuple

from testbed.errors import InputError
from testbed.planning.load import from_files, load_scenario
from testbed.planning.planned import ready_to_run
from testbed.running.runner import run
from testbed.scenario.overrides import parse_assignment

MAX_RUNS = 100_000
METRICS = (
    "ratio",
    "charged_ratio",
    "net_utility",
    "throughput",
    "mean_delay",
    "dropped_share",
    "collisions",
    "late_jobs",
)

Figures = dict[str, float | None]


class Point(NamedTuple):
    values: tuple[object, ...]  # of the varied keys
    files: dict[str, str]
    first_seed: int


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


def make_points(
    source: str, fixed: Mapping[str, object], axes: Mapping[str, Sequence[object]], seeds: int
) -> list[Point]:
    """All are loaded now, so that a bad value is found before the first run."""
    if "seed" in axes:
        raise InputError("--vary seed: every point is run with several. Use --seeds N.")
    if not 0 < seeds * prod(map(len, axes.values())) <= MAX_RUNS:
        raise InputError(f"A sweep has from 1 to {MAX_RUNS:,} runs. Change --seeds, or vary less.")
    points, announced = [], set()
    for values in product(*axes.values()):
        scenario = load_scenario(source, {**fixed, **dict(zip(axes, values, strict=True))})
        if scenario.awaiting_policy and scenario.spec.mac.policy in announced:
            scenario = replace(scenario, user_named_policy=True)
        announced.add(scenario.spec.mac.policy)
        scenario = ready_to_run(scenario)
        points.append(Point(values, scenario.files(), scenario.spec.seed))
    return points


def run_point(files: dict[str, str], overrides: dict[str, object]) -> Figures:
    summary = run(from_files(files, overrides))
    jobs, optimum = summary["jobs"], summary["optimum"]
    delay = sum((flow["mean_delay"] or 0) * flow["jobs"]["delivered"] for flow in summary["flows"])
    return {
        **{name: summary[name] for name in METRICS if name in summary},
        "ratio": optimum["ratio"],
        "charged_ratio": summary["charged_net_utility"] / optimum["net_utility"]
        if optimum["net_utility"]
        else None,
        "mean_delay": delay / jobs["delivered"] if jobs["delivered"] else None,
        "dropped_share": jobs["dropped"] / max(jobs["dropped"] + jobs["delivered"], 1),
        "optimum_solved": optimum["solved"],
    }
