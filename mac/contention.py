"""INTENT and CLEAR: the conflict-free decision set z (Algorithm 2, step 1).

A transmitter cannot notice its own collision, so the receiver answers. Take two conflicting links,
where the receiver of one hears the transmitter of the other. If that transmitter is no later, the
receiver sends no CLEAR; if it is later, it hears that CLEAR before its own. So at most one joins z.
Undecodable energy counts as heard, and so does what a node sends itself.

Sequential and batched contention are these same rules, with the mini-slots in a different order.

Where power is weighed, a transmitter cannot judge from another link's CLEAR whether it would do harm. It
ignores that CLEAR, and a receiver that it would harm sends a VETO against its INTENT (`mac.veto`).
"""

from mac.draws import Purpose, uniform
from mac.hold import receiver_is_blocked, transmitter_hears_other_holder
from mac.interference import (
    aim_answer,
    bearable,
    complains,
    learn_from_intent,
    network_weighs_power,
    weighs_power,
)
from mac.jit import NONE, rule
from mac.plan import Step
from mac.state import NEVER, Header, Mac, Node
from mac.veto import veto_if_harmful


@rule
def forget_contention(node: Node) -> None:
    node.bidder = node.queried = node.backoff = node.intent_link = NONE
    node.first_intent = node.first_rival = node.first_clear = NEVER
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
    node.first_rival = min(node.first_rival, step.mini_slot)
    if inbound != NONE and weighs_power(mac, node):
        learn_from_intent(mac, mac.inbound_links[inbound], complaint, power)
    if inbound != NONE and step.mini_slot < node.first_intent and _bears_rivals(mac, node, inbound):
        node.first_intent, node.intent_link = step.mini_slot, inbound
    elif not (network_weighs_power(mac) and veto_if_harmful(mac, node, step, power)):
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
def send_clear(mac: Mac, node: Node, step: Step, out: Header) -> bool:
    if step.mini_slot != node.first_intent or node.intent_link == NONE:
        return False
    hear_clear(node, step, True, NONE, False)
    link = mac.inbound_links[node.intent_link]
    aim_answer(mac, node, link.signal / link.loudness)
    out.link, out.flag = link.id, receiver_is_blocked(mac, node, node.intent_link)
    return True


@rule
def hear_clear(node: Node, step: Step, decoded: bool, link: int, blocked: bool) -> None:
    if step.mini_slot < node.first_clear:
        node.first_clear, node.clear_blocked, node.clear_decoded = step.mini_slot, blocked, decoded
        node.cleared = link != NONE and link == node.bidder and step.mini_slot == node.backoff


@rule
def winner(node: Node) -> int:
    """The node's link with z_i = 1, or NONE."""
    return node.bidder if node.cleared and not node.vetoed else NONE


@rule
def winner_has_active_neighbour(node: Node) -> bool:
    """Whether some link in C_i had x_j(t − 1) = 1, as far as either end heard."""
    return node.clear_blocked or transmitter_hears_other_holder(node, node.bidder)
