"""A flow's jobs at one hop, in the order in which they came.

Q is the number of packets that they have still to send, so the paper's law
Q(t+1) = max(Q − μ − d·s, 0) + r·s is `take_packet`, `drop_oldest` and `enqueue`, a term each.
"""

from mac.events import EventKind, report_job
from mac.jit import NONE, rule
from mac.state import NEVER, Flow, Job, Mac, ring_place


@rule
def count_bits(bits: int) -> int:
    count = 0
    while bits:
        bits &= bits - 1
        count += 1
    return count


@rule
def job_at(mac: Mac, flow: Flow, number: int) -> Job:
    return mac.jobs[flow.first_job + ring_place(number, flow.capacity)]


@rule
def report_on(mac: Mac, kind: EventKind, slot: int, flow: Flow, number: int) -> None:
    job = job_at(mac, flow, number)
    report_job(mac.log, kind, slot, flow.id, job.sequence, job.admitted_slot, 0.0)


@rule
def room(flow: Flow) -> int:
    """Jobs that the ring can still take. It fills only when frames are lost."""
    return flow.capacity - (flow.admitted - flow.oldest)


@rule
def enqueue(mac: Mac, flow: Flow, sequence: int, admitted_slot: int, packets: int, last_slot: int) -> Job:
    """A job that rides in another's packet has none to send, and still waits for that one's ACK."""
    job = job_at(mac, flow, flow.admitted)
    job.sequence, job.admitted_slot = sequence, admitted_slot
    job.last_slot = min(last_slot, admitted_slot + flow.deadline) - flow.hops_after * max(packets, 1)
    flow.safe_until = min(flow.safe_until, job.last_slot + 1 - flow.packets)
    job.to_send = (1 << packets) - 1
    job.unacknowledged = job.to_send | 1
    job.sent_before = job.sharers = 0
    flow.admitted += 1
    flow.backlog += packets
    return job


@rule
def first_waiting(mac: Mac, flow: Flow) -> int:
    """The number of the oldest job with a packet to send, or NONE."""
    if flow.backlog == 0:
        return NONE
    flow.oldest_waiting = max(flow.oldest_waiting, flow.oldest)
    while job_at(mac, flow, flow.oldest_waiting).to_send == 0:
        flow.oldest_waiting += 1
    return flow.oldest_waiting


@rule
def waiting_time(mac: Mac, flow: Flow, slot: int) -> int:
    """Of the oldest job with a packet to send, or 0."""
    number = first_waiting(mac, flow)
    return 0 if number == NONE else slot - job_at(mac, flow, number).admitted_slot


@rule
def link_backlog(mac: Mac, link: int) -> int:
    packets = 0
    for row in range(mac.links[link].first_flow, mac.links[link].end_flow):
        packets += mac.flows[row].backlog
    return packets


@rule
def next_packet(job: Job) -> int:
    return count_bits((job.to_send & -job.to_send) - 1)


@rule
def take_packet(flow: Flow, job: Job) -> None:
    bit = job.to_send & -job.to_send
    job.to_send ^= bit
    job.sent_before |= bit
    flow.backlog -= 1


@rule
def return_packet(flow: Flow, job: Job, number: int, packet: int) -> None:
    job.to_send |= 1 << packet
    flow.backlog += 1
    flow.returned += 1
    flow.oldest_waiting = min(flow.oldest_waiting, number)


@rule
def is_queued(mac: Mac, flow: Flow, number: int) -> bool:
    return flow.oldest <= number < flow.admitted and job_at(mac, flow, number).unacknowledged != 0


@rule
def release(mac: Mac, flow: Flow, number: int, slot: int, why: EventKind) -> None:
    """Its riders go with it, unless it expires, since their deadlines may be later."""
    job = job_at(mac, flow, number)
    if job.sharers > 1 and why == EventKind.EXPIRED:
        heir = job_at(mac, flow, number + 1)
        heir.sharers, heir.to_send, heir.sent_before = job.sharers - 1, job.to_send, job.sent_before
        job.sharers = job.to_send = 0
    flow.backlog -= count_bits(job.to_send)
    job.to_send = 0
    for leaving in range(number, number + max(job.sharers, 1)):
        report_on(mac, why, slot, flow, leaving)
        job_at(mac, flow, leaving).unacknowledged = 0
    while flow.oldest < flow.admitted and job_at(mac, flow, flow.oldest).unacknowledged == 0:
        flow.oldest += 1


@rule
def drop_oldest(mac: Mac, flow: Flow, slot: int, drops: int, on_air: int) -> None:
    """Drop up to d whole waiting jobs, sparing the one that is being sent."""
    number = first_waiting(mac, flow) if drops else NONE
    while drops and 0 <= number < flow.admitted:
        if number != on_air and job_at(mac, flow, number).to_send:
            release(mac, flow, number, slot, EventKind.DROPPED)
            drops -= 1
        number += 1


@rule
def expire(mac: Mac, flow: Flow, slot: int, next_free_slot: int) -> None:
    """The last resort: give up jobs that cannot finish by their deadline, or have reached it."""
    if next_free_slot <= flow.safe_until:
        return
    flow.safe_until = NEVER
    for number in range(flow.oldest, flow.admitted):
        job = job_at(mac, flow, number)
        slots_left = job.last_slot + 1 - next_free_slot
        if job.unacknowledged and slots_left < max(count_bits(job.to_send), 1):
            flow.unsent_at_expiry += count_bits(job.to_send)
            release(mac, flow, number, slot, EventKind.EXPIRED)
        elif job.unacknowledged:
            flow.safe_until = min(flow.safe_until, job.last_slot + 1 - flow.packets)
            if slots_left >= flow.packets and flow.hops_before + flow.hops_after == 0:
                break  # only on one hop are the last slots in order
