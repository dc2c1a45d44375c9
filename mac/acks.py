"""Acknowledgement and retransmission, which the paper's lossless channel has no need of.

An ACK has a bit for each data slot that it covers. On a graph the links that sent in a super slot do not
hear each other, so all their receivers can answer in one mini-slot. A plan may also spread them over several.
A lost ACK wastes a whole turn, so where paths are lossy the plan has those mini-slots more than once.

A packet leaves Q when it is sent, as in the paper, and returns if no ACK names it. A relay's ACK also
says, for each packet, how many of its flow wait on the rest of the route.
"""

import math

from mac.draws import Purpose, uniform
from mac.events import EventKind
from mac.jit import NONE, rule
from mac.job_queue import expire, is_queued, job_at, release, return_packet
from mac.plan import Step
from mac.state import Header, InboundLink, Link, Mac, Node, SentPacket, chain_of

_REMEMBERED_SLOTS = 62  # more than `slots_until_settled`, and fits a signed word
_CODES_IN_A_FACTOR_OF_E, _TOP_CODE = 32, 254  # so a byte says up to 2800 packets, within 2%


@rule
def slot_bit(slot: int) -> int:
    return 1 << (slot % _REMEMBERED_SLOTS)


@rule
def _sent_in(mac: Mac, node: Node, slot: int) -> SentPacket:
    return mac.sent[node.first_sent + (slot & (mac.sent_depth - 1))]


@rule
def remember_sent(mac: Mac, node: Node, slot: int, frame: Header) -> None:
    sent = _sent_in(mac, node, slot)
    sent.link, sent.flow, sent.job_number = node.serving, node.job_flow, node.job_number
    sent.packet, sent.sharers = frame.packet, frame.sharers


@rule
def note_received(mac: Mac, node: Node, link: InboundLink, slot: int, onward_flow: int) -> None:
    link.received |= slot_bit(slot)
    _sent_in(mac, node, slot).onward_flow = onward_flow


@rule
def _code_of_packets_ahead(mac: Mac, onward_flow: int) -> int:
    if onward_flow == NONE:
        return 0
    packets = mac.flows[onward_flow].backlog + mac.flows[onward_flow].packets_ahead
    return min(int(_CODES_IN_A_FACTOR_OF_E * math.log1p(packets) + 0.5), _TOP_CODE)


@rule
def _mini_slot_of(mac: Mac, link: InboundLink, step: Step, slot: int, copy: int) -> int:
    """Where schedules return, so does the choice. One whose ACKs meet then dies out, and the others last."""
    if link.ack_slot != NONE:
        return link.ack_slot
    occasion = chain_of(mac, slot) if mac.settings.chains > 1 else slot
    return int(uniform(mac.settings.seed, Purpose.ACK_SLOT, link.id, occasion, copy) * step.ack_slots)


@rule
def send_ack(mac: Mac, node: Node, step: Step, slot: int, out: Header) -> bool:
    """After a fault two inbound links may have sent. The last is answered, and the other retries."""
    answers, (copy, mini_slot) = False, divmod(step.mini_slot, step.ack_slots)
    for row in range(node.first_inbound, node.end_inbound):
        link = mac.inbound_links[row]
        if not link.received or mini_slot != _mini_slot_of(mac, link, step, slot, copy):
            continue
        received = 0
        for index in range(step.covers):
            covered = slot + step.covers_from + index
            bit = slot_bit(covered)
            if link.received & bit:
                received |= 1 << index
                out.queued[index] = _code_of_packets_ahead(mac, _sent_in(mac, node, covered).onward_flow)
                if copy == step.ack_copies - 1:
                    link.received ^= bit
        if received:
            out.link, out.flag, out.received = link.id, False, received
            answers = True
    return answers


@rule
def hear_ack(mac: Mac, node: Node, link: Link, step: Step, slot: int, ack: Header) -> None:
    for index in range(step.covers):
        if (ack.received >> index) & 1:
            link.acknowledged |= slot_bit(slot + step.covers_from + index)
            _sent_in(mac, node, slot + step.covers_from + index).queued = ack.queued[index]


@rule
def settle(mac: Mac, node: Node, step: Step, slot: int) -> None:
    """Retire the covered packets that arrived, and queue the rest again while their deadline allows."""
    if node.first_link == node.end_link:
        return
    first = slot + step.covers_from
    for covered in range(first, first + step.covers):
        sent = _sent_in(mac, node, covered)
        if sent.link != NONE:
            link = mac.links[sent.link]
            _settle_packet(mac, sent, link.acknowledged & slot_bit(covered) != 0, slot)
            if not link.acknowledged:
                link.unanswered_slot = covered
            sent.link = NONE
    for row in range(node.first_link, node.end_link):
        link = mac.links[row]
        for covered in range(first, first + step.covers if link.acknowledged else first):
            link.acknowledged &= ~slot_bit(covered)


@rule
def _settle_packet(mac: Mac, sent: SentPacket, arrived: bool, slot: int) -> None:
    flow, number = mac.flows[sent.flow], sent.job_number
    if arrived and flow.hops_after:
        flow.packets_ahead = math.expm1(sent.queued / _CODES_IN_A_FACTOR_OF_E)
    while number + 1 < sent.job_number + sent.sharers and not is_queued(mac, flow, number):
        number += 1  # a rider has taken the lead since
    if not is_queued(mac, flow, number):
        return
    job = job_at(mac, flow, number)
    if not arrived:
        return_packet(flow, job, number, sent.packet)
        expire(mac, flow, slot, slot)
    elif job.unacknowledged == 1 << sent.packet:
        release(mac, flow, number, slot, EventKind.ACKNOWLEDGED)
    else:
        job.unacknowledged &= ~(1 << sent.packet)
