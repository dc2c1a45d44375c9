"""What a user's policy may import (docs/own-policy.md). These names keep working from release to release."""

from mac import state
from mac.contention import bid, winner
from mac.draws import Purpose, uniform
from mac.jit import NONE, rule
from mac.job_queue import link_backlog, waiting_time
from mac.plan import Action, Exchange, Step
from mac.power import power_heard, set_power
from mac.pricing import PricedFlow, admit_what_can_be_served
from mac.state import Link, Mac

__all__ = [
    "ACK",
    "CLEAR",
    "DATA",
    "INTENT",
    "NONE",
    "Exchange",
    "Flow",
    "Link",
    "Mac",
    "Node",
    "Step",
    "admit_what_can_be_served",
    "bid",
    "chance",
    "link_backlog",
    "power_heard",
    "rule",
    "set_power",
    "waiting_time",
    "winner",
]

INTENT, CLEAR, DATA, ACK = Action.INTENT, Action.CLEAR, Action.DATA, Action.ACK


class Node(state.Node):
    memory: float


class Flow(PricedFlow):
    memory: float


@rule
def chance(mac: Mac, node: Node, slot: int, index: int) -> float:
    """A draw from [0, 1), the same on every backend. `index` parts a node's draws in one slot."""
    return uniform(mac.settings.seed, Purpose.OWN_POLICY, node.id, slot, index)
