"""The commands that do many runs."""

import tempfile
from math import prod
from pathlib import Path
from typing import Annotated, Any

import typer

from testbed.cli import options
from testbed.cli.terminal import exit_statuses, progress_bar, stdout, tell, warn

app = typer.Typer()

Seeds = Annotated[
    int, typer.Option(metavar="N", min=1, help="Runs at each point, from the scenario's seed on.")
]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="For CSV files and a plot; a sweep there goes on.")
]
Workers = Annotated[
    int | None, typer.Option(metavar="N", min=1, help="Processes; by default one for each core.")
]
Cluster = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Of a Dask scheduler to run on.")]


@app.command()
def compare(
    source: options.ScenarioName,
    policies: Annotated[
        list[str] | None,
        typer.Option("--policy", metavar="NAME", help="One of those to compare; by default all."),
    ] = None,
    slots: options.Replacement = None,
    seeds: Seeds = 5,
    assignments: options.Set = None,
    out: Out = None,
    overwrite: options.Overwrite = False,
    workers: Workers = None,
    cluster: Cluster = None,
) -> None:
    """Run several policies on the same arrivals."""
    with exit_statuses():
        from testbed.planning.load import load_scenario
        from testbed.planning.policies import policies_for

        fixed = options.overrides_from(assignments, {"slots": slots})
        names = [name for given in policies or [] for name in given.split(",")]
        axes = {"mac.policy": names or policies_for(load_scenario(source, fixed).network)}
        _sweep(source, fixed, axes, seeds, out, overwrite=overwrite, workers=workers, cluster=cluster)


@app.command()
def sweep(
    source: options.ScenarioName,
    vary: Annotated[
        list[str], typer.Option(metavar="KEY=A,B,C", help="Repeat it for a grid of several keys.")
    ],
    policy: options.Policy = None,
    slots: options.Replacement = None,
    seeds: Seeds = 5,
    assignments: options.Set = None,
    out: Out = None,
    overwrite: options.Overwrite = False,
    workers: Workers = None,
    cluster: Cluster = None,
) -> None:
    """Run a scenario for each value of some keys."""
    with exit_statuses():
        from testbed.sweeps.grid import parse_axis

        fixed = options.overrides_from(assignments, {"mac.policy": policy, "slots": slots})
        axes = dict(map(parse_axis, vary))
        _sweep(source, fixed, axes, seeds, out, overwrite=overwrite, workers=workers, cluster=cluster)


def _sweep(
    source: str, fixed: dict[str, object], axes: dict[str, Any], seeds: int, out: Path | None, **how: Any
) -> None:
    from testbed.cli.tables import show_table
    from testbed.planning.air_advice import air_warnings
    from testbed.planning.load import load_scenario
    from testbed.sweeps.series import interval, total
    from testbed.sweeps.sweep import sweep

    first = load_scenario(source, fixed | {key: values[0] for key, values in axes.items()})
    for warning in air_warnings(first):
        warn(warning)
    with (
        tempfile.TemporaryDirectory() as scratch,
        progress_bar(seeds * prod(map(len, axes.values())), "runs") as progress,
    ):
        result = sweep(source, fixed, axes, seeds, out or Path(scratch), progress=progress, **how)
    metrics = ("ratio", "charged_ratio", "throughput", "mean_delay", "dropped_share")
    headings = [
        "utility /\noptimum",
        "with control\ncharged",
        "packets\nper slot",
        "mean\ndelay",
        "jobs\ndropped",
    ]
    rows = [
        [*(str(row[key]) for key in axes), *(interval(row, metric) for metric in metrics)]
        for row in result["means"]
    ]
    show_table(list(axes), headings, rows)
    collisions, late = (total(result["means"], name) for name in ("collisions", "late_jobs"))
    stdout.print(
        f"Means over {seeds} seeds, ± 95% intervals. "
        f"In all runs: {collisions:,} collisions, {late:,} late jobs.",
        soft_wrap=True,
    )
    if not all(row["optimum_solved"] for row in result["means"]):
        stdout.print("Some ratios are to an upper bound on the optimum, and so are too low.")
    if out:
        tell(f"Wrote {out}.")
