"""HOLD and its echo: how a link learns that a conflicting link has the schedule.

A scheduled link may have nothing to send, so its transmitter says HOLD and its receiver echoes it.
Every conflicting link has an end that hears one of the two. A node counts what it sends itself as
heard, which covers links that share it.

Lost frames or capture can leave two conflicting holders. Each picks its mini-slot at random: in
different ones they hear each other, and in the same one a HOLD is destroyed and gets no echo.
"""

from mac.draws import Purpose, uniform
from mac.jit import NONE, rule
from mac.plan import Step
from mac.state import Header, Mac, Node

HOLD_SLOTS = 2
DOUBTS_TO_RELEASE = 2  # one would let every lost frame end a schedule


@rule
def forget_holds(node: Node) -> None:
    node.announced = node.hold_slot = node.hold_link = node.hold_link_slot = NONE
    node.holds_heard = node.echoes_heard = 0
    node.echoed = node.echo_contested = False


@rule
def announce(mac: Mac, node: Node, link: int, step: Step, slot: int) -> None:
    """Say in this exchange that the link, if there is one, has the schedule."""
    if link != NONE:
        draw = uniform(mac.settings.seed, Purpose.HOLD_SLOT, mac.links[link].id, slot, step.exchange)
        node.announced = link
        node.hold_slot = int(draw * step.hold_slots)


@rule
def send_hold(mac: Mac, node: Node, step: Step, out: Header) -> bool:
    if step.mini_slot != node.hold_slot:
        return False
    hear_hold(node, step, NONE)
    out.link, out.flag = mac.links[node.announced].id, False
    return True


@rule
def hear_hold(node: Node, step: Step, inbound_id: int) -> None:
    node.holds_heard |= 1 << step.mini_slot
    if inbound_id != NONE:
        node.hold_link, node.hold_link_slot = inbound_id, step.mini_slot


@rule
def send_echo(node: Node, step: Step, out: Header) -> bool:
    if step.mini_slot != node.hold_link_slot:
        return False
    node.echoes_heard |= 1 << step.mini_slot
    out.link, out.flag = node.hold_link, receiver_hears_other_holder(node, node.hold_link)
    return True


@rule
def hear_echo(node: Node, step: Step, link: int, contested: bool) -> None:
    if link != NONE and link == node.announced and step.mini_slot == node.hold_slot:
        node.echoed, node.echo_contested = True, contested
    else:
        node.echoes_heard |= 1 << step.mini_slot


@rule
def receiver_hears_other_holder(node: Node, inbound_id: int) -> bool:
    its_own = 1 << node.hold_link_slot if node.hold_link == inbound_id else 0
    return node.holds_heard != its_own


@rule
def transmitter_hears_other_holder(node: Node, link: int) -> bool:
    return node.echoes_heard != 0 or (node.announced != NONE and node.announced != link)


@rule
def count_doubts(node: Node, doubts: int) -> int:
    """For how many exchanges running the announced link has had no clean echo."""
    if node.announced == NONE:
        return 0
    alone = not (node.echo_contested or transmitter_hears_other_holder(node, node.announced))
    return 0 if node.echoed and alone else doubts + 1
