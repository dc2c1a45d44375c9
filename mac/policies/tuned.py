"""Glauber scheduling made for short deadlines and real air (docs/tuned.md).

Super slot n inherits the schedule of super slot n − K. In its first exchange, challengers go before holders
that stay, and those before holders that let go. In the others, links with no active neighbour fill the gaps.
A schedule is won anew each time, so a fault leaves nothing to repair.
"""

import math
from dataclasses import dataclass
from typing import Annotated, NamedTuple

from annotated_types import Interval

from mac.contention import bid, winner, winner_has_active_neighbour
from mac.draws import Purpose, spread_out, uniform
from mac.glauber import activation_probability
from mac.hold import announce
from mac.jit import NONE, rule
from mac.plan import Exchange, Step
from mac.plan_choice import choose_plan, super_slots_for
from mac.pricing import PricedFlow, admit_what_can_be_served, is_overloaded, link_worth, packet_worth
from mac.recipe import Choices, Recipe, Situation
from mac.state import Link, Mac, Node, Records
from mac.utility import marginal_utility

# The first exchange's mini-slots.
_CHALLENGE_SLOTS, _STAY_SLOTS = 2, 3
_RELEASE_SLOT = _CHALLENGE_SLOTS + _STAY_SLOTS
_FILL_SHARES = (6, 4, 3)  # of the rest, for each later exchange: fewer links are left each time
_WINDOWS, _LEAST_WINDOW = (32, 24, 16), 12  # the defaults, and where a third and a second fill begin
# HOLD mini-slots in the first fill, where most holders are, and in the later ones. A neighbour can add up
# their powers only if they come apart, and without energy sensing it hears nothing of two in one.
_HOLDS_TO_WEIGH, _HOLDS_TO_DECODE = (20, 4), (10, 4)
_CHAINS, MAX_CHAINS = 20, 62  # more would take too long to settle; they are the bits of a signed word

# Weights are in units of a typical price: that of a link which has this share of the slots.
_TYPICAL_RATE = 0.25
_EVEN_WEIGHT = 0.6  # at which a holder stays half the time
_MOST_STAYING = 0.97  # or a heavy holder would keep out lighter rivals that outweigh it together
_CLOCK_RATE = 0.25  # of a holder of weight 1, so that a few holders mostly ring in the first two mini-slots
_OBSERVATIONS = 32  # of those clocks, for an estimate within about a fifth
_CHALLENGE_MARGIN = 2.5  # a challenge also wastes what the displaced holders' other neighbours could not use

# A bid for a gap has a score, and the window spans these. A link of weight 1 is near its middle.
_TOP_SCORE, _SCORE_SPAN = 6.7, 11.0
_LEAST_SCORE, _WEIGHT_CAP = -5.3, 3.0  # further out, rivals would all meet in the last mini-slot or the first

# On average the first CLEAR in a gap should come in this part of the window.
_EARLIEST, _LATEST = 0.22, 0.65
_LEAST_SCALE_ALONE = math.log(0.5)  # or a link with no rival would grow too heavy for one that turns up
_COLLISION_ERROR = 10.0  # counts for much, because while the first bids collide nobody sends
_SCALE_LEAK = 0.015  # bounds the scale where no change of it moves that CLEAR


class TunedNode(Node):
    chain: int  # the bit of the coming super slot's
    former_holder: int = NONE  # its link that held that chain until now
    yielded: bool  # a neighbour has the coming super slot
    crowded: bool  # several neighbours let it go
    has_announced: bool
    clock_rings: float
    clock_slots: float
    rival_weight: float  # the summed weight of the holders round it, on average
    log_scale: float  # of the prices round it, against the typical one


class TunedLink(Link):
    chains: int  # a bit for each chain in which it holds
    weight: float
    refused: bool  # its receiver hears that the coming super slot is taken


class Tuned(NamedTuple):
    typical_price: float
    weighs_power: bool
    senses_energy: bool
    pipelined: bool
    ranked_fills: int  # rivals that are still there after these may keep tying, and so bid at random
    chains: int  # K
    steepness: float
    # No scenario sets these. benchmarks/variants.py takes them away, to show what each gives.
    tenacity: float  # added to a holder's log odds of staying, and twice to its score for a gap
    boldness: float = 0.6  # the chance of a challenge, for each time over that its margin is outweighed
    priority: float = 3.7
    courtesy: float = 6.0
    scale_step: float = 0.015

    def exchanges(self, window: int, sequential: bool) -> list[Exchange]:
        shares = _FILL_SHARES[: _fills(window)]
        rest = window - _RELEASE_SLOT - 1
        later = [rest * share // sum(shares) for share in shares[1:]]
        holds = _HOLDS_TO_WEIGH if self.weighs_power else (1, 1) if self.senses_energy else _HOLDS_TO_DECODE
        sizes = [(0, _RELEASE_SLOT + 1), (holds[0], rest - sum(later)), *((holds[1], size) for size in later)]
        return [Exchange(*size, sequential, vetoes=self.weighs_power) for size in sizes]

    def open_exchange(self, mac: Mac, node: TunedNode, step: Step, slot: int) -> None:
        if node.first_link == node.end_link:
            return
        if step.exchange == 0:
            _weigh_links(self, mac, node, slot, mac.settings.super_slot - step.slot if self.pipelined else 0)
            _challenge_stay_or_release(self, mac, node, slot)
        elif node.held == NONE and not node.yielded:
            _bid_for_a_gap(self, mac, node, step, slot)
        elif node.held != NONE and not node.has_announced:
            link_id, node.has_announced = mac.links[node.held].id, True
            announce(
                node, node.held, spread_out(mac.settings.seed, link_id, slot, step.exchange, step.hold_slots)
            )

    def close_exchange(self, mac: Mac, node: TunedNode, step: Step, slot: int) -> None:
        link = winner(node)
        if step.exchange == 0 and node.first_clear >= _RELEASE_SLOT:
            # Taking the place of several holders at once would shrink the schedule.
            node.crowded = node.first_clear == _RELEASE_SLOT and not node.clear_decoded
            return
        if step.exchange == 0 and not node.cleared:
            _estimate_rivals(node)
        if step.exchange == 1 and node.bidder != NONE and not node.hears_echo:
            _learn_price_scale(self, node, step)
        if link != NONE and winner_has_active_neighbour(node):
            _link(mac, link).refused = True
        elif link != NONE:
            node.held = link
            _link(mac, link).chains |= node.chain
        node.yielded = node.hears_echo or (step.exchange == 0 and node.first_clear != node.backoff)

    def weight(self, mac: Mac, flow: PricedFlow, slot: int) -> float:
        return packet_worth(mac, flow, slot)

    def manage_queue(
        self, mac: Mac, node: TunedNode, flow: PricedFlow, slot: int, offered: int, served: int
    ) -> tuple[int, int]:
        return admit_what_can_be_served(mac, node, flow, slot, offered, served), 0


@dataclass
class TunedRecipe(Recipe):
    chains: Annotated[int, Interval(ge=1, le=MAX_CHAINS)] | None = None
    steepness: Annotated[float, Interval(ge=1e-9, le=1e9)] = 5.0

    name, policy, records = "tuned", Tuned, Records(TunedNode, TunedLink, PricedFlow)
    measures_rivals = True

    def choose(self, choices: Choices, situation: Situation) -> None:
        draft, sequential = self.build(choices, situation), choices.contention == "sequential"
        choices.super_slot, choices.window, choices.pipelined = choose_plan(
            [choices.super_slot] if choices.super_slot else super_slots_for(situation.deadline_in_packets),
            [max(choices.window, _LEAST_WINDOW)] if choices.window else _WINDOWS,
            [False, True] if choices.pipelined is None and not sequential else [bool(choices.pipelined)],
            lambda window: draft.exchanges(window, sequential),
            situation.airtime_of,
        )
        super().choose(choices, situation)
        # A link that holds one chain is then served at least once in a deadline.
        turns = situation.shortest_deadline * 4 // 5 // choices.super_slot
        self.chains = self.chains or min(max(turns, 1), _CHAINS)

    def build(self, choices: Choices, situation: Situation) -> Tuned:
        weight = math.sqrt(situation.least_weight * situation.top_weight)
        price = marginal_utility(
            _TYPICAL_RATE / situation.job_types, weight, situation.utility_scale, situation.utility_alpha
        )
        weighs_power = situation.least_sinr > 0
        return Tuned(
            typical_price=max(price, 1e-200),
            weighs_power=weighs_power,
            senses_energy=situation.senses_energy,
            pipelined=bool(choices.pipelined),
            ranked_fills=max(_fills(choices.window or 0) - 1, 1),
            chains=self.chains or 1,
            steepness=self.steepness,
            # Links that only just fit together are hard to find again.
            tenacity=2.0 if weighs_power else 0.0,
        )


def _fills(window: int) -> int:
    return max(sum(window >= least for least in _WINDOWS), 1)


@rule
def _link(mac: Mac, row: int) -> TunedLink:
    return mac.links[row]  # type: ignore[return-value]


@rule
def _chain_bit(policy: Tuned, mac: Mac, slot: int) -> int:
    return 1 << slot // mac.settings.super_slot % policy.chains


@rule
def _weigh_links(policy: Tuned, mac: Mac, node: TunedNode, slot: int, ahead: int) -> None:
    """For the super slot that begins `ahead` slots from now."""
    node.held, node.former_holder, node.chain = NONE, NONE, _chain_bit(policy, mac, slot + ahead)
    node.yielded = node.crowded = node.has_announced = False
    unit = policy.typical_price * math.exp(node.log_scale)
    for row in range(node.first_link, node.end_link):
        link = _link(mac, row)
        link.weight = link_worth(mac, row, slot + ahead, ahead if node.serving == row else 0) / unit
        link.refused = False
        # Only the packets show for sure whether a link fits among the others.
        if link.unanswered_slot != NONE:
            link.chains &= ~_chain_bit(policy, mac, link.unanswered_slot)
            link.unanswered_slot = NONE
        if link.chains & node.chain:
            node.former_holder = row
            link.chains ^= node.chain


@rule
def _challenge_stay_or_release(policy: Tuned, mac: Mac, node: TunedNode, slot: int) -> None:
    holder, challenger, heaviest = node.former_holder, NONE, 0.0
    for link in range(node.first_link, node.end_link):
        if link != holder and _link(mac, link).weight > heaviest:
            challenger, heaviest = link, _link(mac, link).weight
    seed, held_weight = mac.settings.seed, 0.0 if holder == NONE else _link(mac, holder).weight
    cost = _CHALLENGE_MARGIN * max(held_weight + node.rival_weight, 1.0)
    # Where powers add, a transmitter hears too few of those that it would displace to judge the cost.
    if heaviest > cost and not (policy.weighs_power and is_overloaded(mac, challenger, slot)):
        chance = min(policy.boldness * (heaviest / cost - 1), 1.0)
        draw = uniform(seed, Purpose.BACKOFF, mac.links[challenger].id, slot, 0)
        if draw < chance:
            bid(node, challenger, int(draw / chance * _CHALLENGE_SLOTS))
            return
    if held_weight > 0:
        owner = mac.links[holder].id
        staying = activation_probability(policy.steepness * (held_weight - _EVEN_WEIGHT) + policy.tenacity)
        if uniform(seed, Purpose.ACTIVATION, owner, slot, 0) < _MOST_STAYING * staying:
            clock = -math.log(1 - uniform(seed, Purpose.HOLD_SLOT, owner, slot, 0)) / _CLOCK_RATE
            bid(node, holder, _CHALLENGE_SLOTS + int(min(clock / held_weight, _STAY_SLOTS - 1)))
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
def _learn_price_scale(policy: Tuned, node: TunedNode, step: Step) -> None:
    """High prices and many rivals both bring the first CLEAR early, and both call for later bids.

    Neighbours compare bids, so the scale leaves the one that they share no further than it must.
    """
    if node.first_clear >= step.window:
        if node.backoff == 0:  # nothing came before its INTENT, so that met others
            node.log_scale += policy.scale_step * _COLLISION_ERROR
    elif not (node.cleared and node.log_scale < _LEAST_SCALE_ALONE):
        error = (_EARLIEST if node.log_scale > 0 else _LATEST) - (node.first_clear + 0.5) / step.window
        node.log_scale += policy.scale_step * (error - _SCALE_LEAK * node.log_scale)


@rule
def _bid_for_a_gap(policy: Tuned, mac: Mac, node: TunedNode, step: Step, slot: int) -> None:
    """With Gumbel noise on the scores, a link comes first with odds of about its weight to the `priority`."""
    best = -math.inf
    for row in range(node.first_link, node.end_link):
        link = _link(mac, row)
        if link.weight > 0 and not link.refused:
            score = policy.priority * math.log(min(link.weight, _WEIGHT_CAP))
            if row == node.former_holder:
                score += 2 * policy.tenacity
            elif node.crowded:
                score -= policy.courtesy
            draw = uniform(mac.settings.seed, Purpose.BACKOFF, link.id, slot, step.exchange)
            score = max(score, _LEAST_SCORE) - math.log(-math.log(draw + 1e-300))
            if score > best:
                best = score
                place = (
                    max(_TOP_SCORE - score, 0.0) / _SCORE_SPAN
                    if step.exchange <= policy.ranked_fills
                    else draw
                )
                bid(node, row, min(int(place * step.window), step.window - 1))
