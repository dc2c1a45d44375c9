"""Many runs."""

import logging
import os
import tempfile
from collections.abc import Callable, Iterable, Mapping
from numbers import Integral
from pathlib import Path
from typing import Any

from testbed.api.arguments import SHORTHANDS, Overrides, split_keywords
from testbed.api.tables import SweepResult
from testbed.errors import ArgumentError, InputError, check_type
from testbed.planning.load import ScenarioSource
from testbed.scenario.document import plain
from testbed.sweeps import wording
from testbed.sweeps.grid import Grid, grid_of_policies, make_grid
from testbed.sweeps.sweep import run_sweep

_KEYWORDS: dict[str, tuple[Any, str]] = {
    "out": (str | os.PathLike | None, "the name of a folder"),
    "overwrite": (Integral, "True or False"),
    "workers": (Integral | None, "a whole number"),
    "cluster": (str | None, "an address"),
    "progress": (Callable | None, "a function"),
}


def compare(
    scenario: ScenarioSource,
    policies: Iterable[str | os.PathLike[str]] | None = None,
    overrides: Overrides = None,
    *,
    seeds: int = 5,
    **keywords: Any,
) -> SweepResult:
    """Run several policies on the same arrivals, by default all, and return a row of means for each."""
    keys, how = _checked(overrides, keywords, seeds)
    if "policy" in keywords:
        raise ArgumentError('compare takes a list of them, as in policies=["tuned", "mine.py"].')
    if isinstance(policies, str | os.PathLike):
        policies = os.fspath(policies).split(",")
    names = [] if policies is None else _values_of("policies", policies)
    return _run(grid_of_policies(scenario, keys, names, seeds), seeds, **how)


def sweep(
    scenario: ScenarioSource,
    vary: Mapping[str, Iterable[object]],
    overrides: Overrides = None,
    *,
    seeds: int = 5,
    **keywords: Any,
) -> SweepResult:
    """Run every combination of the values of some keys, and return a row of means for each."""
    keys, how = _checked(overrides, keywords, seeds)
    example = 'a dictionary such as {"jobs.deadline": [100, 500]}'
    check_type("vary", vary, Mapping, example)
    if not vary or not all(isinstance(key, str) for key in vary):
        raise ArgumentError(f"vary must be {example}.")
    axes = {SHORTHANDS.get(key, key): _values_of(f"vary[{key!r}]", values) for key, values in vary.items()}
    return _run(make_grid(scenario, keys, axes, seeds), seeds, **how)


def _checked(
    overrides: Overrides, keywords: Mapping[str, Any], seeds: int
) -> tuple[dict[str, object], dict[str, Any]]:
    keys, how = split_keywords(overrides, keywords, _KEYWORDS)
    check_type("seeds", seeds, Integral, "the number of runs at each point")
    for name, value in how.items():
        check_type(name, value, *_KEYWORDS[name])
    if how.get("workers") is not None and how["workers"] < 1:
        raise InputError("workers must be 1 or more.")
    return keys, how


def _values_of(name: str, values: Any) -> list[object]:
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise ArgumentError(f"{name} must be a list of values, and is {values!r}.")
    if not (listed := [plain(value) for value in values]):
        raise InputError(f"{name} is empty. Give it at least one value.")
    return listed


def _run(grid: Grid, seeds: int, out: str | None = None, progress: Any = None, **how: Any) -> SweepResult:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch if out is None else out)
        result, runs = run_sweep(
            grid, int(seeds), folder, draws=out is not None, progress=progress or (lambda _: None), **how
        )
    for message in wording.starvation(result):
        logging.getLogger("intentmac").warning("%s", message)
    return SweepResult(result["means"], result["types"], runs)
