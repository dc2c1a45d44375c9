"""What a scheduled link sends in each data slot (Algorithm 2, μ)."""

from mac.acks import remember_sent
from mac.events import EventKind, report, report_job
from mac.intake import name_riders
from mac.jit import NONE, rule
from mac.job_queue import count_bits, first_waiting, is_queued, job_at, link_backlog, next_packet
from mac.plan import Step
from mac.policy import Policy
from mac.power import sending_power
from mac.state import Header, Mac, Node


@rule
def link_weight(mac: Mac, policy: Policy, link: int, slot: int) -> float:
    """w_i = max over m of w_mi."""
    first = mac.links[link].first_flow
    heaviest = policy.weight(mac, mac.flows[first], slot)
    for row in range(first + 1, mac.links[link].end_flow):
        heaviest = max(heaviest, policy.weight(mac, mac.flows[row], slot))
    return heaviest


@rule
def heaviest_link(mac: Mac, policy: Policy, node: Node, slot: int) -> int:
    """Of the node's links that have a packet to send, or NONE."""
    chosen, heaviest = NONE, 0.0
    for link in range(node.first_link, node.end_link):
        weight = link_weight(mac, policy, link, slot)
        if link_backlog(mac, link) and (chosen == NONE or weight > heaviest):
            chosen, heaviest = link, weight
    return chosen


@rule
def begin_service(mac: Mac, node: Node, slot: int) -> None:
    node.serving = node.held
    node.job_flow = NONE
    if node.serving != NONE:
        report(mac.log, EventKind.SCHEDULED, slot, mac.flows[mac.links[node.serving].first_flow].id)


@rule
def choose_flow(mac: Mac, policy: Policy, link: int, slot: int, slots_left: int) -> int:
    """m* = argmax w_mi among the types with a waiting job that fits in the super slot, or NONE."""
    chosen, heaviest = NONE, 0.0
    for row in range(mac.links[link].first_flow, mac.links[link].end_flow):
        flow = mac.flows[row]
        number = first_waiting(mac, flow)
        if number == NONE:
            continue
        if mac.settings.splits_jobs or count_bits(job_at(mac, flow, number).to_send) <= slots_left:
            weight = policy.weight(mac, flow, slot)
            if chosen == NONE or weight > heaviest:
                chosen, heaviest = row, weight
    return chosen


@rule
def _job_unfinished(mac: Mac, node: Node) -> bool:
    """μ(t⁻) = 1: a job that has begun is not pre-empted."""
    if node.job_flow == NONE:
        return False
    flow = mac.flows[node.job_flow]
    return is_queued(mac, flow, node.job_number) and job_at(mac, flow, node.job_number).to_send != 0


@rule
def send_data(mac: Mac, policy: Policy, node: Node, step: Step, slot: int, out: Header) -> bool:
    """The packet leaves Q in the QUEUES step, so that this slot's other decisions all see Q(t)."""
    if node.serving == NONE:
        return False
    if not _job_unfinished(mac, node):
        node.job_flow = choose_flow(mac, policy, node.serving, slot, mac.settings.super_slot - step.slot)
        if node.job_flow == NONE:
            return False
        node.job_number = first_waiting(mac, mac.flows[node.job_flow])
    link, flow = mac.links[node.serving], mac.flows[node.job_flow]
    job = job_at(mac, flow, node.job_number)
    node.served_flow = node.job_flow
    out.link = link.id
    out.job_type = node.job_flow - link.first_flow
    out.sequence = job.sequence
    out.age = slot - job.admitted_slot
    out.packet = next_packet(job)
    out.flag = (job.sent_before >> out.packet) & 1 == 1
    out.sharers = job.sharers
    is_last = (job.to_send | job.sent_before) >> out.packet == 1
    out.ends_early = is_last and out.packet + 1 < flow.packets and not job.sharers
    if job.sharers:
        name_riders(mac, flow, node.job_number, slot, out)
    remember_sent(mac, node, slot, out)
    power = sending_power(node, step)
    report_job(mac.log, EventKind.SENT, slot, flow.id, out.sequence, job.admitted_slot, power)
    return True
