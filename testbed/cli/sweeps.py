"""The commands that do many runs."""

import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from testbed.cli import options
from testbed.cli.terminal import exit_statuses, progress_bar, stdout, tell, warn

if TYPE_CHECKING:
    from testbed.sweeps.grid import Grid

app = typer.Typer()

Seeds = Annotated[
    int, typer.Option(metavar="N", min=1, help="Runs at each point, from the scenario's seed on.")
]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="For CSV files and plots; a sweep there goes on.")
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
    duration: options.Duration = None,
    seeds: Seeds = 5,
    assignments: options.Set = None,
    out: Out = None,
    overwrite: options.Overwrite = False,
    workers: Workers = None,
    cluster: Cluster = None,
) -> None:
    """Run several policies on the same arrivals."""
    with exit_statuses():
        from testbed.sweeps.grid import grid_of_policies

        fixed = options.overrides_from(assignments, options.length(slots, duration))
        names = [name for given in policies or [] for name in given.split(",")]
        grid = grid_of_policies(source, fixed, names, seeds)
        _sweep(grid, seeds, out, overwrite=overwrite, workers=workers, cluster=cluster)


@app.command()
def sweep(
    source: options.ScenarioName,
    vary: Annotated[
        list[str], typer.Option(metavar="KEY=A,B,C", help="Repeat it for a grid of several keys.")
    ],
    policy: options.Policy = None,
    slots: options.Replacement = None,
    duration: options.Duration = None,
    seeds: Seeds = 5,
    assignments: options.Set = None,
    out: Out = None,
    overwrite: options.Overwrite = False,
    workers: Workers = None,
    cluster: Cluster = None,
) -> None:
    """Run a scenario for each value of some keys."""
    with exit_statuses():
        from testbed.sweeps.grid import make_grid, parse_axis

        fixed = options.overrides_from(assignments, {"mac.policy": policy} | options.length(slots, duration))
        grid = make_grid(source, fixed, dict(map(parse_axis, vary)), seeds)
        _sweep(grid, seeds, out, overwrite=overwrite, workers=workers, cluster=cluster)


def _sweep(grid: "Grid", seeds: int, out: Path | None, **how: Any) -> None:
    from testbed.cli.tables import show_table
    from testbed.sweeps import wording
    from testbed.sweeps.sweep import run_sweep

    with tempfile.TemporaryDirectory() as scratch, progress_bar(seeds * len(grid.points), "runs") as progress:
        result, _ = run_sweep(
            grid, seeds, out or Path(scratch), draws=out is not None, progress=progress, **how
        )
    for table in wording.tables(result):
        show_table(*table)
    stdout.print("\n".join(wording.remarks(result)), soft_wrap=True)
    for message in wording.starvation(result):
        warn(message)
    if out:
        tell(f"Wrote {out}.")
