"""What the runner needs of a backend."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

from mac import lifecycle
from mac.events import Events
from mac.jit import Table
from mac.state import Flow, Mac, Node
from testbed.scenario.outages import Switch
from testbed.schedule import Stride


@dataclass(frozen=True)
class Options:
    """How to run a scenario on radios, as opposed to what it is. See `testbed.run`."""

    processes: bool = False
    channel: Path | None = None
    ports: Path | None = None
    patience: float = 10.0


@dataclass(frozen=True)
class Ending:
    events: Events  # the jobs that are still queued
    flows: Table[Flow]  # in order of id
    report: dict[str, Any] = field(default_factory=dict)  # the backend's own part of the summary


class Backend(Protocol):
    @property
    def longest_stride(self) -> int: ...

    def advance(self, stride: Stride) -> Events:
        """All the events of these slots. After a `RunError`, `finish` still works for the slots before."""

    def finish(self, slots: int) -> Ending: ...


def apply_switch(mac: Mac, node: Node, switch: Switch) -> None:
    if switch.running:
        lifecycle.restart(node, switch.slot)
    else:
        lifecycle.stop(mac, node, switch.slot)
