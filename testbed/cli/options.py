"""The arguments that several commands take, and the scenario that they name."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from testbed.cli.terminal import warn
from testbed.errors import InputError
from testbed.scenario.overrides import parse_assignment

if TYPE_CHECKING:
    from testbed.planning.planned import PlannedScenario

ScenarioName = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A scenario file, or a built-in one such as fim3.")
]
Set = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a key, as in mac.V=20.")
]
Policy = Annotated[
    str | None, typer.Option(metavar="NAME", help="tuned, paper, a baseline, or your own .py.")
]
Replacement = Annotated[str | None, typer.Option(metavar="N", help="Instead of the scenario's.")]
Duration = Annotated[str | None, typer.Option(metavar="TIME", help='Such as "10 s", in place of --slots.')]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace what is already there.")]
Patience = Annotated[float, typer.Option(metavar="SECONDS", help="For a peer that is silent.")]
KeyFolder = Annotated[
    Path | None, typer.Option(metavar="DIR", help="From `intentmac keys`, for other hosts.")
]
OptimumSeconds = Annotated[
    float | None,
    typer.Option(metavar="SECONDS", min=0, help="To find the optimum in; then it is only bounded."),
]
Speed = Annotated[float, typer.Option(metavar="X", help="virtual: of its clock; below 1 is slower.")]
Air = Annotated[Path | None, typer.Option(metavar="DIR", help="virtual: keep its air here, to add faults.")]


def length(slots: str | None, duration: str | None) -> dict[str, str | None]:
    if slots and duration:
        raise InputError("--slots and --duration both give the length of the run. Leave one out.")
    return {"slots": slots, "duration": duration}


def overrides_from(assignments: list[str] | None, options: dict[str, str | None]) -> dict[str, object]:
    given = [*(assignments or []), *(f"{key}={value}" for key, value in options.items() if value is not None)]
    overrides: dict[str, object] = {}
    for key, value in map(parse_assignment, given):
        overrides.pop(key, None)  # the later one must also be applied later
        overrides[key] = value
    return overrides


def load(
    source: str, assignments: list[str] | None, options: dict[str, str | None], to_run: bool
) -> "PlannedScenario":
    from testbed.planning.advice import warnings_for
    from testbed.planning.load import load_scenario
    from testbed.planning.planner import ready_to_run

    scenario = load_scenario(source, overrides_from(assignments, options))
    scenario = ready_to_run(scenario) if to_run else scenario
    for warning in warnings_for(scenario):
        warn(warning)
    return scenario
