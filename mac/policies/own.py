"""The stand-in for a user's policy: it shows the policy its node, calls it, and checks what it decided.

Each hook is reached by its address, and may be compiled or Python. The drivers therefore compile this once
for all users' policies. After a breach it calls nothing more, and its host raises the error.
"""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mac.contention import bid
from mac.jit import NONE, Record, Table, call_address, rule
from mac.job_queue import waiting_time
from mac.plan import Action, Step
from mac.power import note_for, set_power
from mac.state import Flow, Mac, Node, PowerNote
from mac.view import FlowView, NodeView, StepView


class Hook(IntEnum):
    OPEN_EXCHANGE = 0
    CLOSE_EXCHANGE = 1
    WEIGHT = 2
    MANAGE_QUEUE = 3


class Breach(IntEnum):
    NOT_YET = 0
    EXCEPTION = 1
    HELD = 2
    WEIGHT = 3
    ADMITTED = 4
    DROPS = 5


class Call(Record):
    """The latest. After a breach it stays as it was."""

    hook: int
    node: int  # rows
    flow: int
    slot: int
    offered: int
    served: int

    has_returned: bool
    weight: float
    admitted: float  # a policy may return fractions, which must not be rounded unseen
    drops: float
    breach: int


class Seat(Record):
    """Where a node's views are. Its links have the same numbers on every backend, but not the same rows."""

    first_row: int
    end_row: int
    first_flow_row: int
    end_flow_row: int
    first_flow: int  # the number of the first of those
    first_note: int
    is_excused: bool  # its hooks are no longer called


class OwnPolicy(NamedTuple):
    hooks: NDArray[np.int64]  # their addresses, by `Hook`
    after_failure: int  # the address to call when one has not returned
    argument: int  # for all of those
    calls: Table[Call]
    steps: Table[StepView]
    seats: Table[Seat]
    owners: NDArray[np.int64]  # by link, its node's row
    nodes: Table[NodeView]
    flows: Table[FlowView]
    notes: Table[PowerNote]

    def open_exchange(self, mac: Mac, node: Node, step: Step, slot: int) -> None:
        row = _row_of(mac, node)
        view = self.nodes[row]
        view.bidder = view.backoff = NONE
        view._open_window = step.window
        _call_in_exchange(self, mac, row, Hook.OPEN_EXCHANGE, step, slot)
        view._open_window = NONE
        link = view.bidder - view.first_link + node.first_link
        if view.bidder != NONE and node.first_link <= link < node.end_link:
            bid(node, link, view.backoff)

    def close_exchange(self, mac: Mac, node: Node, step: Step, slot: int) -> None:
        row = _row_of(mac, node)
        for mini_slot in range(mac.settings.noted_mini_slots):
            heard, shown = note_for(mac, node, mini_slot), self.notes[node.first_note + mini_slot]
            shown.intent, shown.clear = heard.intent, heard.clear
        _call_in_exchange(self, mac, row, Hook.CLOSE_EXCHANGE, step, slot)

    def weight(self, mac: Mac, flow: Flow, slot: int) -> float:
        row, call = self.owners[flow.link], self.calls[0]
        _show_flows(self, mac, mac.nodes[row])
        if not _call(self, mac, row, Hook.WEIGHT, flow.row, slot):
            return 0.0
        if math.isnan(call.weight):
            call.breach = Breach.WEIGHT.value
        return call.weight

    def manage_queue(
        self, mac: Mac, node: Node, flow: Flow, slot: int, offered: int, served: int
    ) -> tuple[int, int]:
        call, flow_row = self.calls[0], flow.row
        if call.breach:
            return 0, 0
        # A node's flows take their turns in order, so only the one before can have changed.
        if flow_row == node.first_flow:
            _show_flows(self, mac, node)
        else:
            _show_flow(self, mac, flow_row - 1)
        call.offered, call.served, self.flows[flow_row].offered_size = offered, served, flow.offered_size
        if not _call(self, mac, _row_of(mac, node), Hook.MANAGE_QUEUE, flow_row, slot):
            return 0, 0
        if 0 <= self.flows[flow_row].packets_ahead < flow.packets_ahead:  # the admission lets it run down
            flow.packets_ahead = self.flows[flow_row].packets_ahead
        if not (0 <= call.admitted <= offered and call.admitted == np.floor(call.admitted)):
            call.breach = Breach.ADMITTED.value
        elif not (call.drops >= 0 and call.drops == np.floor(call.drops)):
            call.breach = Breach.DROPS.value
        return (0, 0) if call.breach else (int(call.admitted), int(min(call.drops, flow.backlog)))


@rule
def _row_of(mac: Mac, node: Node) -> int:
    return node.id - mac.nodes[0].id


@rule
def _show_flow(policy: OwnPolicy, mac: Mac, row: int) -> None:
    flow, view = mac.flows[row], policy.flows[row]
    view.backlog, view.packets_ahead = flow.backlog, flow.packets_ahead
    view._waiting_since = -waiting_time(mac, flow, 0)
    view.returned, flow.returned = view.returned + flow.returned, 0
    view.unsent_at_expiry, flow.unsent_at_expiry = view.unsent_at_expiry + flow.unsent_at_expiry, 0


@rule
def _show_flows(policy: OwnPolicy, mac: Mac, node: Node) -> None:
    for row in range(node.first_flow, node.end_flow):
        _show_flow(policy, mac, row)


@rule
def _call_in_exchange(policy: OwnPolicy, mac: Mac, row: int, hook: Hook, step: Step, slot: int) -> None:
    """Only here is the outcome shown. Half-way, a slow radio would know less of it than a fast one."""
    node, view = mac.nodes[row], policy.nodes[row]
    view.cleared, view.powers_complete = node.cleared, node.powers_complete
    policy.steps[0].exchange, policy.steps[0].window = step.exchange, step.window
    _show_flows(policy, mac, node)
    _call(policy, mac, row, hook, NONE, slot)


@rule
def _call(policy: OwnPolicy, mac: Mac, row: int, hook: Hook, flow_row: int, slot: int) -> bool:
    """Whether all went well. The node then has the link and the powers that the policy set."""
    call, node, view = policy.calls[0], mac.nodes[row], policy.nodes[row]
    if call.breach or policy.seats[row].is_excused:
        return False
    view.running_since = node.running_since
    view.measures_power, view.controls_power = node.measures_power, node.controls_power
    call.hook, call.node, call.flow, call.slot, call.has_returned = hook.value, row, flow_row, slot, False
    call_address(policy.hooks[hook.value], policy.argument)
    if not call.has_returned:
        call.breach = Breach.EXCEPTION.value
        call_address(policy.after_failure, policy.argument)
        return False
    if view.held != NONE and not view.first_link <= view.held < view.end_link:
        call.breach = Breach.HELD.value
        return False
    node.held = NONE if view.held == NONE else view.held - view.first_link + node.first_link
    set_power(node, Action.INTENT, view.intent_power)
    set_power(node, Action.CLEAR, view.clear_power)
    set_power(node, Action.DATA, view.data_power)
    set_power(node, Action.ACK, view.ack_power)
    return True
