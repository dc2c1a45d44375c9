"""Algorithms 1 and 2 as published, with the corrections in docs/paper.md."""

from typing import NamedTuple

from mac.contention import bid_at_random, winner
from mac.delay_control import jobs_to_drop, queue_weight
from mac.glauber import activation_probability, next_holder
from mac.hold import DOUBTS_TO_RELEASE, HOLD_SLOTS, announce, count_doubts
from mac.jit import NONE
from mac.plan import Exchange, Plan, Step, make_plan
from mac.service import link_weight
from mac.state import Flow, Mac, Node


class Paper(NamedTuple):
    doubts_to_release: int = DOUBTS_TO_RELEASE

    def open_exchange(self, mac: Mac, node: Node, step: Step, slot: int) -> None:
        announce(mac, node, node.held, step, slot)
        bid_at_random(mac, node, step, slot)

    def close_exchange(self, mac: Mac, node: Node, step: Step, slot: int) -> None:
        if winner(node) != NONE:
            probability = activation_probability(link_weight(mac, self, winner(node), slot))
            node.held = next_holder(mac, node, node.held, probability, slot)
        node.doubts = count_doubts(node, node.doubts)
        if node.doubts >= self.doubts_to_release:
            node.held = NONE

    def weight(self, mac: Mac, flow: Flow, slot: int) -> float:
        return queue_weight(flow)

    def drops(self, mac: Mac, flow: Flow, slot: int) -> int:
        return jobs_to_drop(mac.settings, flow)


def paper_plan(super_slot: int, window: int, sequential: bool, pipelined: bool) -> Plan:
    return make_plan(super_slot, [Exchange(HOLD_SLOTS, window, sequential)], pipelined)
