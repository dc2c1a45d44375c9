"""The account of a run, kept from the nodes' events by an observer who sees the whole network.

The receiver decides whether a job was delivered. A transmitter that never got the acknowledgement may
send the job again or give it up, and it still counts as delivered, once. A job that leaves its
transmitter without having been delivered counts as dropped.
"""

from collections.abc import Sequence
from enum import IntEnum
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mac import events as events_module
from mac import jit, state
from mac.events import Event, EventKind, Events
from mac.jit import NONE, Record, Table, columns, rule, table
from mac.node import Arrivals
from mac.state import flow_id, ring_place
from phy.host.compile_cache import Compiler
from testbed.planning.media import modem_decoding, simulated_decoding
from testbed.planning.planned import PlannedScenario

_compile = Compiler(__file__, events_module, jit, state, _nrt=False)


class Outcome(IntEnum):
    """What an event means for jobs.csv."""

    NOTHING = 0
    DELIVERED = 1
    DROPPED = 2
    QUEUED = 3


class Tally(Record):
    link: int
    deadline: int
    first_mark: int
    packets: int
    packet_bytes: int  # if its jobs share packets
    capacity: int
    first_bin: int
    bins: int

    offered: int
    refused: int
    delivered: int
    dropped: int
    queued: int
    expired: int  # among the dropped
    lost_in_outage: int  # among the dropped
    late: int
    duplicates: int
    packets_sent: int
    delay_sum: int
    worst_delay: int

    # Where each job has a length of its own.
    first_arrival: int
    next_arrival: int
    end_arrival: int
    first_length: int
    delivered_bytes: int
    # In packets, where jobs share them. A short job counts by its part of one.
    offered_load: float
    delivered_load: float
    dropped_load: float


class LinkTally(Record):
    first_rival: int
    end_rival: int
    last_sent: int = NONE
    last_collision: int = NONE
    collisions: int


class Books(NamedTuple):
    flows: Table[Tally]
    links: Table[LinkTally]
    rivals: NDArray[np.int64]
    # For each row of a flow's ring, the admission slot of the last job delivered from it.
    marks: NDArray[np.int64]
    delay_counts: NDArray[np.int64]
    # The slot and length of each job that has one, by flow; and the lengths of those in the flows' rings.
    arrivals: NDArray[np.int64]
    lengths: NDArray[np.int64]


class Ledger:
    def __init__(
        self, scenario: PlannedScenario, on_waveforms: bool = False, finds_causes: bool = True
    ) -> None:
        self.slots = 0
        self.losses, conflicts = None, [set[int]() for _ in scenario.network.links]
        if scenario.network.physics is None:
            conflicts = scenario.network.conflicts
        elif finds_causes:
            from testbed.analysis.results.losses import Losses  # a graph need not wait for SciPy

            self.losses = Losses(
                scenario, (modem_decoding if on_waveforms else simulated_decoding)(scenario.spec)
            )
        self.flows = table(Tally, len(scenario.flows))
        self.links = table(LinkTally, len(scenario.network.links))
        flows, links = columns(self.flows), columns(self.links)
        flows["link"] = [flow.link for flow in scenario.flows]
        flows["deadline"] = [flow.config.deadline for flow in scenario.flows]
        flows["packets"] = [flow.config.packets for flow in scenario.flows]
        flows["packet_bytes"] = [flow.config.packet_bytes for flow in scenario.flows]
        flows["capacity"] = [flow.config.capacity for flow in scenario.flows]
        flows["bins"] = np.minimum(flows["deadline"], scenario.slots) + 1
        flows["first_mark"] = np.cumsum(flows["capacity"]) - flows["capacity"]
        flows["first_bin"] = np.cumsum(flows["bins"]) - flows["bins"]
        links["end_rival"] = np.cumsum([len(rivals) for rivals in conflicts])
        links["first_rival"][1:] = links["end_rival"][:-1]
        arrivals = _jobs_with_lengths(scenario)
        flows["next_arrival"] = flows["first_arrival"] = np.searchsorted(arrivals[:, 0], range(len(flows)))
        flows["end_arrival"] = np.searchsorted(arrivals[:, 0], range(len(flows)), "right")
        rings = flows["capacity"] * (
            (flows["end_arrival"] > flows["first_arrival"]) | (flows["packet_bytes"] > 0)
        )
        flows["first_length"] = np.cumsum(rings) - rings
        self._books = Books(
            self.flows,
            self.links,
            rivals=np.array([rival for rivals in conflicts for rival in rivals], np.int64),
            marks=np.full(flows["capacity"].sum(), NONE),
            delay_counts=np.zeros(flows["bins"].sum(), np.int64),
            arrivals=np.ascontiguousarray(arrivals[:, 1:]),
            lengths=np.zeros(rings.sum(), np.int64),
        )
        self.enter(columns(table(Event, 0)))  # compiles it before a run's clock starts

    def offer(self, arrivals: Arrivals) -> None:
        """Counted from the traffic and not from the nodes, so that a job which they lose shows."""
        self.slots += len(arrivals)
        columns(self.flows)["offered"] += arrivals.sum(axis=0, dtype=np.int64)

    def enter(self, events: Events) -> NDArray[np.uint8]:
        """Count events, which are in slot order with deliveries first, and give each one's `Outcome`."""
        outcomes = np.zeros(len(events), np.uint8)
        _enter(self._books, events, outcomes)
        if self.losses is not None:
            self.losses.enter(events)
        return outcomes

    @property
    def collisions(self) -> int:
        return int(columns(self.links)["collisions"].sum()) if self.losses is None else self.losses.collisions

    def delay_counts(self, tallies: Sequence[Tally]) -> NDArray[np.int64]:
        """The delivered jobs of these flows, by their delay."""
        lengths = [min(int(tally.worst_delay) + 1, int(tally.bins)) for tally in tallies]
        counts = np.zeros(max(lengths), np.int64)
        for tally, length in zip(tallies, lengths, strict=True):
            counts[:length] += self._books.delay_counts[tally.first_bin :][:length]
        return counts

    def packets(self, fate: Literal["offered", "delivered", "dropped"]) -> NDArray[np.float64]:
        """By flow, what those jobs amount to."""
        flows = columns(self.flows)
        return np.where(flows["packet_bytes"] > 0, flows[f"{fate}_load"], flows[fate] * flows["packets"])

    def offered_bytes(self, tally: Tally) -> int:
        """Of a flow whose jobs have lengths of their own."""
        slots, lengths = self._books.arrivals[tally.first_arrival : tally.end_arrival].T
        return int(lengths[slots < self.slots].sum())


def _jobs_with_lengths(scenario: PlannedScenario) -> NDArray[np.int64]:
    """A row of flow, slot and length for each, in that order."""
    parts = [np.zeros((0, 3), np.int64)]
    for job_type, job in enumerate(scenario.job_types):
        if (replay := job.offer.replay) is not None and replay.lengths is not None:
            flows = flow_id(replay.links, job_type, len(scenario.job_types))  # type: ignore[arg-type]
            parts.append(np.column_stack([flows, replay.slots, replay.lengths]).repeat(replay.counts, axis=0))
    rows = np.vstack(parts)
    return rows[np.argsort(rows[:, 0], kind="stable")]


@_compile
def _enter(books: Books, events: Events, outcomes: NDArray[np.uint8]) -> None:
    for row in range(len(events)):
        event: Event = events[row]
        tally = books.flows[event.flow]
        if event.kind == EventKind.REFUSED:
            tally.refused += 1
            tally.offered_load += _load(tally, int(event.amount))
        elif event.kind == EventKind.SENT:
            tally.packets_sent += 1
            _count_collisions(books, books.links[tally.link], event.slot)
        elif event.kind == EventKind.ADMITTED:
            if tally.packet_bytes:
                books.lengths[tally.first_length + ring_place(event.sequence, tally.capacity)] = event.amount
                tally.offered_load += _load(tally, int(event.amount))
            elif tally.end_arrival > tally.first_arrival:
                _note_length(books, tally, event)
        elif event.kind == EventKind.DELIVERED or event.kind > EventKind.ADMITTED.value:
            outcomes[row] = _end_job(books, tally, event).value


@rule
def _load(tally: Tally, length: int) -> float:
    return (
        length / tally.packet_bytes
        if 0 < length <= tally.packet_bytes
        else float(tally.packets * (length > 0))
    )


@rule
def _count_collisions(books: Books, link: LinkTally, slot: int) -> None:
    """On a graph, a packet collides when a conflicting link sends in its slot, even if it is captured."""
    link.last_sent = slot
    for row in range(link.first_rival, link.end_rival):
        rival = books.links[books.rivals[row]]
        if rival.last_sent == slot:
            link.collisions += link.last_collision != slot
            rival.collisions += rival.last_collision != slot
            link.last_collision = rival.last_collision = slot


@rule
def _note_length(books: Books, tally: Tally, event: Event) -> None:
    """Of the jobs that arrive in a slot, the first are admitted."""
    while tally.next_arrival < tally.end_arrival:
        row, tally.next_arrival = tally.next_arrival, tally.next_arrival + 1
        if books.arrivals[row, 0] >= event.slot:
            books.lengths[tally.first_length + ring_place(event.sequence, tally.capacity)] = books.arrivals[
                row, 1
            ]
            return


@rule
def _end_job(books: Books, tally: Tally, event: Event) -> Outcome:
    mark = tally.first_mark + ring_place(event.sequence, tally.capacity)
    if books.marks[mark] == event.admitted_slot:
        tally.duplicates += event.kind == EventKind.DELIVERED
        return Outcome.NOTHING
    delay = event.slot - event.admitted_slot
    tally.late += delay > tally.deadline
    has_length = tally.packet_bytes > 0 or tally.end_arrival > tally.first_arrival
    length = books.lengths[tally.first_length + mark - tally.first_mark] if has_length else 0
    if event.kind == EventKind.DELIVERED:
        books.marks[mark] = event.admitted_slot
        books.delay_counts[tally.first_bin + min(delay, tally.bins - 1)] += 1
        tally.delivered += 1
        tally.delivered_bytes += length
        tally.delivered_load += _load(tally, length)
        tally.delay_sum += delay
        tally.worst_delay = max(tally.worst_delay, delay)
        return Outcome.DELIVERED
    if event.kind == EventKind.QUEUED:
        tally.queued += 1
        return Outcome.QUEUED
    tally.dropped += 1
    tally.dropped_load += _load(tally, length)
    tally.expired += event.kind == EventKind.EXPIRED
    # Only a receiver that restarted acknowledges all of a job without delivering it.
    tally.lost_in_outage += event.kind == EventKind.ABANDONED or event.kind == EventKind.ACKNOWLEDGED
    return Outcome.DROPPED
