"""What a node reports of its own work. Every result is counted from these."""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from mac.jit import NONE, Record, Table, columns, rule, table

Events = np.ndarray[Any, Any]  # rows of `Event`


class EventKind(IntEnum):
    """Within a slot, events count in this order."""

    SCHEDULED = 1  # the flow's link has this super slot
    SENT = 2
    RECEIVED = 3  # a packet; this and the next are from the receiver
    DELIVERED = 4  # over one hop. If another follows, the job is then in that one's queue.
    REFUSED = 5
    ADMITTED = 6
    # The ways in which a job leaves its transmitter, which cannot know whether it was delivered.
    ACKNOWLEDGED = 7
    DROPPED = 8  # by the policy's drop rule
    EXPIRED = 9  # the last resort: its deadline came
    ABANDONED = 10  # the node stopped
    # A job that is still there when the run ends.
    QUEUED = 11


class Event(Record):
    slot: int
    kind: int
    flow: int  # the id of its queue at that hop
    sequence: int
    admitted_slot: int
    amount: float  # SENT: the share of full power. ADMITTED and REFUSED: the job's own length, or 0.
    tick: float  # ADMITTED and REFUSED: when it arrived, or NONE for the start of the slot


class RowCount(Record):
    count: int


class EventLog(NamedTuple):
    rows: Table[Event]
    used: Table[RowCount]


def new_log(rows: int) -> EventLog:
    return EventLog(table(Event, rows), table(RowCount, 1))


@rule
def report_event(
    log: EventLog,
    kind: EventKind,
    slot: int,
    flow: int,
    sequence: int,
    admitted: int,
    amount: float,
    tick: float,
) -> None:
    used = log.used[0]
    # Counting on past the end lets `take_events` raise, which compiled rules cannot do cheaply.
    if used.count < len(log.rows):
        event = log.rows[used.count]
        event.slot = slot
        event.kind = kind.value
        event.flow = flow
        event.sequence = sequence
        event.admitted_slot = admitted
        event.amount = amount
        event.tick = tick
    used.count += 1


@rule
def report_job(
    log: EventLog, kind: EventKind, slot: int, flow: int, sequence: int, admitted: int, amount: float
) -> None:
    report_event(log, kind, slot, flow, sequence, admitted, amount, 0.0)


@rule
def report(log: EventLog, kind: EventKind, slot: int, flow: int) -> None:
    report_job(log, kind, slot, flow, NONE, NONE, 0.0)


def take_events(log: EventLog) -> Events:
    """Empty the log. The result is a view, good until the node next acts."""
    count, log.used[0].count = log.used[0].count, 0
    if count > len(log.rows):
        raise RuntimeError(f"{count} events overran a log of {len(log.rows)}")
    return columns(log.rows)[:count]


def in_order(events: Events) -> Events:
    """One order for the same events, whichever nodes' logs they were gathered from."""
    keys = ("sequence", "admitted_slot", "flow", "kind", "slot")
    return events[np.lexsort([events[key] for key in keys])]
