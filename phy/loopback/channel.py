"""Starting the flowgraph: the built-in one, or a user's."""

import json
import os
import shutil
import subprocess
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from phy.host.environment import writable_home
from phy.host.libraries import GNU_RADIO, python_for
from phy.host.processes import Helper
from phy.radio import RadioError

Complex = tuple[float, float]


@dataclass(frozen=True)
class Channel:
    """Frequencies are shares of the sample rate. Lists are by node."""

    seed: int
    gains: list[list[Complex]]  # by listener, then by sender
    noise: float  # RMS
    frequency_offsets: list[float]
    tx_ratios: list[float]
    rx_ratios: list[float]
    taps: list[Complex]
    interferers: int


def resampling_ratios(clock_ppm: float) -> tuple[float, float]:
    """From a node's clock to the air's and back, rounded as GNU Radio will round them."""
    ratio = 1 + clock_ppm * 1e-6
    return float(np.float32(ratio)), float(np.float32(1 / ratio))


def start_built_in(channel: Channel, ports: Path, scratch: Path, gains: Path | None = None) -> Helper:
    """`gains` is a pipe that brings those of changing air, in place of the channel's own."""
    settings = scratch / "channel.json"
    settings.write_text(json.dumps(asdict(channel)))
    return _start(Path(__file__).with_name("flowgraph.py"), ports, scratch, settings, *filter(None, [gains]))


def start_own(flowgraph: Path, ports: Path, scratch: Path) -> Helper:
    """A GNU Radio Companion file, or a Python script."""
    if flowgraph.suffix.lower() != ".grc":
        return _start(flowgraph, ports, scratch)
    command = [
        python_for(GNU_RADIO).interpreter,
        shutil.which("grcc") or "grcc",
        "-o",
        str(scratch),
        str(flowgraph.absolute()),
    ]
    done = subprocess.run(
        command,
        capture_output=True,
        text=True,
        errors="replace",
        stdin=subprocess.DEVNULL,
        env=os.environ | _environment(scratch),
    )
    # Embedded Python blocks become files beside the flowgraph's own.
    scripts = [script for script in scratch.glob("*.py") if b"gr.top_block" in script.read_bytes()]
    if done.returncode or not scripts:
        raise RadioError(
            f"grcc could not compile {flowgraph}:\n{(done.stdout + done.stderr).strip()[-1500:]}"
        )
    return _start(scripts[0], ports, scratch)


def _start(script: Path, ports: Path, scratch: Path, *arguments: Path) -> Helper:
    command: list[str | Path] = [python_for(GNU_RADIO).interpreter, script.absolute(), *arguments]
    return Helper(
        "The GNU Radio channel", command, _environment(scratch) | {"INTENTMAC_PORTS": f"ipc://{ports}"}
    )


def _environment(scratch: Path) -> dict[str, str]:
    return {**python_for(GNU_RADIO).environment, **writable_home(scratch)}
