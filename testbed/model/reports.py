"""What a node says of each stride."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np
from annotated_types import Ge, Interval

from mac.events import Event, EventKind, Events, in_order
from mac.jit import NONE, Table, columns, table
from mac.state import Flow
from phy.radio import Clue, Sensed

STRIDE = 8
MOST_WAITING = 1 << 14  # real messages, before any slot has offered them
DETAILED_SLOTS = 256  # from the start, in which every burst is kept for the timeline
EVENT_ROW = columns(table(Event, 0)).dtype
FLOW_ROW = columns(table(Flow, 0)).dtype
NO_FRAME = -1

Count = Annotated[int, Ge(0)]


class SentFrame(NamedTuple):
    tick: Count
    slot: Count
    frame: bytes


class Submission(NamedTuple):
    ticket: Count
    flow: Count
    message: bytes
    waited: Annotated[float, Interval(ge=0, le=1e9)] = 0.0  # seconds. Two hosts' clocks may differ.


class Receipt(NamedTuple):
    ticket: int
    flow: int
    sequence: int  # of the job that it became; below 0 if it was refused
    slot: int


class Said(NamedTuple):
    tick: Count  # of its window
    kind: Count
    link: Count


class Noticed(NamedTuple):
    """A window that was not plainly silent."""

    tick: Count
    sensed: Sensed
    power: float = 0.0
    kind: int = NO_FRAME  # of a frame of this run
    link: int = NO_FRAME
    clue: Clue | None = None


class OwnDelay(NamedTuple):
    given: int | None
    measured: int | None


class Log(NamedTuple):
    """What a node's radio did in a stride, for the diagnosis."""

    said: Sequence[Said] = ()
    noticed: Sequence[Noticed] = ()
    has_time: bool = True
    time_check: Noticed | None = None  # a few times a second: the best that it heard of beacons
    delay: OwnDelay | None = None  # in an SDR's first report


class Extras(NamedTuple):
    log: Log = Log()
    frames: Sequence[SentFrame] = ()
    receipts: Sequence[Receipt] = ()
    deliveries: Sequence[tuple[Count, bytes]] = ()  # each with its flow


class Report(NamedTuple):
    node: int
    slot: int
    end: int
    events: Events
    flows: np.ndarray[Any, Any]  # the node's rows of `Flow`, as they stood at the end
    health: Counter[str]  # since its last report
    extras: Extras = Extras()


def merge_events(logs: list[Events]) -> Events:
    return in_order(np.concatenate([np.zeros(0, EVENT_ROW), *logs], dtype=EVENT_ROW))


def refusals(slot: int, jobs: Iterable[tuple[int, int]]) -> Events:
    """Of jobs that no MAC was offered, by their flows and lengths."""
    rows = [(slot, EventKind.REFUSED, flow, NONE, NONE, length, NONE) for flow, length in jobs]
    return np.array(rows, EVENT_ROW)


def plain_flows(flows: Table[Flow]) -> np.ndarray[Any, Any]:
    """A copy of the rows without their policy's own fields."""
    return columns(flows)[list(FLOW_ROW.names)].astype(FLOW_ROW)
