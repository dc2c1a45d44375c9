"""The commands for a testbed."""

from pathlib import Path
from typing import Annotated

import typer

from testbed.cli import options
from testbed.cli.terminal import check_new, exit_statuses, stdout, tell, warn, write_new
from testbed.errors import RunError
from testbed.host.system import require_linux

app = typer.Typer()

Backend = Annotated[str, typer.Option(metavar="NAME", help="hardware or virtual.")]


@app.command()
def node(
    listen: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Where `run` finds it.")
    ] = "tcp://127.0.0.1:5870",
    keys: options.KeyFolder = None,
    logs: Annotated[Path | None, typer.Option(metavar="DIR", help="For its own record of each run.")] = None,
) -> None:
    """Be one node of whatever `intentmac run` sends here."""
    with exit_statuses():
        require_linux("`intentmac node`")
        from platformdirs import user_log_path

        from testbed.control.keys import Keys
        from testbed.control.server import NodeServer
        from testbed.host.interruption import Interruption

        with Interruption():
            NodeServer(logs or user_log_path("intentmac")).serve(listen, Keys(keys, "node") if keys else None)


@app.command(name="keys")
def make_keys(folder: Annotated[Path, typer.Argument(metavar="DIR")]) -> None:
    """Make the keys for nodes on other hosts."""
    with exit_statuses():
        from testbed.control.keys import create_keys

        create_keys(folder)
        tell(f"Wrote {folder}. Each node needs node.secret and controller.public.")


@app.command()
def probe(
    source: options.ScenarioName,
    name: Annotated[str, typer.Argument(metavar="NODE", help="The node whose device is on this host.")],
    backend: Backend = "hardware",
    assignments: options.Set = None,
    speed: options.Speed = 1.0,
    air: options.Air = None,
) -> None:
    """Measure a device's timing, and recommend settings. It sends five short bursts."""
    with exit_statuses():
        require_linux("`intentmac probe`")
        from testbed.planning.load import load_scenario
        from testbed.planning.options import Options
        from testbed.running.probing import advice, probe_node

        scenario = load_scenario(source, options.overrides_from(assignments, {}))
        timing = probe_node(scenario, name, Options(backend, speed=speed, air=air))
        stdout.print("\n".join(advice(name, timing)), soft_wrap=True)
        if timing.turnaround is None:
            raise RunError("The device's timing could not be measured.")


@app.command()
def survey(
    source: options.ScenarioName,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The scenario to write.")],
    rounds: Annotated[
        int, typer.Option(metavar="N", min=1, max=100, help="Repeat it, and write the paths over time.")
    ] = 1,
    backend: Backend = "hardware",
    assignments: options.Set = None,
    overwrite: options.Overwrite = False,
    keys: options.KeyFolder = None,
    patience: options.Patience = 10.0,
    speed: options.Speed = 1.0,
    air: options.Air = None,
) -> None:
    """Measure the paths between the radios, and write them as a scenario."""
    with exit_statuses():
        require_linux("`intentmac survey`")
        from testbed.cli.tables import show_table
        from testbed.planning.load import load_scenario
        from testbed.planning.options import Options
        from testbed.running import surveying

        check_new(out, overwrite)
        scenario = load_scenario(source, options.overrides_from(assignments, {}))
        if paths_file := surveying.paths_file_beside(scenario, out):
            check_new(paths_file, overwrite)
        found = surveying.survey(
            scenario, Options(backend, patience=patience, keys=keys, speed=speed, air=air), rounds
        )
        show_table(
            ["from", "to"],
            [*surveying.FRAME_NAMES.values(), "SNR (dB)"],
            [path.row() for path in found.paths],
        )
        if advice := surveying.recommended_scheme(scenario, found.paths):
            stdout.print(advice, soft_wrap=True)
        for doubt in surveying.doubts(scenario, found):
            warn(doubt)
        for file, text in surveying.surveyed_files(scenario, found, out).items():
            write_new(file, text.encode(), overwrite)


@app.command()
def doctor() -> None:
    """Look for GNU Radio, UHD and SoapySDR."""
    with exit_statuses():
        from testbed.cli.doctor import show_libraries

        show_libraries()
