"""Glauber scheduling made for short deadlines (docs/tuned.md).

Super slot n inherits the schedule of super slot n − K, and changes it in four exchanges. In the first,
challengers go before holders that stay, and those before holders that let go. In the other three, links
with no active neighbour fill the gaps. A schedule is won anew each time, so a fault leaves nothing to repair.
"""

import math
from dataclasses import dataclass
from statistics import fmean
from typing import Annotated, NamedTuple

from annotated_types import Interval

from mac.contention import bid, winner, winner_has_active_neighbour
from mac.draws import Purpose, uniform
from mac.glauber import activation_probability
from mac.hold import announce
from mac.jit import NONE, rule
from mac.plan import Exchange, Step
from mac.pricing import PricedFlow, admit_what_can_be_served, link_worth, packet_worth
from mac.recipe import Choices, Recipe, Situation
from mac.state import Link, Mac, Node, Records

# The first exchange's mini-slots.
_CHALLENGE_SLOTS, _STAY_SLOTS = 2, 3
_RELEASE_SLOT = _CHALLENGE_SLOTS + _STAY_SLOTS
_FILL_SHARES = (6, 4, 3)  # of the rest, for each later exchange
_LEAST_WINDOW = _RELEASE_SLOT + 1 + 2 * len(_FILL_SHARES)

_STAY_OFFSET = 1.5
_MOST_STAYING = 0.92  # or a heavy holder would keep out lighter rivals that outweigh it together
_CLOCK_RATE = 0.35  # of a holder of weight 1, in each mini-slot
_LEAST_RANKED = 4  # in fewer mini-slots, rivals of like weight would collide every time
_WEIGHT_CAP, _WEIGHT_FLOOR, _HOLDER_BONUS = 4.0, 0.2, 0.5  # in a bid for a gap
_OBSERVATIONS = 32
_CHALLENGE_MARGIN = 2.0
_CHAINS, MAX_CHAINS = 20, 62  # a link's history is the bits of a signed word


class TunedNode(Node):
    yielded: bool  # a neighbour has the coming super slot
    crowded: bool  # several neighbours let it go
    clock_rings: float
    clock_slots: float
    rival_weight: float  # the summed weight of the holders round it, on average


class TunedLink(Link):
    history: int  # a bit for each super slot that it had, the latest lowest
    weight: float
    refused: bool  # its receiver hears that the coming super slot is taken


class Tuned(NamedTuple):
    unit: float  # a typical price, which is weight 1
    rivals: float  # that a link has, on average
    pipelined: bool
    chains: int  # K
    steepness: float
    # No scenario sets these. benchmarks/results.py takes them away, to show what each gives.
    boldness: float = 0.3
    priority: float = 3.5
    courtesy: float = 5.0

    def exchanges(self, window: int, sequential: bool) -> list[Exchange]:
        rest = window - _RELEASE_SLOT - 1
        later = [max(rest * share // sum(_FILL_SHARES), 2) for share in _FILL_SHARES[1:]]
        fills = [Exchange(1, length, sequential) for length in (rest - sum(later), *later)]
        return [Exchange(0, _RELEASE_SLOT + 1, sequential), *fills]

    def open_exchange(self, mac: Mac, node: TunedNode, step: Step, slot: int) -> None:
        if step.exchange == 0:
            _weigh_links(self, mac, node, step, slot)
            _challenge_stay_or_release(self, mac, node, slot)
        elif node.held != NONE:
            announce(mac, node, node.held, step, slot)
        elif not node.yielded:
            _bid_for_a_gap(self, mac, node, step, slot)

    def close_exchange(self, mac: Mac, node: TunedNode, step: Step, slot: int) -> None:
        link = winner(node)
        if step.exchange == 0 and node.first_clear >= _RELEASE_SLOT:
            # Taking the place of several holders at once would shrink the schedule.
            node.crowded = node.first_clear == _RELEASE_SLOT and not node.clear_decoded
            return
        if step.exchange == 0 and link == NONE:
            _estimate_rivals(node)
        if link != NONE and winner_has_active_neighbour(node):
            _link(mac, link).refused = True
        elif link != NONE:
            node.held = link
        node.yielded = node.echoes_heard != 0 or (link == NONE and node.first_clear < step.window)
        if step.exchange == len(_FILL_SHARES):
            for row in range(node.first_link, node.end_link):
                kept = _link(mac, row).history & ((1 << MAX_CHAINS - 1) - 1)
                _link(mac, row).history = kept << 1 | (1 if row == node.held else 0)

    def weight(self, mac: Mac, flow: PricedFlow, slot: int) -> float:
        return packet_worth(mac, flow, slot)

    def manage_queue(
        self, mac: Mac, node: TunedNode, flow: PricedFlow, slot: int, offered: int, served: int
    ) -> tuple[int, int]:
        return admit_what_can_be_served(mac, node, flow, slot, offered, served), 0


@dataclass
class TunedRecipe(Recipe):
    chains: Annotated[int, Interval(ge=1, le=MAX_CHAINS)] | None = None
    steepness: Annotated[float, Interval(ge=1e-9, le=1e9)] = 3.0

    name, policy, records = "tuned", Tuned, Records(TunedNode, TunedLink, PricedFlow)
    needs_energy_sensing = True

    def choose(self, choices: Choices, situation: Situation) -> None:
        super().choose(choices, situation)
        assert choices.window and choices.super_slot
        choices.window = max(choices.window, _LEAST_WINDOW)
        # A link that holds one chain is then served at least once in a deadline.
        turns = situation.shortest_deadline * 4 // 5 // choices.super_slot
        self.chains = self.chains or min(max(turns, 1), _CHAINS)

    def build(self, choices: Choices, situation: Situation) -> Tuned:
        unit, rivals = situation.network.typical_price(), fmean(situation.network.rival_counts())
        return Tuned(unit, rivals, bool(choices.pipelined), **vars(self))


@rule
def _link(mac: Mac, row: int) -> TunedLink:
    return mac.links[row]  # type: ignore[return-value]


@rule
def _weigh_links(policy: Tuned, mac: Mac, node: TunedNode, step: Step, slot: int) -> None:
    node.held, node.yielded, node.crowded = NONE, False, False
    ahead = mac.settings.super_slot - step.slot if policy.pipelined else 0
    for row in range(node.first_link, node.end_link):
        link = _link(mac, row)
        link.weight = link_worth(mac, row, slot + ahead, ahead if node.serving == row else 0) / policy.unit
        link.refused = False


@rule
def _was_holder(policy: Tuned, mac: Mac, link: int) -> bool:
    """x_i(n − K)."""
    return (_link(mac, link).history >> policy.chains - 1) & 1 == 1


@rule
def _challenge_stay_or_release(policy: Tuned, mac: Mac, node: TunedNode, slot: int) -> None:
    holder, held_weight, challenger, heaviest = NONE, 0.0, NONE, 0.0
    for link in range(node.first_link, node.end_link):
        if _was_holder(policy, mac, link):
            holder, held_weight = link, _link(mac, link).weight
        elif _link(mac, link).weight > heaviest:
            challenger, heaviest = link, _link(mac, link).weight
    seed, cost = mac.settings.seed, _CHALLENGE_MARGIN * (held_weight + node.rival_weight)
    if heaviest > cost > 0:
        chance = min(policy.boldness * (heaviest / cost - 1), 1.0)
        draw = uniform(seed, Purpose.BACKOFF, mac.links[challenger].id, slot, 0)
        if draw < chance:
            bid(node, challenger, int(draw / chance * _CHALLENGE_SLOTS))
            return
    if held_weight > 0:
        owner, probability = (
            mac.links[holder].id,
            activation_probability(policy.steepness * held_weight - _STAY_OFFSET),
        )
        if uniform(seed, Purpose.ACTIVATION, owner, slot, 0) < _MOST_STAYING * probability:
            clock = -math.log(1 - uniform(seed, Purpose.HOLD_SLOT, owner, slot, 0)) / (
                _CLOCK_RATE * held_weight
            )
            bid(node, holder, _CHALLENGE_SLOTS + int(min(clock, _STAY_SLOTS - 1)))
        else:
            bid(node, holder, _RELEASE_SLOT)


@rule
def _estimate_rivals(node: TunedNode) -> None:
    """Each holder's mini-slot is an exponential clock at the rate of its weight. The first of several
    such clocks runs at the sum of their rates, which is what a challenge would displace."""
    waited = node.first_clear - _CHALLENGE_SLOTS
    if waited >= 0:
        rang = 1 if waited < _STAY_SLOTS - 1 else 0  # the last mini-slot takes all that are later
        node.clock_rings += (rang - node.clock_rings) / _OBSERVATIONS
        node.clock_slots += (waited + rang - node.clock_slots) / _OBSERVATIONS
        node.rival_weight = -math.log(1 - min(node.clock_rings / node.clock_slots, 0.99)) / _CLOCK_RATE


@rule
def _bid_for_a_gap(policy: Tuned, mac: Mac, node: TunedNode, step: Step, slot: int) -> None:
    """With Gumbel noise on the scores, a link comes first with odds of about its weight to the `priority`."""
    # The scores that the window spans. The best of more rivals lies higher.
    top = 4 + policy.priority + 0.8 * math.log((1 + policy.rivals) / 5)
    span, best = 6 + policy.priority, -math.inf
    # Rivals that are still here in the last exchange may have tied twice, at either end of the scale.
    ranked = step.window >= _LEAST_RANKED and step.exchange < len(_FILL_SHARES)
    for row in range(node.first_link, node.end_link):
        link = _link(mac, row)
        if link.weight > 0 and not link.refused:
            draw = uniform(mac.settings.seed, Purpose.BACKOFF, link.id, slot, step.exchange)
            score = policy.priority * math.log(min(link.weight, _WEIGHT_CAP) + _WEIGHT_FLOOR) - math.log(
                -math.log(draw + 1e-300)
            )
            score += (
                _HOLDER_BONUS if _was_holder(policy, mac, row) else -policy.courtesy if node.crowded else 0.0
            )
            if score > best:
                best = score
                place = max(top - score, 0.0) / span if ranked else draw
                bid(node, row, min(int(place * step.window), step.window - 1))
