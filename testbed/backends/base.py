"""What the runner needs of a backend."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

from mac import lifecycle
from mac.events import Events
from mac.jit import Table
from mac.state import Flow, Mac, Node
from testbed.errors import InputError
from testbed.scenario.outages import Switch
from testbed.schedule import Stride

# The backends on which each option means something.
_OPTION_BACKENDS = {
    "processes": ["gnuradio"],
    "channel": ["gnuradio"],
    "ports": ["gnuradio"],
    "speed": ["virtual"],
    "air": ["virtual"],
    "keys": ["hardware", "virtual", "gnuradio"],
}


@dataclass(frozen=True)
class Options:
    """How to run a scenario on radios, as opposed to what it is. See `testbed.run`."""

    backend: str
    processes: bool = False
    channel: Path | None = None
    ports: Path | None = None
    speed: float = 1.0
    air: Path | None = None
    keys: Path | None = None
    patience: float = 10.0
    logs: Path | None = None  # for the nodes that are started here
    check: Callable[[], None] = lambda: None  # called while waiting; raises after Ctrl-C

    def __post_init__(self) -> None:
        for name, backends in _OPTION_BACKENDS.items():
            if getattr(self, name) != getattr(Options, name) and self.backend not in backends:
                raise InputError(
                    f"--{name} has no meaning on backend {self.backend}. Add --backend {backends[0]}."
                )
        if not 0 < self.patience <= 86400:
            raise InputError("--patience: give a time in seconds, above 0 and up to a day.")
        if not 0.01 <= self.speed <= 1:
            raise InputError("--speed: give a share of real time, from 0.01 to 1.")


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
