"""The commands. Each imports what it needs when it runs, which keeps `--help` quick."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from testbed.cli.terminal import exit_statuses, progress_bar, tell, warn
from testbed.errors import InputError
from testbed.scenario.overrides import parse_assignment

if TYPE_CHECKING:
    from testbed.scenario.resolve import Scenario

app = typer.Typer(
    help="Li and Vaidya's CSMA with worst-case delay and non-uniform job sizes.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A scenario file, or a built-in one such as fim3.")
]
SetOption = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a key, as in mac.V=20.")
]
PolicyOption = Annotated[str | None, typer.Option(metavar="NAME", help="Instead of the scenario's policy.")]
OverwriteOption = Annotated[bool, typer.Option("--overwrite", help="Replace what is already there.")]

_TEMPLATES = {".toml": "testbed/scenario/template.toml", ".grc": "phy/loopback/example.grc"}


@app.command()
def run(
    source: ScenarioArgument,
    backend: Annotated[str, typer.Option(metavar="NAME", help="sim, sim-radio or gnuradio.")] = "sim",
    policy: PolicyOption = None,
    slots: Annotated[str | None, typer.Option(metavar="N", help="Instead of the scenario's.")] = None,
    seed: Annotated[str | None, typer.Option(metavar="N", help="Instead of the scenario's.")] = None,
    assignments: SetOption = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write the results here.")] = None,
    trace: Annotated[bool, typer.Option("--trace", help="Also write jobs.csv and slots.csv.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")] = False,
    overwrite: OverwriteOption = False,
    processes: Annotated[
        bool, typer.Option("--processes", help="gnuradio: a process for each node.")
    ] = False,
    channel: Annotated[Path | None, typer.Option(metavar="FILE", help="gnuradio: your .grc or .py.")] = None,
    ports: Annotated[
        Path | None, typer.Option(metavar="DIR", help="gnuradio: attach a flowgraph here.")
    ] = None,
    patience: Annotated[float, typer.Option(metavar="SECONDS", help="For a peer that is silent.")] = 10.0,
) -> None:
    """Run a scenario."""
    with exit_statuses():
        from testbed import runner
        from testbed.cli.tables import show_summary
        from testbed.results.folder import summary_as_json

        scenario = _load(source, assignments, {"mac.policy": policy, "slots": slots, "seed": seed})
        with progress_bar(scenario.spec.slots, "slots") as progress:
            summary = runner.run(
                scenario,
                backend=backend,
                out=out,
                trace=trace,
                overwrite=overwrite,
                progress=progress,
                processes=processes,
                channel=channel,
                ports=ports,
                patience=patience,
            )
        if as_json:
            print(summary_as_json(summary))
        else:
            show_summary(scenario, summary)


@app.command()
def check(source: ScenarioArgument, policy: PolicyOption = None, assignments: SetOption = None) -> None:
    """Validate a scenario, and print its queue bounds, ε and warnings."""
    with exit_statuses():
        from testbed.cli.tables import show_bounds

        show_bounds(_load(source, assignments, {"mac.policy": policy}))


@app.command()
def init(
    file: Annotated[Path, typer.Argument(help="Where to write it.")] = Path("scenario.toml"),
    overwrite: OverwriteOption = False,
) -> None:
    """Write a commented scenario to start from, or for FILE.grc a channel."""
    with exit_statuses():
        template = Path(__file__).parents[2] / _TEMPLATES.get(file.suffix.lower(), _TEMPLATES[".toml"])
        try:
            with file.open("wb" if overwrite else "xb") as created:
                created.write(template.read_bytes())
        except FileExistsError:
            raise InputError(f"{file}: already exists. Name another file, or add --overwrite.") from None
        except OSError as error:
            raise InputError(f"{file}: cannot write there ({error.strerror}). Name another file.") from None
        tell(f"Wrote {file}.")


@app.command()
def node(
    listen: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Where `run` finds it.")
    ] = "tcp://127.0.0.1:5870",
) -> None:
    """Be one node of whatever `intentmac run` sends here."""
    with exit_statuses():
        from testbed.interruption import Interruption
        from testbed.nodes.server import NodeServer

        with Interruption():
            NodeServer().serve(listen)


@app.command()
def doctor() -> None:
    """Say which Python has GNU Radio, UHD and SoapySDR, or how to install them."""
    with exit_statuses():
        from testbed.cli.doctor import show_libraries

        show_libraries()


def _load(source: str, assignments: list[str] | None, options: dict[str, str | None]) -> "Scenario":
    from testbed.scenario.advice import warnings_for
    from testbed.scenario.load import load_scenario

    given = [*(assignments or []), *(f"{key}={value}" for key, value in options.items() if value is not None)]
    overrides: dict[str, object] = {}
    for key, value in map(parse_assignment, given):
        overrides.pop(key, None)  # the later one must also be applied later
        overrides[key] = value
    scenario = load_scenario(source, overrides)
    for warning in warnings_for(scenario):
        warn(warning)
    return scenario
