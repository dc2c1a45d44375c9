"""QUERY and VETO, where power is weighed: a receiver stops the rivals that would harm it.

Only a receiver hears a rival at the strength that matters, so nothing here assumes that a path is as
strong both ways. A VETO works by its energy alone, and stops whoever sent in the mini-slot that it answers.

Most links that want a turn do not fit beside the holders, and their INTENTs would drown those of the few
that do. So each first sends a QUERY in a mini-slot of its own, and bids only if nobody objects.
"""

from mac.hold import receiver_is_blocked
from mac.interference import aim_answer, bearable, learn_signal, weighs_power
from mac.jit import NONE, rule
from mac.plan import Step
from mac.power import note_for
from mac.state import Header, Mac, Node

# Lost turns raise a margin, and may mean that a rival misses the VETOs. A dB of margin adds so many to them.
_LOUDER_BY_MARGIN = 4


@rule
def query(node: Node, link: int, mini_slot: int) -> None:
    """Ask whether the link would fit beside the holders. `node.vetoed` is the answer."""
    node.queried, node.backoff = link, mini_slot


@rule
def send_query(mac: Mac, node: Node, step: Step, out: Header) -> bool:
    if node.queried == NONE or step.mini_slot != node.backoff:
        return False
    out.link, out.flag = mac.links[node.queried].id, False
    return True


@rule
def hear_query(mac: Mac, node: Node, step: Step, inbound: int, power: float) -> None:
    """Each is judged alone, since most will not go on to bid."""
    if inbound != NONE and weighs_power(mac, node):
        learn_signal(mac.inbound_links[inbound], power)
    if inbound != NONE and receiver_is_blocked(mac, node, inbound):
        note_for(mac, node, step.mini_slot).veto_for = inbound
    else:
        veto_if_harmful(mac, node, step, power)


@rule
def veto_if_harmful(mac: Mac, node: Node, step: Step, power: float) -> bool:
    """It guards the inbound link that has the schedule, or is about to win it."""
    link = node.intent_link
    if link == NONE or receiver_is_blocked(mac, node, link):
        link = node.hold_link
    if link == NONE or node.hold_power + node.rival_power + power <= bearable(mac, mac.inbound_links[link]):
        return False
    note_for(mac, node, step.mini_slot).veto_for = link
    return True


@rule
def vetoes(mac: Mac, node: Node, mini_slot: int) -> bool:
    return mini_slot < mac.settings.noted_mini_slots and note_for(mac, node, mini_slot).veto_for != NONE


@rule
def send_veto(mac: Mac, node: Node, step: Step, out: Header) -> bool:
    if not vetoes(mac, node, step.mini_slot):
        return False
    note = note_for(mac, node, step.mini_slot)
    link = mac.inbound_links[note.veto_for]
    aim_answer(mac, node, note.intent / link.margin**_LOUDER_BY_MARGIN)
    out.link, out.flag = link.id, False
    return True


@rule
def hear_veto(node: Node, step: Step) -> None:
    if step.mini_slot == node.backoff:
        node.vetoed = True
