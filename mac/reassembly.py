"""The receiver's side of a hop: a job arrives whole, once, and by its deadline, or not at all.

The receiver's ring spans all jobs that can be on their way. When a new job claims a row, the job that had
it can never be sent again.
"""

from mac.acks import note_received
from mac.events import EventKind, report_job
from mac.jit import NONE, rule
from mac.plan import Step
from mac.relay import new_handover
from mac.state import Assembly, Header, InboundFlow, InboundLink, Mac, Node, ring_place
from phy.frames import SEQUENCE_NUMBERS


@rule
def hear_data(mac: Mac, node: Node, link: InboundLink, step: Step, slot: int, frame: Header) -> None:
    if link.first_flow + frame.job_type >= link.end_flow:
        return
    flow = mac.inbound_flows[link.first_flow + frame.job_type]
    if frame.packet >= flow.packets or frame.age > min(flow.deadline, slot):
        return
    if frame.sharers and not flow.shares_packets:
        return
    note_received(mac, node, link, slot, flow.onward)
    report_job(mac.log, EventKind.RECEIVED, slot, flow.id, frame.sequence, slot - frame.age, 0.0)
    handed_over = 0
    for place in range(max(frame.sharers, 1)):
        admitted_slot = slot - (frame.rider_ages[place - 1] if place else frame.age)
        if frame.flag and admitted_slot < node.running_since:
            continue  # it may have arrived before this node restarted
        sequence = (frame.sequence + place) % SEQUENCE_NUMBERS
        assembly = mac.assemblies[flow.first_assembly + ring_place(sequence, flow.span)]
        if not _completes(flow, assembly, frame, admitted_slot):
            continue
        report_job(mac.log, EventKind.DELIVERED, slot, flow.id, sequence, admitted_slot, 0.0)
        if flow.onward == NONE:
            continue
        if slot + step.relayed_after > admitted_slot + flow.deadline:  # before it could be queued
            report_job(
                mac.log, EventKind.EXPIRED, slot, mac.flows[flow.onward].id, sequence, admitted_slot, 0.0
            )
            continue
        job = new_handover(mac, node)
        job.slot, job.flow, job.sequence, job.admitted_slot = slot, flow.onward, sequence, admitted_slot
        job.packets, job.place = assembly.packets, handed_over if frame.sharers else NONE
        handed_over += 1


@rule
def _completes(flow: InboundFlow, assembly: Assembly, frame: Header, admitted_slot: int) -> bool:
    if assembly.admitted_slot != admitted_slot:
        assembly.admitted_slot, assembly.packets = admitted_slot, flow.packets
        assembly.missing = (1 << flow.packets) - 1
    if frame.ends_early or frame.sharers:
        assembly.packets = frame.packet + 1
        assembly.missing &= (1 << assembly.packets) - 1
    lacked = assembly.missing
    assembly.missing &= ~(1 << frame.packet)
    return lacked != 0 and assembly.missing == 0
