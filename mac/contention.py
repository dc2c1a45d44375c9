"""INTENT and CLEAR: the conflict-free decision set z (Algorithm 2, step 1).

A transmitter cannot notice its own collision, so the receiver answers. Take two conflicting links,
where the receiver of one hears the transmitter of the other. If that transmitter is no later, the
receiver sends no CLEAR; if it is later, it hears that CLEAR before its own. So at most one joins z.
Undecodable energy counts as heard, and so does what a node sends itself.

Sequential and batched contention are these same rules, with the mini-slots in a different order.
"""

from mac.draws import Purpose, uniform
from mac.hold import receiver_is_blocked, transmitter_hears_other_holder
from mac.jit import NONE, rule
from mac.plan import Step
from mac.state import NEVER, Header, Mac, Node


@rule
def forget_contention(node: Node) -> None:
    node.bidder = node.backoff = node.intent_link = NONE
    node.first_intent = node.first_rival = node.first_clear = NEVER
    node.cleared = node.clear_blocked = False
    node.vetoes = 0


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
    out.link, out.flag = mac.links[node.bidder].id, False
    return True


@rule
def hear_intent(node: Node, step: Step, inbound: int) -> None:
    if inbound != NONE and step.mini_slot < min(node.first_intent, node.first_rival):
        node.first_intent, node.intent_link = step.mini_slot, inbound
    node.first_rival = min(node.first_rival, step.mini_slot)


@rule
def send_clear(mac: Mac, node: Node, step: Step, out: Header) -> bool:
    if step.mini_slot != node.first_intent or node.intent_link == NONE:
        return False
    hear_clear(node, step, NONE, False)
    out.link, out.flag = mac.inbound_links[node.intent_link].id, receiver_is_blocked(node, node.intent_link)
    return True


@rule
def hear_clear(node: Node, step: Step, link: int, blocked: bool) -> None:
    if step.mini_slot < node.first_clear:
        node.first_clear, node.clear_blocked = step.mini_slot, blocked
        node.cleared = link != NONE and link == node.bidder and step.mini_slot == node.backoff


@rule
def winner(node: Node) -> int:
    """The node's link with z_i = 1, or NONE."""
    return node.bidder if node.cleared else NONE


@rule
def winner_has_active_neighbour(node: Node) -> bool:
    """Whether some link in C_i had x_j(t − 1) = 1, as far as either end heard."""
    return node.clear_blocked or transmitter_hears_other_holder(node, node.bidder)
