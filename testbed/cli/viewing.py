"""The commands that look at what a run left."""

import json
from pathlib import Path
from typing import Annotated

import typer

from testbed.cli.terminal import exit_statuses, tell, write_new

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
    recording: Annotated[
        Path, typer.Argument(metavar="FILE", help="A SigMF recording at 2 samples a symbol.")
    ],
    modulation: Annotated[
        str | None, typer.Option(metavar="NAME", help="If the recording does not say.")
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="A line of JSON for each frame, with its bytes.")
    ] = False,
) -> None:
    """Run the receiver over a recording, and list the frames."""
    with exit_statuses():
        from testbed.analysis.captures.decoding import decode_recording

        count = 0
        for found in decode_recording(recording, modulation):
            print(
                json.dumps(found)
                if as_json
                else f"{found['sample']:>12} {found['snr_db']:5.1f} dB  {found['label']}"
            )
            count += 1
        tell(f"{count:,} frames.")
