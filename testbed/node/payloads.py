"""The bytes of a node's jobs: an application's, or test bytes that a receiver can check on its own."""

import hashlib
from collections import Counter
from collections.abc import Container

from mac.jit import NONE
from mac.state import Flow, flow_id, ring_place
from phy.frames import SEQUENCE_NUMBERS, Frame, Rider
from testbed.model.configs import Assignment
from testbed.model.reports import Receipt
from testbed.node.mailbox import Mailbox


class Payloads:
    """Bytes are kept by their job's place in the MAC's ring, and the MAC alone says when a job is whole."""

    def __init__(self, assignment: Assignment, mailbox: Mailbox) -> None:
        self._shared, self._node, self._mailbox = assignment.shared, assignment.node, mailbox
        self._messages: dict[tuple[int, int], bytes] = {}
        self._received: dict[tuple[int, int, int], bytes] = {}  # also by packet

    def store(self, flow: Flow, admitted_before: int, slot: int, offered: list[tuple[bytes, int]]) -> None:
        """The MAC admits the first of what it is offered."""
        own_id, admitted = int(flow.id), int(flow.admitted)
        for number, (message, ticket) in enumerate(offered, admitted_before):
            if number < admitted:
                self._messages[self._row(own_id, number)] = message
            sequence = number % SEQUENCE_NUMBERS if number < admitted else NONE
            self._mailbox.note(Receipt(ticket, own_id, sequence, slot))

    def filled(self, frame: Frame, slot: int) -> Frame:
        """A DATA frame of the MAC's, with its bytes."""
        flow, length = self._flow_of(frame), self._shared.phy.packet_bytes
        jobs = [
            self._bytes_of(flow, sequence, slot - age, frame.is_shared) for sequence, age, _ in frame.jobs()
        ]
        riders = tuple(Rider(rider.age, job) for rider, job in zip(frame.riders, jobs[1:], strict=True))
        return frame._replace(payload=jobs[0][frame.packet * length :][:length], riders=riders)

    def receive(self, frame: Frame, slot: int, delivered: Container[int], health: Counter[str]) -> None:
        """A packet that the MAC has taken, and the sequence numbers of the jobs that it made whole."""
        flow = self._flow_of(frame)
        packets = range(1 if frame.is_shared else self._node.flows[flow].packets)
        for sequence, age, payload in frame.jobs():
            row = self._row(flow, sequence)
            self._received[*row, frame.packet] = payload
            if sequence not in delivered:
                continue
            job = b"".join(self._received.pop((*row, packet)) for packet in packets)
            if flow in self._node.application_flows:
                self._mailbox.deliver(flow, job)
                health[f"bytes {flow}"] += len(job)
            else:
                expected = self._test_bytes(flow, sequence, slot - age, len(job) if frame.is_shared else None)
                health["intact_jobs" if job == expected else "corrupt_jobs"] += 1

    def _flow_of(self, frame: Frame) -> int:
        return flow_id(frame.link, frame.job_type, self._shared.settings.job_types)

    def _row(self, flow: int, sequence: int) -> tuple[int, int]:
        return flow, ring_place(sequence, self._node.flows[flow].capacity)

    def _bytes_of(self, flow: int, sequence: int, admitted_slot: int, is_shared: bool) -> bytes:
        if flow in self._node.application_flows:
            return self._messages[self._row(flow, sequence)]
        length = len(self._messages[self._row(flow, sequence)]) if is_shared else None
        return self._test_bytes(flow, sequence, admitted_slot, length)

    def _test_bytes(self, flow: int, sequence: int, admitted_slot: int, length: int | None) -> bytes:
        """By default they fill the job's packets."""
        name = f"{self._shared.settings.seed} {flow} {sequence} {admitted_slot}"
        whole = self._node.flows[flow].packets * self._shared.phy.packet_bytes
        return hashlib.shake_128(name.encode()).digest(whole if length is None else length)
