"""The receiver's side of a flow: a job is delivered whole, once, and by its deadline, or not at all.

The receiver's ring is as long as the transmitter's. When a new job claims a row, the job that had it
has left the transmitter and can never be sent again.
"""

from mac.acks import slot_bit
from mac.events import EventKind, report_job
from mac.jit import rule
from mac.state import Header, InboundFlow, InboundLink, Mac, Node, ring_place
from phy.frames import SEQUENCE_NUMBERS


@rule
def hear_data(mac: Mac, node: Node, link: InboundLink, slot: int, frame: Header) -> None:
    if frame.job_type >= mac.settings.job_types:
        return
    flow = mac.inbound_flows[link.first_flow + frame.job_type]
    if frame.packet >= flow.packets or frame.age > min(flow.deadline, slot):
        return
    if frame.sharers and not flow.shares_packets:
        return
    link.received |= slot_bit(slot)
    report_job(mac.log, EventKind.RECEIVED, slot, flow.id, frame.sequence, slot - frame.age, 0.0)
    for place in range(max(frame.sharers, 1)):
        admitted_slot = slot - (frame.rider_ages[place - 1] if place else frame.age)
        if frame.flag and admitted_slot < node.running_since:
            continue  # it may have been delivered before this node restarted
        _assemble(mac, flow, slot, frame, (frame.sequence + place) % SEQUENCE_NUMBERS, admitted_slot)


@rule
def _assemble(
    mac: Mac, flow: InboundFlow, slot: int, frame: Header, sequence: int, admitted_slot: int
) -> None:
    assembly = mac.assemblies[flow.first_assembly + ring_place(sequence, flow.capacity)]
    if assembly.admitted_slot != admitted_slot:
        assembly.admitted_slot = admitted_slot
        assembly.missing = (1 << flow.packets) - 1
    if frame.ends_early or frame.sharers:
        assembly.missing &= (2 << frame.packet) - 1
    lacked = assembly.missing
    assembly.missing &= ~(1 << frame.packet)
    if lacked and not assembly.missing:
        report_job(mac.log, EventKind.DELIVERED, slot, flow.id, sequence, admitted_slot, 0.0)
