"""One node, step by step.

A backend calls `speak` or `work` for each step of the plan in order, and `hear` for each window that
was not silent. `hear` only takes notes, so it may be called as late as the plan's blocks allow
and the node behaves the same. That is what lets a slow radio and the simulator give one trace.
"""

import numpy as np
from numpy.typing import NDArray

from mac import acks, contention, hold, intake, job_queue, relay, service
from mac.jit import NONE, rule
from mac.plan import Action, Step, goes_forward
from mac.policy import Policy
from mac.power import forget_powers, note_power, senses
from mac.reassembly import hear_data
from mac.state import Header, Mac, Node

Arrivals = NDArray[np.uint16]  # A_mi, by flow; with a row for each slot where there are several


@rule
def speak(mac: Mac, policy: Policy, node: Node, step: Step, slot: int, out: Header) -> bool:
    """Take a step that is a window. True means: send `out` in it, at `mac.power.sending_power`.

    A stopped node has nothing to send.
    """
    action, out.price = step.action, 0
    if action == Action.DATA:
        sends = service.send_data(mac, policy, node, step, slot, out)
    elif action == Action.ACK:
        relay.take_over(mac, node, slot, slot - step.unheard_slots)
        sends = acks.send_ack(mac, node, step, slot, out)
    elif mac.settings.own_control:
        sends = policy.send_control(mac, node, step, out)  # type: ignore[attr-defined]
    elif action == Action.INTENT:
        sends = contention.send_intent(mac, node, step, out)
    elif action == Action.CLEAR:
        sends = contention.send_clear(mac, node, step, out)
    elif action == Action.HOLD:
        sends = hold.send_hold(mac, node, step, out)
    else:
        sends = hold.send_echo(mac, node, step, out)
    if sends:
        out.kind = action
    return sends


@rule
def mini_slot_for(node: Node, kind: int) -> int:
    """The only mini-slot in which `speak` may send that kind of frame, as things stand, or NONE.

    For INTENT and HOLD only `work` changes it, and for their answers only hearing one of them does.
    """
    if kind == Action.INTENT:
        return node.backoff
    if kind == Action.CLEAR:
        return node.first_intent if node.intent_link != NONE else NONE
    return node.hold_slot if kind == Action.HOLD else node.hold_link_slot


@rule
def heeds(mac: Mac, node: Node, step: Step) -> bool:
    """Under `OwnControl` all hear HOLDs, receivers and holders hear INTENTs, and transmitters the answers."""
    if not mac.settings.own_control or step.action == Action.HOLD:
        return True
    if step.action == Action.INTENT:
        return node.first_inbound < node.end_inbound or node.held != NONE
    return node.first_link < node.end_link and (step.action == Action.ECHO or step.mini_slot == node.backoff)


@rule
def work(mac: Mac, policy: Policy, node: Node, step: Step, slot: int, arrivals: Arrivals) -> None:
    """Take a step that is not a window. A node that has no link to send on has only OPEN and CLOSE to do."""
    action = step.action
    if action == Action.QUEUES:
        relay.take_over(mac, node, slot, slot - step.unheard_slots)
        _update_queues(mac, policy, node, slot, arrivals)
    elif action == Action.SETTLE:
        acks.settle(mac, node, step, slot)
    elif action == Action.SERVE:
        service.begin_service(mac, node, slot)
    elif action == Action.OPEN and node.running:
        relay.take_over(mac, node, slot, slot - step.unheard_slots)
        hold.forget_holds(node, step)
        contention.forget_contention(node)
        forget_powers(mac, node)
        policy.open_exchange(mac, node, step, slot)
    elif action == Action.CLOSE and node.running:
        node.powers_complete = True
        policy.close_exchange(mac, node, step, slot)


@rule
def hear(
    mac: Mac,
    policy: Policy,
    node: Node,
    step: Step,
    slot: int,
    decoded: bool,
    frame: Header,
    power: float,
    sinr: float,
) -> None:
    """Note a window that held a frame, or energy. A frame for another node counts as energy, and in
    a DATA or ACK window energy counts as nothing."""
    if not node.running:
        return
    action = step.action
    link_id = frame.link if decoded and frame.kind == action else NONE
    own = _inbound_row(mac, node, link_id) if goes_forward(action) else _outbound_row(mac, node, link_id)
    if not senses(mac, node, own != NONE, power):
        return
    note_power(mac, node, step, power)
    if action == Action.DATA:
        if own != NONE:
            hear_data(mac, node, mac.inbound_links[own], step, slot, frame)
    elif action == Action.ACK:
        if own != NONE:
            acks.hear_ack(mac, node, mac.links[own], step, slot, frame)
    elif mac.settings.own_control:
        if heeds(mac, node, step):
            price = 0 if link_id == NONE else frame.price
            policy.hear_control(node, step, own, frame.flag, price, power, sinr)  # type: ignore[attr-defined]
    elif action == Action.INTENT:
        contention.hear_intent(node, step, own)
    elif action == Action.CLEAR:
        contention.hear_clear(node, step, own, frame.flag)
    elif action == Action.HOLD:
        hold.hear_hold(node, step, own)
    else:
        hold.hear_echo(node, step, own, frame.flag)


@rule
def _update_queues(mac: Mac, policy: Policy, node: Node, slot: int, arrivals: Arrivals) -> None:
    """The policy decides from Q(t). Then the queues move to t + 1."""
    for row in range(node.first_flow, node.end_flow):
        flow = mac.flows[row]
        offered, fitting, admitted = int(arrivals[row]), 0, 0
        if node.running:
            served = 1 if row == node.served_flow else 0
            fitting = min(offered, job_queue.room(flow))
            asking = intake.size_up(mac, flow, fitting) if flow.packet_bytes else fitting
            admitted, drops = policy.manage_queue(mac, node, flow, slot, asking, served)
            admitted = min(max(admitted, 0), asking)
            if served:
                job_queue.take_packet(flow, job_queue.job_at(mac, flow, node.job_number))
            job_queue.drop_oldest(mac, flow, slot, drops, node.job_number if served else NONE)
            job_queue.expire(mac, flow, slot, slot + 1)
        if offered:
            intake.admit(mac, flow, slot, admitted, fitting, offered)
        flow.peak_backlog = max(flow.peak_backlog, flow.backlog)
        flow.backlog_sum += flow.backlog
    node.served_flow = NONE


@rule
def _outbound_row(mac: Mac, node: Node, link_id: int) -> int:
    for row in range(node.first_link, node.end_link):
        if mac.links[row].id == link_id:
            return row
    return NONE


@rule
def _inbound_row(mac: Mac, node: Node, link_id: int) -> int:
    for row in range(node.first_inbound, node.end_inbound):
        if mac.inbound_links[row].id == link_id:
            return row
    return NONE
