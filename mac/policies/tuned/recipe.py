"""How `tuned` is set up for a scenario."""

import math
from dataclasses import dataclass
from typing import Annotated

from annotated_types import Interval

from mac.plan_choice import Crowd
from mac.policies.tuned.schedule import Tuned
from mac.policies.tuned.state import TunedLink, TunedNode
from mac.power import FAINTEST_ENERGY
from mac.pricing import PricedFlow
from mac.recipe import Choices, Recipe, Situation, Thresholds
from mac.state import Records, Settings

MAX_CHAINS = 62  # they are the bits of a signed word
_ROUND = 5  # mini-slots, which can part about as many senders
_CHAINS_FOR_A_RIVAL = 4.0  # more would share the air more finely, but settle more slowly


@dataclass
class TunedRecipe(Recipe):
    chains: Annotated[int, Interval(ge=1, le=MAX_CHAINS)] | None = None
    steepness: Annotated[float, Interval(ge=1e-9, le=1e9)] = 4.0

    name, policy, records = "tuned", Tuned, Records(TunedNode, TunedLink, PricedFlow)
    measures_rivals, has_own_control, control_under_load = True, True, 0.022

    @property
    def schedule_period(self) -> int:
        return self.chains or 1

    def sensing(self, situation: Situation) -> Thresholds:
        return Thresholds(FAINTEST_ENERGY)

    def windows(self, crowd: Crowd) -> list[int]:
        """Where control is dear, one round will do for a few rivals."""
        return [2 * _ROUND, _ROUND] if crowd.turns < _ROUND else [2 * _ROUND]

    def choose(self, choices: Choices, situation: Situation) -> None:
        choices.window = choices.window and max(choices.window, _ROUND)
        super().choose(choices, situation)
        assert choices.super_slot
        if self.chains is None:
            wanted = _CHAINS_FOR_A_RIVAL * situation.network.crowd().turns
            # A link that holds one chain should be served before its jobs grow urgent.
            most = Settings._field_defaults["urgent_age"] * situation.shortest_deadline / choices.super_slot
            self.chains = max(int(min(wanted, most, MAX_CHAINS)), 1)

    def build(self, choices: Choices, situation: Situation) -> Tuned:
        # Without energy sensing, two HOLDs in one mini-slot would sound like silence.
        hold_slots = 1 if situation.senses_energy else _ROUND
        # Two from a W of 6 and three from 14, so that a wider window also has wider rounds.
        rounds = math.isqrt((choices.window or _ROUND) * 2 // 3)
        return Tuned(
            situation.least_sinr,
            situation.usual_price,
            bool(choices.pipelined),
            hold_slots,
            rounds,
            self.steepness,
        )
