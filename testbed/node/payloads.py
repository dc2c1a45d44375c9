"""The bytes of a node's jobs: an application's, or test bytes that a receiver can check on its own."""

import hashlib
from collections import Counter

from mac.jit import NONE
from mac.state import Flow
from phy.frames import SEQUENCE_NUMBERS, Frame
from testbed.node.mailbox import Mailbox
from testbed.control.messages import Receipt
from testbed.scenario.resolve import Scenario


class Payloads:
    """Both ends keep a ring like the MAC's. Whether a job is delivered is for `mac.reassembly` to say."""

    def __init__(self, scenario: Scenario, node: int, mailbox: Mailbox) -> None:
        self._scenario, self._mailbox = scenario, mailbox
        self._inbound = {link.id for link in scenario.node_configs[node].inbound}
        self._messages: dict[tuple[int, int], bytes] = {}
        self._assemblies: dict[tuple[int, int], tuple[int, dict[int, bytes]]] = {}

    def store(self, flow: Flow, admitted_before: int, slot: int, offered: list[tuple[bytes, int]]) -> None:
        """The MAC admits the first of what it is offered."""
        for number, (message, ticket) in enumerate(offered, admitted_before):
            if number < flow.admitted:
                self._messages[int(flow.id), number % flow.capacity] = message
            sequence = number % SEQUENCE_NUMBERS if number < flow.admitted else NONE
            self._mailbox.note(Receipt(ticket, int(flow.id), sequence, slot))

    def packet(self, frame: Frame, slot: int) -> bytes:
        length, row = self._scenario.spec.phy.packet_bytes, self._row(frame)
        job = (
            self._messages[row]
            if row[0] in self._scenario.application_flows
            else self._test_bytes(frame, slot)
        )
        return job[frame.packet * length :][:length]

    def receive(self, frame: Frame, slot: int, completes: bool, health: Counter[str]) -> None:
        if frame.link not in self._inbound or frame.job_type >= len(self._scenario.spec.jobs):
            return
        row, admitted_slot = self._row(frame), slot - frame.age
        if row not in self._assemblies or self._assemblies[row][0] != admitted_slot:
            self._assemblies[row] = admitted_slot, {}
        self._assemblies[row][1].setdefault(frame.packet, frame.payload)
        if completes:
            job = b"".join(payload for _, payload in sorted(self._assemblies.pop(row)[1].items()))
            if row[0] in self._scenario.application_flows:
                self._mailbox.deliver(row[0], job)
            else:
                health["intact_jobs" if job == self._test_bytes(frame, slot) else "corrupt_jobs"] += 1

    def _row(self, frame: Frame) -> tuple[int, int]:
        flow = frame.link * len(self._scenario.spec.jobs) + frame.job_type
        return flow, frame.sequence % self._scenario.flows[flow].config.capacity

    def _test_bytes(self, frame: Frame, slot: int) -> bytes:
        flow = self._row(frame)[0]
        name = f"{self._scenario.spec.seed} {flow} {frame.sequence} {slot - frame.age}"
        return hashlib.shake_128(name.encode()).digest(self._scenario.message_bytes(flow))
