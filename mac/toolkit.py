"""What a user's policy may import (docs/own-policy.md). These names keep working from release to release."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar, cast

from numba.extending import register_jitable

from mac import contention, job_queue, power
from mac.jit import NONE
from mac.own_rows import refuse
from mac.plan import Action, Exchange
from mac.view import FlowView as Flow
from mac.view import LinkView as Link
from mac.view import MacView as Mac
from mac.view import NodeView as Node
from mac.view import StepView as Step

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
    "link_flows",
    "power_heard",
    "rule",
    "set_power",
    "waiting_time",
    "winner",
]

INTENT, CLEAR, DATA, ACK = Action.INTENT, Action.CLEAR, Action.DATA, Action.ACK

F = TypeVar("F", bound=Callable[..., Any])

# The MAC's own rules, which work on a view as they do on the node's state.
winner = cast(Callable[[Node], int], contention.winner)
link_backlog = cast(Callable[[Mac, int], int], job_queue.link_backlog)

# Unlike a rule of ours, these may return an array or take a text.
_tool: Callable[[F], F] = register_jitable(forceinline=True, no_cfunc_wrapper=True)


def rule(function: F) -> F:
    """Files may mark their helpers with it. They are compiled without it too."""
    return function


@_tool
def bid(node: Node, link: int, backoff: int) -> None:
    """Have the link send INTENT in mini-slot `backoff`. A later call replaces an earlier one."""
    if node._open_window == NONE:
        refuse("bid() comes too late here. Call it in open_exchange.")
    if link != NONE or backoff != NONE:
        if link == NONE:
            refuse("it bids for NONE, which is no link. Test for NONE first.")
        if not node.first_link <= link < node.end_link:
            refuse(
                "it bids for link {}, which is not in range(node.first_link, node.end_link). Use those.", link
            )
        if node._open_window == 0:
            refuse(
                "it bids in an exchange with no mini-slots. Have exchanges() give Exchange(0, window, ...)."
            )
        if not 0 <= backoff < node._open_window:
            refuse(
                "it bids in mini-slot {}, and the exchange has 0 to {}. Keep the bid below step.window.",
                backoff,
                node._open_window - 1,
            )
    node.bidder, node.backoff = int(link), int(backoff)


@_tool
def link_flows(mac: Mac, link: int) -> Sequence[Flow]:
    """One for each job type, in the scenario's order, and that for each route which takes the link."""
    return mac.flows.rows[
        mac.links[link].first_flow - mac.flows.first : mac.links[link].end_flow - mac.flows.first
    ]


@_tool
def waiting_time(mac: Mac, flow: Flow, slot: int) -> int:
    """The age of the oldest job with a packet to send, or 0."""
    return slot - flow._waiting_since if flow.backlog else 0


@_tool
def chance(mac: Mac, node: Node, slot: int, index: int) -> float:
    """A draw from [0, 1), the same on every backend. `index` parts a node's draws in one slot."""
    return mac.draw(node.id, slot, index)


@_tool
def admit_what_can_be_served(mac: Mac, node: Node, flow: Flow, slot: int, offered: int, served: int) -> int:
    """`tuned`'s admission. Call it in every slot."""
    return mac.admit(node, flow, slot, offered, served)


@_tool
def power_heard(mac: Mac, node: Node, kind: Action, mini_slot: int) -> float:
    """In a mini-slot of the exchange that has just ended, as a multiple of the noise. Silence is 0."""
    _check_kind(kind)
    return power.power_heard(mac, node, kind, int(mini_slot))  # type: ignore[arg-type]


@_tool
def set_power(node: Node, kind: Action, share: float) -> None:
    """From now on, send frames of this kind at this share of full power, if the radio can."""
    _check_kind(kind)
    power.set_power(node, kind, share)  # type: ignore[arg-type]


@_tool
def _check_kind(kind: Action) -> None:
    if kind not in (INTENT, CLEAR, DATA, ACK):
        refuse("{!r} is no kind of frame. Import INTENT, CLEAR, DATA or ACK from mac.toolkit.", kind)
