"""What a node learns of its neighbours from the timing of their CLEARs (docs/tuned.md)."""

import math

from mac.jit import rule
from mac.plan import Step
from mac.state import Node

CLOCK_SLOTS = 3
_CLOCK_RATE = 0.25  # of a holder of weight 1, so that a few holders mostly ring in the first two mini-slots
_OBSERVATIONS = 32  # of those clocks, for an estimate within about a fifth

# On average the first CLEAR in a gap should come in this part of the window.
_EARLIEST, _LATEST = 0.22, 0.65
_LEAST_SCALE_ALONE = math.log(0.5)  # or a link with no rival would grow too heavy for one that turns up
_COLLISION_ERROR = 10.0  # counts for much, because while the first bids collide nobody sends
_SCALE_LEAK = 0.015  # bounds the scale where no change of it moves that CLEAR


class ObservantNode(Node):
    clock_rings: float
    clock_slots: float
    rival_weight: float  # the summed weight of the holders round it, on average
    log_scale: float  # of the prices round it, against the typical one


@rule
def clock_slot(weight: float, draw: float) -> int:
    """When a holder's exponential clock rings. The last mini-slot takes all that are later."""
    return int(min(-math.log(1 - draw) / _CLOCK_RATE / weight, CLOCK_SLOTS - 1))


@rule
def estimate_rivals(node: ObservantNode, first_ring: int) -> None:
    """The first of several clocks runs at the sum of their rates, which a challenge would displace."""
    rang = 1 if first_ring < CLOCK_SLOTS - 1 else 0
    node.clock_rings += (rang - node.clock_rings) / _OBSERVATIONS
    node.clock_slots += (first_ring + rang - node.clock_slots) / _OBSERVATIONS
    node.rival_weight = -math.log(1 - min(node.clock_rings / node.clock_slots, 0.99)) / _CLOCK_RATE


@rule
def learn_price_scale(node: ObservantNode, step: Step, step_size: float) -> None:
    """High prices and many rivals both bring the first CLEAR early, and both call for later bids.

    Neighbours compare bids, so the scale leaves the one that they share no further than it must.
    """
    if node.first_clear >= step.window:
        if node.backoff == 0:  # nothing came before its INTENT, so that met others
            node.log_scale += step_size * _COLLISION_ERROR
    elif not (node.cleared and node.log_scale < _LEAST_SCALE_ALONE):
        error = (_EARLIEST if node.log_scale > 0 else _LATEST) - (node.first_clear + 0.5) / step.window
        node.log_scale += step_size * (error - _SCALE_LEAK * node.log_scale)
