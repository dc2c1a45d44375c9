"""What the runner needs of a backend."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

import mac as mac_package
from mac import lifecycle
from mac.events import Events, in_order, take_events
from mac.jit import Table, columns
from mac.node import Arrivals
from mac.state import Flow, Mac, Node
from phy import frames
from phy.compiled import Compiler
from testbed.scenario.outages import Switch

_report_queued = Compiler(mac_package, frames, _nrt=False)(lifecycle.report_queued)


@dataclass(frozen=True)
class Ending:
    events: Events  # the jobs that are still queued
    flows: Table[Flow]  # in order of id
    report: dict[str, Any] = field(default_factory=dict)  # the backend's own part of the summary


class Backend(Protocol):
    @property
    def stride(self) -> int:
        """The most slots that one call to `advance` takes."""

    def advance(self, slot: int, arrivals: Arrivals, switches: Sequence[Switch]) -> Events:
        """Stop and start these nodes, then run a slot for each row of `arrivals`."""

    def finish(self, slots: int) -> Ending: ...


def apply_switch(mac: Mac, node: Node, switch: Switch) -> None:
    if switch.running:
        lifecycle.restart(node, switch.slot)
    else:
        lifecycle.stop(mac, node, switch.slot)


def ending_of(mac: Mac, slots: int) -> Ending:
    _report_queued(mac, slots)
    return Ending(take_events(mac.log), mac.flows)


def merge_endings(endings: Sequence[Ending], report: dict[str, Any]) -> Ending:
    flows = np.concatenate(
        [columns(ending.flows) for ending in endings], dtype=columns(endings[0].flows).dtype
    )
    return Ending(merge_events([ending.events for ending in endings]), flows[np.argsort(flows["id"])], report)


def merge_events(logs: Sequence[Events]) -> Events:
    return in_order(np.concatenate(logs, dtype=logs[0].dtype))
