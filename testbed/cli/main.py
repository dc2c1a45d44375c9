"""The commands. Each imports what it needs when it runs, which keeps `--help` quick."""

from pathlib import Path
from typing import Annotated

import typer

from testbed.cli import devices, options, sweeps, viewing
from testbed.cli.terminal import exit_statuses, write_new
from testbed.errors import InputError

app = typer.Typer(
    help="Li and Vaidya's CSMA with worst-case delay and non-uniform job sizes.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.add_typer(sweeps.app)
app.add_typer(viewing.app)
app.add_typer(devices.app)

_TEMPLATES = {
    ".toml": "testbed/scenario/template.toml",
    ".grc": "phy/loopback/example.grc",
    ".py": "testbed/scenario/example_policy.py",
}


@app.command()
def run(
    source: options.ScenarioName,
    backend: Annotated[
        str, typer.Option(metavar="NAME", help="sim, sim-radio, paced, gnuradio, virtual or hardware.")
    ] = "sim",
    policy: options.Policy = None,
    slots: options.Replacement = None,
    duration: options.Duration = None,
    seed: options.Replacement = None,
    assignments: options.Set = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write the results here.")] = None,
    trace: Annotated[bool, typer.Option("--trace", help="Also write jobs.csv and slots.csv.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")] = False,
    overwrite: options.Overwrite = False,
    pcap: Annotated[bool, typer.Option("--pcap", help="Also write air.pcapng.")] = False,
    iq: Annotated[
        str | None, typer.Option(metavar="NODE", help="Also record what it receives, as SigMF.")
    ] = None,
    iq_megabytes: Annotated[float, typer.Option(metavar="N", help="The most to record.")] = 256.0,
    processes: Annotated[
        bool, typer.Option("--processes", help="gnuradio: a process for each node.")
    ] = False,
    channel: Annotated[Path | None, typer.Option(metavar="FILE", help="gnuradio: your .grc or .py.")] = None,
    ports: Annotated[
        Path | None, typer.Option(metavar="DIR", help="gnuradio: attach a flowgraph here.")
    ] = None,
    speed: options.Speed = 1.0,
    air: options.Air = None,
    keys: options.KeyFolder = None,
    patience: options.Patience = 10.0,
    optimum_seconds: options.OptimumSeconds = None,
    charged: Annotated[bool, typer.Option(help="Find the utility with control's airtime charged.")] = True,
) -> None:
    """Run a scenario."""
    with exit_statuses():
        from testbed.cli.running import run_and_show
        from testbed.planning.options import Options

        scenario = options.load(
            source,
            assignments,
            {"mac.policy": policy, "seed": seed} | options.length(slots, duration),
            to_run=True,
        )
        flags = Options(
            backend=backend,
            out=out,
            trace=trace,
            overwrite=overwrite,
            pcap=pcap,
            iq=iq,
            iq_megabytes=iq_megabytes,
            processes=processes,
            channel=channel,
            ports=ports,
            speed=speed,
            air=air,
            keys=keys,
            patience=patience,
            optimum_seconds=optimum_seconds,
            charged=charged,
        )
        run_and_show(scenario, flags, as_json)


@app.command()
def check(
    source: options.ScenarioName,
    policy: options.Policy = None,
    assignments: options.Set = None,
    optimum_seconds: options.OptimumSeconds = None,
) -> None:
    """Validate a scenario, and print its optimum and the paper's bounds."""
    with exit_statuses():
        from testbed.cli.bounds import show_bounds

        show_bounds(options.load(source, assignments, {"mac.policy": policy}, to_run=False), optimum_seconds)


@app.command()
def init(
    file: Annotated[Path, typer.Argument(help="Where to write it.")] = Path("scenario.toml"),
    overwrite: options.Overwrite = False,
    learning: Annotated[
        bool, typer.Option("--learning", help="For .py: one that learns as it runs.")
    ] = False,
) -> None:
    """Write an example: a scenario, a .py policy or a .grc channel."""
    with exit_statuses():
        template = Path(__file__).parents[2] / _TEMPLATES.get(file.suffix.lower(), _TEMPLATES[".toml"])
        if learning:
            if template.suffix != ".py":
                raise InputError("--learning writes a policy. Name a file that ends in .py.")
            template = template.with_name("example_learner.py")
        write_new(file, template.read_bytes(), overwrite)
