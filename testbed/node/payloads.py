"""The bytes of a node's jobs: an application's, or test bytes that a receiver can check on its own."""

import hashlib
from collections import Counter

from mac.jit import NONE
from mac.state import Flow, flow_id, ring_place
from phy.frames import SEQUENCE_NUMBERS, Frame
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
        for number, (message, ticket) in enumerate(offered, admitted_before):
            if number < flow.admitted:
                self._messages[int(flow.id), ring_place(number, flow.capacity)] = message
            sequence = number % SEQUENCE_NUMBERS if number < flow.admitted else NONE
            self._mailbox.note(Receipt(ticket, int(flow.id), sequence, slot))

    def packet(self, frame: Frame, slot: int) -> bytes:
        length, row = self._shared.phy.packet_bytes, self._row(frame)
        job = self._messages[row] if row[0] in self._node.application_flows else self._test_bytes(frame, slot)
        return job[frame.packet * length :][:length]

    def receive(self, frame: Frame, slot: int, completes: bool, health: Counter[str]) -> None:
        """A packet that the MAC has taken."""
        flow, place = self._row(frame)
        self._received[flow, place, frame.packet] = frame.payload
        if completes:
            packets = range(self._node.flows[flow].packets)
            job = b"".join(self._received.pop((flow, place, packet)) for packet in packets)
            if flow in self._node.application_flows:
                self._mailbox.deliver(flow, job)
                health[f"bytes {flow}"] += len(job)
            else:
                health["intact_jobs" if job == self._test_bytes(frame, slot) else "corrupt_jobs"] += 1

    def _row(self, frame: Frame) -> tuple[int, int]:
        flow = flow_id(frame.link, frame.job_type, self._shared.settings.job_types)
        return flow, ring_place(frame.sequence, self._node.flows[flow].capacity)

    def _test_bytes(self, frame: Frame, slot: int) -> bytes:
        flow = self._row(frame)[0]
        name = f"{self._shared.settings.seed} {flow} {frame.sequence} {slot - frame.age}"
        length = self._node.flows[flow].packets * self._shared.phy.packet_bytes
        return hashlib.shake_128(name.encode()).digest(length)
