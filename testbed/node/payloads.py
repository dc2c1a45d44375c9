"""The bytes of a node's jobs: an application's, or test bytes that a receiver can check on its own."""

import hashlib
from collections import Counter
from collections.abc import Container

from mac.config import Queue, queues_of
from mac.intake import packets_for
from mac.state import flow_id, ring_place
from phy.frames import Frame, Rider
from testbed.model.configs import Assignment
from testbed.node.mailbox import Mailbox


class Payloads:
    """Bytes are kept by their job's place in the MAC's ring, and the MAC alone says when a job is whole."""

    def __init__(self, assignment: Assignment, mailbox: Mailbox) -> None:
        self._shared, self._node, self._mailbox = assignment.shared, assignment.node, mailbox
        self._by_link = {
            link.id: queues_of([link]) for link in (*self._node.links.outbound, *self._node.links.inbound)
        }
        self._messages: dict[tuple[int, int], bytes] = {}
        self._received: dict[tuple[int, int], tuple[int, dict[int, bytes]]] = {}  # its slot, and its packets

    def store(self, flow: int, number: int, message: bytes) -> None:
        """Of a job that has been admitted. If it was replayed, only the length matters."""
        self._messages[self._row(self._node.queues[flow], number)] = message

    def filled(self, frame: Frame, slot: int) -> Frame:
        """A DATA frame of the MAC's, with its bytes."""
        queue, length = self._by_link[frame.link][frame.job_type], self._shared.phy.packet_bytes
        jobs = [self._bytes_of(queue, sequence, slot - age) for sequence, age, _ in frame.jobs()]
        riders = tuple(Rider(rider.age, job) for rider, job in zip(frame.riders, jobs[1:], strict=True))
        return frame._replace(payload=jobs[0][frame.packet * length :][:length], riders=riders)

    def receive(self, frame: Frame, slot: int, delivered: Container[int], health: Counter[str]) -> None:
        """A packet that the MAC has taken, and the sequence numbers of the jobs that it made whole."""
        queue = self._by_link[frame.link][frame.job_type]
        for sequence, age, payload in frame.jobs():
            flow, _ = row = self._row(queue, sequence)
            if row not in self._received or self._received[row][0] != slot - age:
                self._received[row] = slot - age, {}
            self._received[row][1][frame.packet] = payload
            if sequence not in delivered:
                continue
            job = b"".join(part for _, part in sorted(self._received.pop(row)[1].items()))
            if queue.hop.after:
                self._messages[row] = job
            elif flow in self._node.application_flows:
                self._mailbox.deliver(flow, job)
            else:
                expected = self._test_bytes(flow, sequence, slot - age, len(job))
                health["intact_jobs" if job == expected else "corrupt_jobs"] += 1

    def _row(self, queue: Queue, sequence: int) -> tuple[int, int]:
        """Its flow, and its place."""
        flow = flow_id(queue.hop.route, queue.job_type, self._shared.settings.job_types)
        return flow, ring_place(sequence, queue.config.span)

    def _bytes_of(self, queue: Queue, sequence: int, admitted_slot: int) -> bytes:
        """Unless jobs share them, test bytes fill their packets, as the simulator's losses assume."""
        config, message = queue.config, self._messages.get(self._row(queue, sequence), b"")
        if queue.hop.before or queue.id in self._node.application_flows:
            return message
        packets = packets_for(len(message), config.packet_bytes) if config.packet_bytes else config.packets
        length = len(message) if config.shares_packets else packets * self._shared.phy.packet_bytes
        return self._test_bytes(queue.id, sequence, admitted_slot, length)

    def _test_bytes(self, flow: int, sequence: int, admitted_slot: int, length: int) -> bytes:
        name = f"{self._shared.settings.seed} {flow} {sequence} {admitted_slot} {length}"
        return hashlib.shake_128(name.encode()).digest(length)
