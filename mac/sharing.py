"""Short messages of one flow that wait together share a packet (docs/applications.md).

Each is a job, with its own deadline and outcome. The oldest leads: it has the packet to send, and counts
in Q. The others ride along, and the next takes the lead if it expires (`mac.job_queue.release`). A policy
is offered only the messages that need a new packet, since the riders cost no airtime.
"""

import numpy as np
from numpy.typing import ArrayLike

from mac.events import EventKind, report_job
from mac.jit import NONE, rule
from mac.job_queue import enqueue, is_queued, job_at
from mac.state import Flow, Header, Mac
from phy.frames import MAX_SHARERS, RIDER_BYTES


def note_lengths(mac: Mac, row: int, lengths: ArrayLike) -> None:
    """Of the jobs that will next be offered to the flow in this row, in order."""
    flow = mac.flows[row]
    flow.next_length = flow.first_length
    mac.lengths[flow.first_length :][: np.size(lengths)] = lengths


@rule
def _open_packet(mac: Mac, flow: Flow) -> tuple[int, int]:
    """The bytes that are free in the newest packet, and the jobs in it. One that has been sent is closed."""
    if flow.open_job == NONE or not is_queued(mac, flow, flow.open_job):
        return 0, 0
    return flow.free_bytes, job_at(mac, flow, flow.open_job).sharers


@rule
def _can_ride(length: int, free_bytes: int, sharers: int) -> bool:
    return RIDER_BYTES + length <= free_bytes and sharers < MAX_SHARERS


@rule
def count_leaders(mac: Mac, flow: Flow, offered: int) -> int:
    leaders, (free_bytes, sharers) = 0, _open_packet(mac, flow)
    for length in mac.lengths[flow.next_length : flow.next_length + offered]:
        if _can_ride(length, free_bytes, sharers):
            free_bytes, sharers = free_bytes - RIDER_BYTES - length, sharers + 1
        else:
            leaders, free_bytes, sharers = leaders + 1, flow.packet_bytes - length, 1
    return leaders


@rule
def admit_messages(mac: Mac, flow: Flow, slot: int, leaders: int, fitting: int, offered: int) -> None:
    """The first of those offered, as far as so many leaders go and the ring has room."""
    for index in range(offered):
        length, (free_bytes, sharers) = mac.lengths[flow.next_length + index], _open_packet(mac, flow)
        if index < fitting and _can_ride(length, free_bytes, sharers):
            job_at(mac, flow, flow.open_job).sharers += 1
            flow.free_bytes -= RIDER_BYTES + length
            enqueue(mac, flow, slot, 0, length).unacknowledged = 1
        elif index < fitting and leaders > 0:
            leaders, flow.open_job, flow.free_bytes = leaders - 1, flow.admitted, flow.packet_bytes - length
            is_short = length <= flow.packet_bytes
            enqueue(mac, flow, slot, 1 if is_short else flow.packets, length).sharers = 1 if is_short else 0
        else:
            fitting = 0
            report_job(mac.log, EventKind.REFUSED, slot, flow.id, NONE, NONE, float(length))
    flow.next_length += offered


@rule
def name_riders(mac: Mac, flow: Flow, leader: int, slot: int, out: Header) -> None:
    """In the frame that the leader is being sent in."""
    if flow.open_job == leader:
        flow.open_job = NONE
    for rider in range(out.sharers - 1):
        out.rider_ages[rider] = slot - job_at(mac, flow, leader + 1 + rider).admitted_slot
