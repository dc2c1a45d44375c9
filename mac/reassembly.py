"""The receiver's side of a flow: a job is delivered whole, once, and by its deadline, or not at all.

The receiver's ring is as long as the transmitter's. When a new job claims a row, the job that had it
has left the transmitter and can never be sent again.
"""

from mac.acks import slot_bit
from mac.events import EventKind, report_job
from mac.jit import rule
from mac.state import Header, InboundLink, Mac, Node, ring_place


@rule
def hear_data(mac: Mac, node: Node, link: InboundLink, slot: int, frame: Header) -> None:
    if frame.job_type >= mac.settings.job_types:
        return
    flow = mac.inbound_flows[link.first_flow + frame.job_type]
    if frame.packet >= flow.packets or frame.age > min(flow.deadline, slot):
        return
    link.received |= slot_bit(slot)
    admitted_slot = slot - frame.age
    report_job(mac.log, EventKind.RECEIVED, slot, flow.id, frame.sequence, admitted_slot, 0.0)
    if frame.flag and admitted_slot < node.running_since:
        return  # it may have been delivered before this node restarted
    assembly = mac.assemblies[flow.first_assembly + ring_place(frame.sequence, flow.capacity)]
    if assembly.admitted_slot != admitted_slot:
        assembly.admitted_slot = admitted_slot
        assembly.missing = (1 << flow.packets) - 1
    link.packets += 1
    link.recovered += 1 if frame.flag and (assembly.missing >> frame.packet) & 1 else 0
    if assembly.missing == 1 << frame.packet:
        report_job(mac.log, EventKind.DELIVERED, slot, flow.id, frame.sequence, admitted_slot, 0.0)
    assembly.missing &= ~(1 << frame.packet)
