"""What a node says in a round's mini-slots, and what it makes of those that it hears.

A receiver reads its room from the SINR of its own link's HOLD or INTENT. Where power cannot be weighed, as
on a graph, there is no room and all that is heard is infinite.
"""

import math

from mac.jit import NONE, rule
from mac.plan import Action, Step, goes_forward
from mac.policies.tuned.state import TunedNode
from mac.power import set_power
from mac.state import Header, Mac


@rule
def send_frame(mac: Mac, node: TunedNode, step: Step, out: Header, echo_level: float) -> bool:
    """Transmitters say their link's price, and receivers bring the going price back to them."""
    kind, mini_slot, link = step.action, step.mini_slot, NONE
    if kind == Action.HOLD and mini_slot == node.hold_slot:
        link = node.announced
    elif kind == Action.INTENT and mini_slot == node.backoff:
        link = node.bidder
    elif kind == Action.ECHO and mini_slot == node.hold_link_slot:
        link = node.hold_link
    elif kind == Action.CLEAR and mini_slot == node.first_intent:
        link = node.intent_link
    elif kind == Action.VETO and ((node.vetoes >> mini_slot) & 1 or mini_slot == node.backoff):
        # While it sent an INTENT of its own, it could not hear what would harm the link that it guards.
        link = node.intent_link if has_cleared(node) else node.hold_link
    if link == NONE:
        return False
    if goes_forward(kind):
        out.link, out.price = mac.links[link].id, node.own_price
    else:
        out.link, out.price = mac.inbound_links[link].id, int(node.going_price + 0.5)
    out.flag = kind == Action.CLEAR and not has_cleared(node)
    # An ECHO reaches a transmitter at `echo_level` if that would just fill the room.
    share = echo_level / max(node.room, echo_level) if kind == Action.ECHO else 1.0
    set_power(node, Action.CLEAR, share)  # which is the power of all three answers
    return True


@rule
def hear_frame(
    node: TunedNode, step: Step, own: int, flag: bool, power: float, sinr: float, least_sinr: float
) -> None:
    """`own` is the row of its own link whose frame it decoded, or NONE."""
    room = 0.0
    if least_sinr == 0 or not node.measures_power:
        power = math.inf
    elif own != NONE:
        disturbance = (1 + power) / (1 + sinr)
        room = max((1 + power - disturbance) / least_sinr - max(disturbance, 1.0), 0.0)
    if step.action == Action.HOLD:
        _hear_hold(node, step, own, power, room)
    elif step.action == Action.INTENT:
        _hear_intent(node, step, own, power, room)
    elif step.action == Action.ECHO:
        node.echo_power = max(node.echo_power, power)
    elif step.action == Action.VETO:
        node.vetoed = True
    elif own == node.bidder:
        node.cleared, node.clear_blocked = True, flag


@rule
def has_cleared(node: TunedNode) -> bool:
    """Whether it takes in a new link in this round."""
    return node.intent_link != NONE and node.intent_room >= 0


@rule
def _hear_hold(node: TunedNode, step: Step, own: int, power: float, room: float) -> None:
    """A HOLD that is lost, after one of the same link was heard, is still echoed."""
    node.hold_power = max(node.hold_power, power)
    if own != NONE:
        node.hold_link, node.room = own, room
    if own != NONE or (node.hold_link != NONE and node.hold_link_slot == NONE):
        node.hold_link_slot = step.mini_slot


@rule
def _hear_intent(node: TunedNode, step: Step, own: int, power: float, room: float) -> None:
    """It answers the first of its own, and from then on vetoes all that would not fit beside that.

    An earlier rival that it would harm in turn has a receiver to veto for it. But where power cannot be
    weighed, a conflict may go one way only, so any earlier INTENT takes the room.
    """
    if own != NONE and node.intent_link == NONE:
        is_busy = node.held != NONE or node.hold_link != NONE
        left = -math.inf if is_busy else room - node.hold_power
        is_first = node.rival_power == 0 and not 0 <= node.backoff < step.mini_slot
        if is_first or left < 0:  # a refusal is safe at any time
            node.intent_link, node.first_intent, node.intent_room = own, step.mini_slot, left
        if has_cleared(node):
            return
    if not has_cleared(node) and node.hold_link == NONE:
        node.rival_power += power if power == math.inf else 0.0
    elif node.rival_power + power > (node.intent_room if has_cleared(node) else node.room):
        node.vetoes |= 1 << step.mini_slot
    else:
        node.rival_power += power
