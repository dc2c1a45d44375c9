"""The Glauber update of the schedule x (Algorithm 2, steps 2 and 3)."""

import math

from mac.contention import winner, winner_has_active_neighbour
from mac.draws import Purpose, uniform
from mac.hold import DOUBTS_TO_RELEASE, count_doubts
from mac.jit import NONE, rule
from mac.state import Mac, Node


class GlauberNode(Node):
    doubts: int  # exchanges running in which its HOLD had no clean echo


@rule
def activation_probability(weight: float) -> float:
    """p = e^w / (1 + e^w), in a form that cannot overflow."""
    small = math.exp(-abs(weight))
    return (1.0 if weight >= 0 else small) / (1.0 + small)


@rule
def next_holder(mac: Mac, node: Node, held: int, probability: float, slot: int) -> int:
    """x_i(t) for the node's link in z: 0 beside an active link, else 1 with probability p_i."""
    link = winner(node)
    if not winner_has_active_neighbour(node) and (
        uniform(mac.settings.seed, Purpose.ACTIVATION, mac.links[link].id, slot, 0) < probability
    ):
        return link
    return NONE if held == link else held


@rule
def update_schedule(mac: Mac, node: GlauberNode, probability: float, slot: int) -> None:
    """`probability` is p_i of the node's link in z, if it has one."""
    if winner(node) != NONE:
        node.held = next_holder(mac, node, node.held, probability, slot)
    node.doubts = count_doubts(node, node.doubts)
    if node.doubts >= DOUBTS_TO_RELEASE:
        node.held = NONE
