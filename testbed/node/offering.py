"""What a node offers its MAC at the end of each slot: the scenario's arrivals, and real messages."""

import math
import time
from collections.abc import Callable

import numpy as np

from mac.events import Events
from mac.intake import OfferedJobs, note_offered, packets_for
from mac.jit import NONE
from mac.node import Arrivals
from mac.state import Mac
from phy.frames import SEQUENCE_NUMBERS
from testbed.model.arrivals import NO_JOBS, by_flow, listed
from testbed.model.reports import Receipt, refusals
from testbed.model.strides import Stride
from testbed.node.harness import Harness
from testbed.node.mailbox import Handed
from testbed.node.payloads import Payloads


class Offering:
    def __init__(self, harness: Harness, mac: Mac, payloads: Payloads) -> None:
        self._mac, self._payloads, self._mailbox = mac, payloads, harness.mailbox
        self._timeline = harness.shared.timeline
        self._configs = {queue.id: queue.config for queue in harness.node.queues.values()}
        self._ticks_a_second = harness.shared.phy.sample_rate * harness.assignment.speed
        self._sources = {source.flow: source for source in harness.node.sources}
        self._rows = {flow: row for row, flow in enumerate(self._sources)}
        # For each flow of real messages, when its latest arrived.
        self._latest = {flow: 0.0 for flow in self._sources if flow in harness.node.application_flows}
        self._jobs, self._slots = NO_JOBS, set[int]()
        self.note_time(0)

    @property
    def takes_messages(self) -> bool:
        return bool(self._latest)

    def note_time(self, tick: int) -> None:
        """The radio has just reached it. That news is never early, so no wait comes out too short."""
        self._host_start = time.monotonic() - tick / self._ticks_a_second

    def begin_stride(self, stride: Stride) -> None:
        self._jobs, self._slots = stride.jobs, set(stride.jobs["slot"].tolist())

    def offer(self, slot: int, arrivals: Arrivals, move_queues: Callable[[Arrivals], None]) -> Events | None:
        """Returns the refusals of messages that the MAC was not offered, if there are any."""
        parts = [self._jobs[self._jobs["slot"] == slot]] if slot in self._slots else []
        messages = {
            flow: [Handed(bytes(length), NONE, 0.0) for length in jobs["length"][jobs["flow"] == flow]]
            for jobs in parts
            for flow in set(jobs["flow"][jobs["length"] > 0].tolist())
        }
        arrivals = arrivals.copy()
        for flow in self._latest:
            if taken := self._mailbox.take(flow, self._configs[flow].max_arrivals):
                jobs, messages[flow] = self._still_in_time(flow, slot, taken)
                arrivals[self._rows[flow]] = len(jobs)
                parts.append(jobs)
        if parts:
            note_offered(self._mac, by_flow(np.concatenate(parts, dtype=NO_JOBS.dtype)))
        first_numbers = {flow: self._admitted(flow) for flow in messages}
        move_queues(arrivals)
        for flow, offered in messages.items():
            self._note_answers(flow, slot, first_numbers[flow], offered)
        turned_away = self._mailbox.take_turned_away()
        for flow, _, ticket in turned_away:
            self._mailbox.note(Receipt(ticket, flow, NONE, slot))
        return refusals(slot, (each[:2] for each in turned_away)) if turned_away else None

    def _admitted(self, flow: int) -> int:
        return int(self._mac.flows[self._rows[flow]].admitted)

    def _still_in_time(self, flow: int, slot: int, taken: list[Handed]) -> tuple[OfferedJobs, list[Handed]]:
        lengths, limit = [len(message.payload) for message in taken], self._sources[flow].time_limit
        ticks = (np.array([message.handed_at for message in taken]) - self._host_start) * self._ticks_a_second
        # The queue must stay in the order of its deadlines, though the host's view of the time wavers.
        ticks = np.maximum.accumulate(np.clip(ticks, self._latest[flow], self._timeline.slot_end(slot)))
        self._latest[flow] = ticks[-1]
        jobs = listed(flow, slot, lengths, ticks)
        jobs["last_slot"] = self._timeline.last_slot(ticks, limit or math.inf)
        packets = [packets_for(length, self._configs[flow].packet_bytes) for length in lengths]
        in_time, kept = jobs["last_slot"] - slot >= packets, []
        for message, is_in_time in zip(taken, in_time, strict=True):
            if is_in_time:
                kept.append(message)
            else:
                self._mailbox.turn_away(flow, len(message.payload), message.ticket)
        return jobs[in_time], kept

    def _note_answers(self, flow: int, slot: int, first_number: int, offered: list[Handed]) -> None:
        """The MAC admits the first of what it is offered."""
        end = self._admitted(flow)
        for number, (payload, ticket, _) in enumerate(offered, first_number):
            if number < end:
                self._payloads.store(flow, number, payload)
            sequence = number % SEQUENCE_NUMBERS if number < end else NONE
            self._mailbox.note(Receipt(ticket, flow, sequence, slot))
        if flow in self._latest and end < first_number + len(offered):
            self._mailbox.turn_all_away(flow)  # waiting for room would only age them
