"""How many samples a node has given to a flowgraph that outlives its runs, and how many it got back."""

import json
import socket
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple


class SampleTally(NamedTuple):
    """Kept in a file beside the node's `rx` socket."""

    flowgraph: str  # as `flowgraph_on` names it
    sent: int = 0
    received: int = 0
    is_final: bool = True  # not while a run is using the ports, or after one was killed

    def store(self, port: Path) -> None:
        draft = port.with_suffix(".draft")  # other nodes may be reading
        draft.write_text(json.dumps(self._asdict()))
        draft.replace(port.with_suffix(".tally"))


def flowgraph_on(port: Path) -> str | None:
    """A name that changes when the flowgraph is restarted, or None if none is running."""
    with socket.socket(socket.AF_UNIX) as probe:
        probe.setblocking(False)
        try:
            # A flowgraph that is killed leaves its socket's file behind.
            with suppress(BlockingIOError):
                probe.connect(str(port))
            status = port.stat()
        except OSError:
            return None
    return f"{status.st_ino} {status.st_ctime_ns}"


def tallies_in(ports: Path) -> dict[Path, SampleTally]:
    """By port, those whose flowgraph is still running."""
    tallies = {}
    for file in ports.glob("rx-*.tally"):
        with suppress(ValueError, TypeError):
            tally, port = SampleTally(**json.loads(file.read_bytes())), file.with_suffix("")
            if tally.flowgraph == flowgraph_on(port):
                tallies[port] = tally
    return tallies
