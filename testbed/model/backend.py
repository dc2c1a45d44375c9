"""What the runner needs of a backend."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from mac.events import Events
from mac.jit import Table
from mac.state import Flow
from testbed.model.reports import Report
from testbed.model.strides import Stride


@dataclass(frozen=True)
class Ending:
    events: Events  # the jobs that are still queued
    flows: Table[Flow]  # in order of id
    report: dict[str, Any] = field(default_factory=dict)  # the backend's own part of the summary


class Backend(Protocol):
    @property
    def longest_stride(self) -> int: ...

    @property
    def reports(self) -> Sequence[Report]:
        """Of the last stride, from nodes on radios."""

    def advance(self, stride: Stride) -> Events:
        """All the events of these slots. After a `RunError`, `finish` still works for the slots before."""

    def flows(self) -> np.ndarray[Any, Any]:
        """The rows of `Flow` as they stand, in order of id."""

    def take_bursts(self) -> list[tuple[int, int, int]]:
        """The tick, kind and link of each burst of the last stride, in the run's first slots."""

    def finish(self, slots: int) -> Ending: ...
