"""Algorithms 1 and 2 as published, with the corrections in docs/paper.md."""

import math
from typing import NamedTuple

from mac.contention import bid_at_random, winner
from mac.hold import HOLD_SLOTS, announce_at_random
from mac.jit import NONE
from mac.paper.delay_control import jobs_to_drop, next_delay_debt, queue_weight
from mac.paper.glauber import GlauberNode, activation_probability, update_schedule
from mac.paper.rate_control import auxiliary_rate, jobs_to_admit, next_tokens
from mac.plan import Exchange, Step
from mac.recipe import Choices, Recipe, Situation
from mac.service import link_weight
from mac.state import Flow, Mac, Records


class Paper(NamedTuple):
    hold_slots: int = HOLD_SLOTS

    def open_exchange(self, mac: Mac, node: GlauberNode, step: Step, slot: int) -> None:
        announce_at_random(mac, node, step, slot)
        bid_at_random(mac, node, step, slot)

    def close_exchange(self, mac: Mac, node: GlauberNode, step: Step, slot: int) -> None:
        weight = link_weight(mac, self, winner(node), slot) if winner(node) != NONE else 0.0
        update_schedule(mac, node, activation_probability(weight), slot)

    def weight(self, mac: Mac, flow: Flow, slot: int) -> float:
        return queue_weight(flow)

    def manage_queue(
        self, mac: Mac, node: GlauberNode, flow: Flow, slot: int, offered: int, served: int
    ) -> tuple[int, int]:
        """Algorithm 1 without its line 2."""
        admitted, drops = jobs_to_admit(flow, offered), jobs_to_drop(mac.settings, flow)
        flow.tokens = next_tokens(flow, admitted, auxiliary_rate(mac.settings, flow))
        flow.delay_debt = next_delay_debt(flow, served, drops)
        flow.peak_tokens = max(flow.peak_tokens, flow.tokens)
        flow.peak_delay_debt = max(flow.peak_delay_debt, flow.delay_debt)
        return admitted, drops

    def exchanges(self, window: int, sequential: bool) -> list[Exchange]:
        return [Exchange(self.hold_slots, window, sequential)]


class PaperRecipe(Recipe):
    name, policy, records = "paper", Paper, Records(GlauberNode)
    contention, splits_jobs, bounded_queues = "sequential", False, "QYZ"

    def choose(self, choices: Choices, situation: Situation) -> None:
        choices.super_slot = choices.super_slot or 2 * situation.largest_job
        choices.window = choices.window or min(max(16, 2 * max(situation.network.rival_counts())), 1024)
        choices.pipelined, choices.ack_copies = bool(choices.pipelined), choices.ack_copies or 1
        # Measured: the best V grows as the root of the deadline. The floor keeps the drop threshold Vβ
        # above a single job.
        best = 0.3 * math.sqrt(situation.shortest_deadline) / situation.top_weight
        choices.V = choices.V or float(
            f"{max(best, 1.5 * situation.largest_job / situation.drop_penalty):.3g}"
        )
        super().choose(choices, situation)
