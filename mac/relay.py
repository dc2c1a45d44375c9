"""From a job that has arrived whole at a relay to the queue of its next hop (docs/routes.md).

`hear` may run late on a slow radio, so it only notes the job in a ring. The job moves on at the first step
by which every radio must have heard that slot. It keeps its sequence number and its admission slot.
"""

from mac.events import EventKind, report_job
from mac.jit import NONE, rule
from mac.job_queue import enqueue, expire, job_at, room
from mac.state import NEVER, Handover, Mac, Node, ring_place

_JOBS_IN_A_MEAN = 10


@rule
def _handover(mac: Mac, node: Node, number: int) -> Handover:
    return mac.handovers[node.first_handover + ring_place(number, node.handover_rows)]


@rule
def new_handover(mac: Mac, node: Node) -> Handover:
    node.handed_over += 1
    return _handover(mac, node, node.handed_over - 1)


@rule
def take_over(mac: Mac, node: Node, slot: int, heard_until: int) -> None:
    """Queue the jobs that arrived up to slot `heard_until`. No policy is asked, since the source's was."""
    first = node.taken_over
    while node.taken_over < node.handed_over and _handover(mac, node, node.taken_over).slot <= heard_until:
        _queue(mac, _handover(mac, node, node.taken_over), slot)
        node.taken_over += 1
    for number in range(first, node.taken_over):  # only now, since riders must find their leader
        expire(mac, mac.flows[_handover(mac, node, number).flow], slot, slot)


@rule
def report_handed_over(mac: Mac, node: Node, kind: EventKind, slot: int) -> None:
    """Those that it has not yet taken over."""
    for number in range(node.taken_over, node.handed_over):
        job = _handover(mac, node, number)
        report_job(mac.log, kind, slot, mac.flows[job.flow].id, job.sequence, job.admitted_slot, 0.0)


@rule
def _queue(mac: Mac, arrived: Handover, slot: int) -> None:
    flow = mac.flows[arrived.flow]
    if room(flow) == 0:
        report_job(mac.log, EventKind.DROPPED, slot, flow.id, arrived.sequence, arrived.admitted_slot, 0.0)
        return
    flow.age_on_arrival += (arrived.slot - arrived.admitted_slot - flow.age_on_arrival) / _JOBS_IN_A_MEAN
    packets = 0 if arrived.place > 0 else arrived.packets
    enqueue(mac, flow, arrived.sequence, arrived.admitted_slot, packets, NEVER)
    if arrived.place != NONE:
        job_at(mac, flow, flow.admitted - 1 - arrived.place).sharers += 1
