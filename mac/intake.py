"""From the jobs that are offered in a slot to those in the queue.

A job may bring a length and a last slot of its own. It then takes only the packets that it needs.

Short messages of one flow that wait together can share a packet (docs/applications.md). Each is a job, with
its own deadline and outcome. The oldest leads: it has the packet to send, and counts in Q. The others ride
along, and the next takes the lead if it expires (`mac.job_queue.release`). A policy is offered only the
messages that need a new packet, since the riders cost no airtime.
"""

from typing import Any

import numpy as np

from mac.events import EventKind, report_event
from mac.jit import NONE, columns, rule
from mac.job_queue import enqueue, is_queued, job_at
from mac.state import NEVER, Flow, Header, Mac
from phy.frames import MAX_SHARERS, RIDER_BYTES, SEQUENCE_NUMBERS

OfferedJobs = np.ndarray[Any, Any]  # rows of `OfferedJob`, by flow and then in order of arrival


def note_offered(mac: Mac, jobs: OfferedJobs) -> None:
    """Those that will be offered next. Any further ones have their type's size and deadline."""
    flows = columns(mac.flows)
    columns(mac.offered)[: len(jobs)] = jobs
    flows["next_offered"], flows["end_offered"] = (
        np.searchsorted(jobs["flow"], flows["id"], side) for side in ("left", "right")
    )


@rule
def packets_for(length: int, packet_bytes: int) -> int:
    return max(-(-length // packet_bytes), 1)


@rule
def _offered(mac: Mac, flow: Flow, index: int) -> tuple[int, int, int, float]:
    """The packets, length, last slot and tick of one of this slot's jobs."""
    if flow.next_offered + index >= flow.end_offered:
        return flow.packets, flow.packets * flow.packet_bytes, NEVER, float(NONE)
    job = mac.offered[flow.next_offered + index]
    packets = packets_for(job.length, flow.packet_bytes) if flow.packet_bytes else flow.packets
    return packets, job.length, job.last_slot, job.tick


@rule
def _open_packet(mac: Mac, flow: Flow) -> tuple[int, int]:
    """The bytes that are free in the newest packet, and the jobs in it. One that has been sent is closed."""
    if flow.open_job == NONE or not is_queued(mac, flow, flow.open_job):
        return 0, 0
    return flow.free_bytes, job_at(mac, flow, flow.open_job).sharers


@rule
def _can_ride(flow: Flow, length: int, free_bytes: int, sharers: int) -> bool:
    return flow.shares_packets and RIDER_BYTES + length <= free_bytes and sharers < MAX_SHARERS


@rule
def size_up(mac: Mac, flow: Flow, offered: int) -> int:
    """How many of these jobs, which have lengths, need packets of their own. It sets `flow.offered_size`."""
    leaders, needed, (free_bytes, sharers) = 0, 0, _open_packet(mac, flow)
    for index in range(offered):
        packets, length, _, _ = _offered(mac, flow, index)
        if _can_ride(flow, length, free_bytes, sharers):
            free_bytes, sharers = free_bytes - RIDER_BYTES - length, sharers + 1
        else:
            leaders, needed = leaders + 1, needed + packets
            free_bytes, sharers = flow.packet_bytes - length, 1
    if leaders:
        flow.offered_size = needed / leaders
    return leaders


@rule
def admit(mac: Mac, flow: Flow, slot: int, leaders: int, fitting: int, offered: int) -> None:
    """The first of those offered, as far as so many leaders go and the ring has room."""
    for index in range(offered):
        packets, length, last_slot, tick = _offered(mac, flow, index)
        free_bytes, sharers = _open_packet(mac, flow) if flow.shares_packets else (0, 0)
        rides = _can_ride(flow, length, free_bytes, sharers)
        if index >= fitting or not (rides or leaders):
            fitting = 0
            report_event(mac.log, EventKind.REFUSED, slot, flow.id, NONE, NONE, length, tick)
            continue
        number = flow.admitted
        # A relay knows the deadline only by the age, so a message's wait to get in counts towards that.
        admitted_slot = min(slot, last_slot - flow.deadline) if flow.hops_after else slot
        job = enqueue(mac, flow, number % SEQUENCE_NUMBERS, admitted_slot, 0 if rides else packets, last_slot)
        report_event(mac.log, EventKind.ADMITTED, slot, flow.id, job.sequence, admitted_slot, length, tick)
        leaders -= not rides
        if rides:
            job_at(mac, flow, flow.open_job).sharers += 1
            flow.free_bytes -= RIDER_BYTES + length
        elif flow.shares_packets:
            flow.open_job, flow.free_bytes = number, flow.packet_bytes - length
            job.sharers = int(packets == 1)
    flow.next_offered += offered


@rule
def name_riders(mac: Mac, flow: Flow, leader: int, slot: int, out: Header) -> None:
    """In the frame that the leader is being sent in."""
    if flow.open_job == leader:
        flow.open_job = NONE
    for rider in range(out.sharers - 1):
        out.rider_ages[rider] = slot - job_at(mac, flow, leader + 1 + rider).admitted_slot
