"""Baselines that are told their schedule, and so send no control frames but ACKs."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mac.jit import NONE
from mac.plan import Exchange, Step
from mac.pricing import PricedFlow, admit_what_can_be_served, packet_worth
from mac.recipe import Choices, Recipe, Situation
from mac.state import Mac, Node


class Assigned(NamedTuple):
    """TDMA has a fixed table. For max-weight, a central scheduler rewrites its one row each super slot."""

    turns: NDArray[np.bool_]  # a row for each super slot of a cycle, and a column for each link
    ack_slots: int

    def exchanges(self, window: int, sequential: bool) -> list[Exchange]:
        return [Exchange(0, 0, sequential, ack_slots=self.ack_slots)]

    def open_exchange(self, mac: Mac, node: Node, step: Step, slot: int) -> None:
        node.held = NONE

    def close_exchange(self, mac: Mac, node: Node, step: Step, slot: int) -> None:
        for link in range(node.first_link, node.end_link):
            if self.turns[slot // mac.settings.super_slot % len(self.turns), link]:
                node.held = link

    def weight(self, mac: Mac, flow: PricedFlow, slot: int) -> float:
        return packet_worth(mac, flow, slot)

    def manage_queue(
        self, mac: Mac, node: Node, flow: PricedFlow, slot: int, offered: int, served: int
    ) -> tuple[int, int]:
        return admit_what_can_be_served(mac, node, flow, slot, offered, served), 0


class TdmaRecipe(Recipe):
    name, policy, contends, control_under_load = "tdma", Assigned, False, 0.003

    def build(self, choices: Choices, situation: Situation) -> Assigned:
        return Assigned(situation.network.colouring(), max(situation.network.ack_slots()) + 1)


class MaxWeightRecipe(Recipe):
    name, policy, contends, is_scheduled_centrally = "max_weight", Assigned, False, True
    control_under_load = 0.005

    def build(self, choices: Choices, situation: Situation) -> Assigned:
        ack_slots = situation.network.ack_slots()
        return Assigned(np.zeros((1, len(ack_slots)), np.bool_), max(ack_slots) + 1)
