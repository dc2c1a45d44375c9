"""INTENT and CLEAR: the conflict-free decision set z (Algorithm 2, step 1).

A transmitter cannot notice its own collision, so the receiver answers. Take two conflicting links,
where the receiver of one hears the transmitter of the other. If that transmitter is no later, the
receiver sends no CLEAR; if it is later, it hears that CLEAR before its own. So at most one joins z.
Undecodable energy counts as heard, and so does what a node sends itself.

Sequential and batched contention are these same rules, with the mini-slots in a different order.

Where power is weighed (`mac.interference`), only what would do harm counts as heard. A transmitter can
only guess at that from a CLEAR, so a receiver that it would harm also sends a VETO against its INTENT.
"""

import math

from mac.draws import Purpose, uniform
from mac.hold import receiver_is_blocked, transmitter_hears_other_holder
from mac.interference import (
    aim_veto,
    answer_by_room,
    bearable,
    complains,
    is_loud,
    learn_from_intent,
    weighs_power,
)
from mac.jit import NONE, rule
from mac.plan import Step
from mac.state import NEVER, Header, Mac, Node


@rule
def forget_contention(node: Node) -> None:
    node.bidder = node.backoff = node.intent_link = NONE
    node.first_intent = node.first_clear = NEVER
    node.cleared = node.clear_blocked = node.vetoed = False
    node.rival_power = 0.0


@rule
def bid(node: Node, link: int, backoff: int) -> None:
    """Have the link send INTENT in this mini-slot. A later call replaces an earlier one."""
    node.bidder, node.backoff = link, backoff


@rule
def bid_at_random(mac: Mac, node: Node, step: Step, slot: int) -> None:
    """T_i, uniform on [0, W − 1]. Of a node's own links only the earliest could win, so it alone bids."""
    earliest = 1.0
    for link in range(node.first_link, node.end_link):
        draw = uniform(mac.settings.seed, Purpose.BACKOFF, mac.links[link].id, slot, step.exchange)
        if draw < earliest:
            earliest = draw
            bid(node, link, int(draw * step.window))


@rule
def send_intent(mac: Mac, node: Node, step: Step, out: Header) -> bool:
    if step.mini_slot != node.backoff or node.first_clear < node.backoff:
        return False
    if step.mini_slot < node.first_intent:
        node.first_intent, node.intent_link = step.mini_slot, NONE
    link = mac.links[node.bidder]
    out.link, out.flag = link.id, weighs_power(mac, node) and complains(link)
    return True


@rule
def hear_intent(mac: Mac, node: Node, step: Step, inbound: int, complaint: bool, power: float) -> None:
    if inbound != NONE and weighs_power(mac, node):
        learn_from_intent(mac, mac.inbound_links[inbound], complaint, power)
    if inbound != NONE and step.mini_slot < node.first_intent and _bears_rivals(mac, node, inbound):
        node.first_intent, node.intent_link = step.mini_slot, inbound
    elif mac.settings.least_sinr > 0 and _would_do_harm(mac, node, power):
        mac.power_notes[node.first_note + step.mini_slot].is_vetoed = True
    else:
        node.rival_power += power


@rule
def _bears_rivals(mac: Mac, node: Node, inbound: int) -> bool:
    """Of those whose INTENTs came earlier. A link that the holders block is answered, to be told so."""
    if node.rival_power == 0:
        return True
    if node.hold_power + node.rival_power < bearable(mac, mac.inbound_links[inbound]):
        return True
    return weighs_power(mac, node) and receiver_is_blocked(mac, node, inbound)


@rule
def _guarded_link(mac: Mac, node: Node) -> int:
    """The inbound link that has the schedule or is about to win it, or NONE."""
    if node.intent_link == NONE or receiver_is_blocked(mac, node, node.intent_link):
        return node.hold_link
    return node.intent_link


@rule
def _would_do_harm(mac: Mac, node: Node, power: float) -> bool:
    link = _guarded_link(mac, node)
    interference = node.hold_power + node.rival_power + power
    return link != NONE and interference > bearable(mac, mac.inbound_links[link])


@rule
def send_clear(mac: Mac, node: Node, step: Step, out: Header) -> bool:
    if step.mini_slot != node.first_intent or node.intent_link == NONE:
        return False
    hear_clear(node, step, True, NONE, False, math.inf)
    link, blocked = mac.inbound_links[node.intent_link], receiver_is_blocked(mac, node, node.intent_link)
    answer_by_room(mac, node, link, 0.0 if blocked else node.hold_power)
    out.link, out.flag = link.id, blocked
    return True


@rule
def hear_clear(node: Node, step: Step, decoded: bool, link: int, blocked: bool, power: float) -> None:
    is_own = link != NONE and link == node.bidder and step.mini_slot == node.backoff
    if step.mini_slot < node.first_clear and (is_own or is_loud(power)):
        node.first_clear, node.cleared = step.mini_slot, is_own
        node.clear_blocked, node.clear_decoded = blocked, decoded


@rule
def vetoes(mac: Mac, node: Node, mini_slot: int) -> bool:
    return mac.settings.least_sinr > 0 and mac.power_notes[node.first_note + mini_slot].is_vetoed


@rule
def send_veto(mac: Mac, node: Node, step: Step, out: Header) -> bool:
    """It names the link that it guards, since the INTENT may not have decoded."""
    if not vetoes(mac, node, step.mini_slot):
        return False
    aim_veto(node, mac.power_notes[node.first_note + step.mini_slot].intent)
    out.link, out.flag = mac.inbound_links[_guarded_link(mac, node)].id, False
    return True


@rule
def hear_veto(node: Node, step: Step) -> None:
    if step.mini_slot == node.backoff:
        node.vetoed = True


@rule
def winner(node: Node) -> int:
    """The node's link with z_i = 1, or NONE."""
    return node.bidder if node.cleared and not node.vetoed else NONE


@rule
def winner_has_active_neighbour(node: Node) -> bool:
    """Whether some link in C_i had x_j(t − 1) = 1, as far as either end heard."""
    return node.clear_blocked or transmitter_hears_other_holder(node, node.bidder)
