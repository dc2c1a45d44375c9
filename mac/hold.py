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
def forget_holds(node: Node, step: Step) -> None:
    """A holder announces itself once, and its neighbours remember it for the super slot."""
    node.announced = node.hold_slot = node.hold_link_slot = NONE
    node.echoed = node.echo_contested = False
    if step.exchange == 0:
        node.hold_link, node.hears_hold, node.hears_echo = NONE, False, False


@rule
def announce(node: Node, link: int, mini_slot: int) -> None:
    """Say in this exchange that the link has the schedule."""
    node.announced, node.hold_slot = link, mini_slot


@rule
def announce_at_random(mac: Mac, node: Node, step: Step, slot: int) -> None:
    if node.held != NONE:
        draw = uniform(mac.settings.seed, Purpose.HOLD_SLOT, mac.links[node.held].id, slot, step.exchange)
        announce(node, node.held, int(draw * step.hold_slots))


@rule
def send_hold(mac: Mac, node: Node, step: Step, out: Header) -> bool:
    if step.mini_slot != node.hold_slot:
        return False
    node.hears_hold = True
    out.link, out.flag = mac.links[node.announced].id, False
    return True


@rule
def hear_hold(node: Node, step: Step, inbound: int) -> None:
    if inbound == NONE or node.hold_link != NONE:
        node.hears_hold = True
    if inbound != NONE:
        node.hold_link, node.hold_link_slot = inbound, step.mini_slot


@rule
def send_echo(mac: Mac, node: Node, step: Step, out: Header) -> bool:
    if step.mini_slot != node.hold_link_slot:
        return False
    out.link = mac.inbound_links[node.hold_link].id
    out.flag = receiver_is_blocked(node, node.hold_link)
    return True


@rule
def hear_echo(node: Node, step: Step, link: int, contested: bool) -> None:
    if link != NONE and link == node.announced and step.mini_slot == node.hold_slot:
        node.echoed, node.echo_contested = True, contested
    else:
        node.hears_echo = True


@rule
def receiver_is_blocked(node: Node, inbound: int) -> bool:
    """Whether the inbound link could not be received beside the holders."""
    return node.hears_hold or (node.hold_link != NONE and node.hold_link != inbound)


@rule
def is_near_a_holder_s_receiver(node: Node) -> bool:
    """Or is that receiver itself."""
    return node.hears_echo or node.hold_link != NONE


@rule
def transmitter_hears_other_holder(node: Node, link: int) -> bool:
    return is_near_a_holder_s_receiver(node) or (node.announced != NONE and node.announced != link)


@rule
def count_doubts(node: Node, doubts: int) -> int:
    """For how many exchanges running the announced link has had no clean echo."""
    if node.announced == NONE:
        return 0
    alone = not (node.echo_contested or transmitter_hears_other_holder(node, node.announced))
    return 0 if node.echoed and alone else doubts + 1
