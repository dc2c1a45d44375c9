"""The account of a run, kept from the nodes' events by an observer who sees the whole network.

The receiver decides whether a job was delivered. A transmitter that never got the acknowledgement may
send the job again or give it up, and it still counts as delivered, once. A job that leaves its
transmitter without having been delivered counts as dropped. The same holds on each hop of a route, and
only crossing the last one delivers a job.
"""

from collections.abc import Sequence
from enum import IntEnum
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mac import events as events_module
from mac import intake, jit, state
from mac.events import Event, EventKind, Events
from mac.intake import packets_for
from mac.jit import NONE, Record, Table, columns, rule, table
from mac.node import Arrivals
from mac.state import ring_place
from phy.host.compile_cache import Compiler
from testbed.analysis.results import delays
from testbed.analysis.results.delays import DelayBins, new_delays, note_delay
from testbed.model.timeline import TICK_ROUNDING
from testbed.planning.planned import PlannedScenario, Queues
from testbed.scenario.decoding import modem_decoding, simulated_decoding

_compile = Compiler(__file__, events_module, intake, jit, state, delays, _nrt=False)


class Outcome(IntEnum):
    """What an event means for jobs.csv."""

    NOTHING = 0
    DELIVERED = 1
    DROPPED = 2
    QUEUED = 3


class Tally(Record):
    deadline: int
    time_limit: float
    packets: int
    packet_bytes: int  # if its jobs have lengths of their own
    shares_packets: bool
    is_real: bool  # so only its node knows what it was offered
    first_arrival: int  # or NONE if its jobs have neither times nor lengths
    span: int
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
    delay_sum: int
    worst_delay: int
    delay_ticks_sum: float  # from arrival, where the two above count from admission

    # If its jobs have lengths of their own.
    offered_bytes: int
    delivered_bytes: int
    # In packets. Where jobs share them, a short one counts by its part of one.
    offered_load: float
    delivered_load: float
    dropped_load: float


class HopTally(Record):
    """Of one flow on one hop."""

    flow: int
    link: int
    first_mark: int
    marks_before: int = NONE  # the `first_mark` of the hop before
    is_last: bool

    packets_sent: int
    crossed: int  # jobs
    crossed_load: float
    dropped: int
    queued: int
    delay_sum: int  # in slots, from crossing the hop before or from admission


class Mark(Record):
    """Of the last job that crossed a hop from one row of its flow's ring."""

    admitted_slot: int = NONE
    slot: int


class LinkTally(Record):
    first_rival: int
    end_rival: int
    last_sent: int = NONE
    last_collision: int = NONE
    collisions: int
    turns: int


class Arrival(Record):
    length: int
    tick: float


class Books(NamedTuple):
    flows: Table[Tally]
    hops: Table[HopTally]  # by the id of the queue
    links: Table[LinkTally]
    rivals: NDArray[np.int64]
    marks: Table[Mark]
    delay_counts: NDArray[np.int64]
    arrivals: Table[Arrival]  # of the jobs in the flows' rings
    delays: DelayBins
    slot_ends: NDArray[np.int64]  # `Timeline.ends`
    period: int


class Ledger:
    def __init__(
        self, scenario: PlannedScenario, on_waveforms: bool = False, finds_causes: bool = True
    ) -> None:
        self.slots = 0
        self.losses, conflicts = None, [set[int]() for _ in scenario.network.links]
        if scenario.physical is None:
            conflicts = scenario.network.conflicts
        elif finds_causes:
            from testbed.analysis.results.losses import Losses  # a graph need not load it

            self.losses = Losses(
                scenario, (modem_decoding if on_waveforms else simulated_decoding)(scenario.spec)
            )
        self.flows = table(Tally, len(scenario.flows))
        self.links = table(LinkTally, len(scenario.network.links))
        flows, links = columns(self.flows), columns(self.links)
        for name in ("deadline", "packets", "packet_bytes", "shares_packets", "span"):
            flows[name] = [getattr(flow.config, name) for flow in scenario.flows]
        flows["time_limit"] = [job.time_limit or np.inf for job in scenario.job_types] * len(scenario.routes)
        flows["is_real"][list(scenario.application_flows)] = True
        flows["bins"] = np.minimum(flows["deadline"], scenario.slots) + 1
        self.hops = _new_hops(scenario.queues, flows["span"])
        flows["first_bin"] = np.cumsum(flows["bins"]) - flows["bins"]
        links["end_rival"] = np.cumsum([len(rivals) for rivals in conflicts])
        links["first_rival"][1:] = links["end_rival"][:-1]
        # Only generated arrivals in a scenario that is all in slots have no times.
        is_listed = [scenario.units != {"slots"} or not job.offer.processes for job in scenario.job_types]
        rings = flows["span"] * (is_listed * len(scenario.routes))
        flows["first_arrival"] = np.where(rings, np.cumsum(rings) - rings, NONE)
        longest = scenario.timeline.longest_run(int(flows["bins"].max()))
        self.delays = new_delays(len(flows), scenario.clock.packet * scenario.clock.sample_rate, longest)
        self._books = Books(
            self.flows,
            self.hops,
            self.links,
            rivals=np.array([rival for rivals in conflicts for rival in rivals], np.int64),
            marks=table(Mark, flows["span"][scenario.queues.flows].sum()),
            delay_counts=np.zeros(flows["bins"].sum(), np.int64),
            arrivals=table(Arrival, rings.sum()),
            delays=self.delays,
            slot_ends=scenario.timeline.ends,
            period=scenario.timeline.period,
        )
        self.enter(columns(table(Event, 0)))  # compiles it before a run's clock starts

    def offer(self, arrivals: Arrivals) -> None:
        """Counted from the traffic and not from the nodes, so that a job which they lose shows."""
        self.slots += len(arrivals)
        flows = columns(self.flows)
        flows["offered"] += arrivals.sum(axis=0, dtype=np.int64) * ~flows["is_real"]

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

    def by_link(self, column: str) -> NDArray[np.float64]:
        """A column of `HopTally`, summed over the flows that take each."""
        hops = columns(self.hops)
        return np.bincount(hops["link"], hops[column], len(self.links)).astype(float)

    def delay_counts(self, tallies: Sequence[Tally]) -> NDArray[np.int64]:
        """The delivered jobs of these flows, by their delay."""
        lengths = [min(int(tally.worst_delay) + 1, int(tally.bins)) for tally in tallies]
        counts = np.zeros(max(lengths), np.int64)
        for tally, length in zip(tallies, lengths, strict=True):
            counts[:length] += self._books.delay_counts[tally.first_bin :][:length]
        return counts

    def packets(self, fate: Literal["offered", "delivered", "dropped"]) -> NDArray[np.float64]:
        """By flow, what those jobs amount to."""
        return np.asarray(columns(self.flows)[f"{fate}_load"])


def _new_hops(queues: Queues, spans: NDArray[np.int64]) -> Table[HopTally]:
    hops = table(HopTally, len(queues.flows))
    rows, relayed = columns(hops), queues.onward != NONE
    rows["flow"], rows["link"], rows["is_last"] = queues.flows, queues.links, ~relayed
    rows["first_mark"] = np.cumsum(spans[queues.flows]) - spans[queues.flows]
    rows["marks_before"][queues.onward[relayed]] = rows["first_mark"][relayed]
    return hops


@_compile
def _enter(books: Books, events: Events, outcomes: NDArray[np.uint8]) -> None:
    for row in range(len(events)):
        event: Event = events[row]
        hop = books.hops[event.flow]
        if event.kind == EventKind.REFUSED or event.kind == EventKind.ADMITTED:
            _note_arrival(books, books.flows[hop.flow], event)
        elif event.kind == EventKind.SCHEDULED:
            books.links[hop.link].turns += 1
        elif event.kind == EventKind.SENT:
            hop.packets_sent += 1
            _count_collisions(books, books.links[hop.link], event.slot)
        elif event.kind == EventKind.DELIVERED or event.kind > EventKind.ADMITTED.value:
            outcomes[row] = _leave_hop(books, books.flows[hop.flow], hop, event).value


@rule
def _load(tally: Tally, length: int) -> float:
    if tally.shares_packets and length < tally.packet_bytes:
        return length / tally.packet_bytes
    return float(packets_for(length, tally.packet_bytes) if tally.packet_bytes else tally.packets)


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
def _note_arrival(books: Books, tally: Tally, event: Event) -> None:
    tally.offered += tally.is_real
    tally.offered_bytes += int(event.amount)
    tally.offered_load += _load(tally, int(event.amount))
    if event.kind == EventKind.REFUSED:
        tally.refused += 1
    elif tally.first_arrival != NONE:
        arrival = books.arrivals[tally.first_arrival + ring_place(event.sequence, tally.span)]
        arrival.length, arrival.tick = int(event.amount), event.tick


@rule
def _slot_end(books: Books, slot: int) -> float:
    whole, rest = divmod(slot, len(books.slot_ends))
    return float(whole * books.period + books.slot_ends[rest])


@rule
def _leave_hop(books: Books, tally: Tally, hop: HopTally, event: Event) -> Outcome:
    place, has_crossed = ring_place(event.sequence, tally.span), event.kind == EventKind.DELIVERED
    mark, delay = books.marks[hop.first_mark + place], event.slot - event.admitted_slot
    if mark.admitted_slot == event.admitted_slot:
        tally.duplicates += has_crossed
        return Outcome.NOTHING
    is_first = hop.marks_before == NONE
    tally.late += delay > tally.deadline
    length, tick = 0, float(NONE)
    if tally.first_arrival != NONE:
        arrival = books.arrivals[tally.first_arrival + place]
        length, tick = arrival.length, arrival.tick
    if has_crossed:
        mark.admitted_slot, mark.slot = event.admitted_slot, event.slot
        hop.crossed += 1
        hop.crossed_load += _load(tally, length)
        hop.delay_sum += delay if is_first else event.slot - books.marks[hop.marks_before + place].slot
        if hop.is_last:
            _deliver(books, tally, hop.flow, event, length, tick)
        return Outcome.DELIVERED if hop.is_last else Outcome.NOTHING
    if event.kind == EventKind.QUEUED:
        tally.queued += 1
        hop.queued += 1
        return Outcome.QUEUED
    tally.dropped += 1
    hop.dropped += 1
    tally.dropped_load += _load(tally, length)
    tally.expired += event.kind == EventKind.EXPIRED
    # Only a receiver that restarted acknowledges all of a job without delivering it.
    tally.lost_in_outage += event.kind == EventKind.ABANDONED or event.kind == EventKind.ACKNOWLEDGED
    return Outcome.DROPPED


@rule
def _deliver(books: Books, tally: Tally, flow: int, event: Event, length: int, tick: float) -> None:
    delay = event.slot - event.admitted_slot
    ticks = _slot_end(books, event.slot) - (
        _slot_end(books, event.admitted_slot - 1) if tick == NONE else tick
    )
    note_delay(books.delays, flow, ticks)
    tally.delay_ticks_sum += ticks
    is_overdue = tick != NONE and ticks > tally.time_limit + 2 * TICK_ROUNDING
    tally.late += is_overdue and delay <= tally.deadline
    books.delay_counts[tally.first_bin + min(delay, tally.bins - 1)] += 1
    tally.delivered += 1
    tally.delivered_bytes += length
    tally.delivered_load += _load(tally, length)
    tally.delay_sum += delay
    tally.worst_delay = max(tally.worst_delay, delay)
