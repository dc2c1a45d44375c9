"""Test payloads that a receiver can check on its own, and their reassembly."""

import hashlib

from phy.frames import Frame


def job_bytes(seed: int, flow: int, sequence: int, admitted_slot: int, length: int) -> bytes:
    return hashlib.shake_128(f"{seed} {flow} {sequence} {admitted_slot}".encode()).digest(length)


class Reassembler:
    """Holds packets' bytes for one flow. Whether a job is delivered is for `mac.reassembly` to say."""

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._rows: dict[int, tuple[int, dict[int, bytes]]] = {}

    def add(self, frame: Frame, slot: int) -> None:
        row, admitted_slot = frame.sequence % self._capacity, slot - frame.age
        if row not in self._rows or self._rows[row][0] != admitted_slot:
            self._rows[row] = admitted_slot, {}
        self._rows[row][1].setdefault(frame.packet, frame.payload)

    def take(self, sequence: int) -> bytes:
        _, packets = self._rows.pop(sequence % self._capacity)
        return b"".join(payload for _, payload in sorted(packets.items()))
