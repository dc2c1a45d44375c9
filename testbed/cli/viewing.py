"""The commands that look at what a run left."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from testbed.cli.terminal import exit_statuses, tell, write_new
from testbed.errors import InputError

app = typer.Typer()


@app.command()
def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Of a run, a comparison or a sweep.")],
    other: Annotated[
        Path | None, typer.Argument(metavar="[OTHER]", help="A second run, to show beside it.")
    ] = None,
) -> None:
    """Write DIR/report.html, one page that works offline."""
    with exit_statuses():
        from testbed.report.write import report_on

        write_new(
            folder / "report.html", report_on([folder, other] if other else [folder]).encode(), overwrite=True
        )


@app.command()
def decode(
    recording: Annotated[Path, typer.Argument(metavar="FILE", help="A SigMF recording.")],
    modulation: Annotated[
        str | None, typer.Option(metavar="NAME", help="If the recording does not say.")
    ] = None,
    sample_rate: Annotated[
        str | None, typer.Option(metavar="RATE", help="The network's, if the recording has another.")
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="A line of JSON for each frame, with its bytes.")
    ] = False,
) -> None:
    """Run the receiver over a recording, and list the frames."""
    with exit_statuses():
        from testbed.analysis.captures.decoding import decode_recording

        count = 0
        for found in decode_recording(
            recording, modulation, None if sample_rate is None else _rate(sample_rate)
        ):
            print(
                json.dumps(found)
                if as_json
                else f"{found['sample']:>12} {found['snr_db']:5.1f} dB  {found['label']}"
            )
            count += 1
        tell(f"{count:,} frames.")


def _rate(text: str) -> float:
    from testbed.scenario.units import SAMPLE_RATE, in_units

    with suppress(ValueError):
        if 1 <= (rate := in_units(text, SAMPLE_RATE) or float(text)) <= 1e9:
            return rate
    raise InputError(f'--sample-rate {text!r}: write the network\'s phy.sample_rate, such as "2 MS/s".')
