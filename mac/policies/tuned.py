"""Glauber scheduling made for short deadlines and real air (docs/tuned.md).

Super slot n inherits the schedule of super slot n − K. In its first exchange, challengers go before holders
that stay, and those before holders that let go. Where power is weighed, the other links then ask whether
they would fit. In the remaining exchanges, the fills, links with no active neighbour take the gaps.
A schedule is won anew each time, so a fault leaves nothing to repair.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, NamedTuple

from annotated_types import Interval

from mac.contention import bid, winner, winner_has_active_neighbour
from mac.crowding import CLOCK_SLOTS, ObservantNode, clock_slot, estimate_rivals, learn_price_scale
from mac.draws import Purpose, spread_out, uniform
from mac.glauber import activation_probability
from mac.hold import announce, is_near_a_holder_s_receiver
from mac.interference import FAINTEST_ENERGY
from mac.jit import NONE, rule
from mac.job_queue import link_backlog
from mac.plan import SPREAD_ACKS, Exchange, Step
from mac.pricing import PricedFlow, admit_what_can_be_served, is_overloaded, link_worth, precedence
from mac.recipe import Choices, Recipe, Situation, Thresholds
from mac.state import Link, Mac, Records, chain_of
from mac.utility import marginal_utility
from mac.veto import query

# The first exchange has mini-slots for challengers, then for the clocks of holders, and one to let go in.
_CHALLENGE_SLOTS = 2
_RELEASE_SLOT = _CHALLENGE_SLOTS + CLOCK_SLOTS
# By the least W that has them: how the fills share what the first exchange leaves. Each has fewer bidders.
_FILL_SHARES = {32: (6, 4, 3), 20: (6, 4), 12: (1,)}
# W by default, the most wanted first. After the queries few links bid, so a small one does.
_GRAPH_WINDOWS, _WEIGHING_WINDOWS = (32, 24, 16), (22, 16)
# A receiver can weigh HOLDs and QUERYs only if they come apart, and without energy sensing it hears
# nothing of two in one mini-slot. The holders are many at first, and each fill adds a few.
_TO_WEIGH, _TO_DECODE, _FOR_NEW_HOLDERS = 20, 10, 4
_CHAINS, MAX_CHAINS = 20, 62  # more would take too long to settle; they are the bits of a signed word

# Weights are in units of a typical price: that of a link which has this share of the slots.
_TYPICAL_RATE = 0.25
_EVEN_WEIGHT = 0.6  # at which a holder stays half the time
_MOST_STAYING = 0.97  # or a heavy holder would keep out lighter rivals that outweigh it together
_CHALLENGE_MARGIN = 2.5  # a challenge also wastes what the displaced holders' other neighbours could not use
_MEANT_TO_STAY = 3  # times the tenacity, for a holder that lost its place only because its bid met others

# A bid for a gap has a score, and the window spans these. A link of weight 1 is near its middle.
_TOP_SCORE, _SCORE_SPAN = 6.7, 11.0
_LEAST_SCORE, _WEIGHT_CAP = -5.3, 3.0  # further out, rivals would all meet in the last mini-slot or the first


class TunedNode(ObservantNode):
    chain: int  # the bit of the coming super slot's
    former_holder: int = NONE  # its link that held that chain until now
    yielded: bool  # a neighbour has the coming super slot
    crowded: bool  # several neighbours let it go
    has_let_go: bool  # its former holder has
    has_announced: bool
    tied: bool  # its latest bid for a gap met another, and nobody won


class TunedLink(Link):
    chains: int  # a bit for each chain in which it holds
    weight: float
    refused: bool  # it has been told that the coming super slot has no room for it
    has_hidden_rivals: bool  # it has been told so when its transmitter heard no holder


class Tuned(NamedTuple):
    typical_price: float
    weighs_power: bool
    senses_energy: bool
    pipelined: bool
    # The numbers of these exchanges.
    first_fill: int
    last_fill: int
    steepness: float
    # No scenario sets these. benchmarks/variants.py takes them away, to show what each gives.
    boldness: float = 0.6  # the chance of a challenge, for each time over that its margin is outweighed
    priority: float = 3.7
    courtesy: float = 6.0
    scale_step: float = 0.015  # the price scale then settles within some hundred super slots
    # Added to a holder's log odds of staying, and to its score for a gap. Much would freeze a lattice, but
    # a good schedule is hard to find again among links that bid without hearing each other.
    tenacity: float = 0.5
    tenacity_if_hidden: float = 2.0

    def exchanges(self, window: int, sequential: bool) -> list[Exchange]:
        first = Exchange(0, _RELEASE_SLOT + 1, sequential, vetoes=self.weighs_power)
        sizes = _fill_sizes(window)
        if self.weighs_power:
            queries = Exchange(_TO_WEIGH, _TO_WEIGH, False, vetoes=True, queries=True, ack_slots=SPREAD_ACKS)
            holds, opening = (0, _FOR_NEW_HOLDERS, _FOR_NEW_HOLDERS), [first, queries]
        else:
            holds = (1, 1, 1) if self.senses_energy else (_TO_DECODE, _FOR_NEW_HOLDERS, _FOR_NEW_HOLDERS)
            opening = [first]
        fills = zip(holds, sizes, strict=False)
        return opening + [Exchange(*fill, sequential, vetoes=self.weighs_power) for fill in fills]

    def open_exchange(self, mac: Mac, node: TunedNode, step: Step, slot: int) -> None:
        if node.first_link == node.end_link:
            return
        if step.exchange == 0:
            _weigh_links(self, mac, node, slot, mac.settings.super_slot - step.slot if self.pipelined else 0)
            if not _challenge(self, mac, node, slot):
                _stay_or_release(self, mac, node, slot)
        elif node.held == NONE and not node.yielded:
            _seek_a_gap(self, mac, node, step, slot)
        elif node.held != NONE and not node.has_announced:
            announce(node, node.held, _own_mini_slot(mac, node.held, step, slot, step.hold_slots))
            node.has_announced = True

    def close_exchange(self, mac: Mac, node: TunedNode, step: Step, slot: int) -> None:
        is_first = step.exchange == 0
        if is_first and node.first_clear >= _RELEASE_SLOT:
            # Taking the place of several holders at once would shrink the schedule.
            node.crowded = node.first_clear == _RELEASE_SLOT and not node.clear_decoded
            return
        if is_first and not node.cleared and node.first_clear >= _CHALLENGE_SLOTS:
            estimate_rivals(node, node.first_clear - _CHALLENGE_SLOTS)
        if step.exchange == self.first_fill and node.bidder != NONE and not is_near_a_holder_s_receiver(node):
            learn_price_scale(node, step, self.scale_step)
            # Such a link, if starved, would take its own early bids for a sign of high prices all round.
            if _link(mac, node.bidder).has_hidden_rivals:
                node.log_scale = min(node.log_scale, 0.0)
        if not is_first and node.bidder != NONE:
            node.tied = node.first_clear >= step.window and not node.vetoed
        _take_the_answer(mac, node)
        node.yielded = is_near_a_holder_s_receiver(node) or (is_first and node.first_clear != node.backoff)

    def weight(self, mac: Mac, flow: PricedFlow, slot: int) -> float:
        return precedence(mac, flow, slot)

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

    @property
    def schedule_period(self) -> int:
        return self.chains or 1

    def sensing(self, situation: Situation) -> Thresholds:
        return Thresholds(FAINTEST_ENERGY)

    def windows(self, situation: Situation) -> Sequence[int]:
        return _WEIGHING_WINDOWS if situation.weighs_power else _GRAPH_WINDOWS

    def choose(self, choices: Choices, situation: Situation) -> None:
        choices.window = choices.window and max(choices.window, min(_FILL_SHARES))
        super().choose(choices, situation)
        assert choices.super_slot
        # A link that holds one chain is then served at least once in a deadline.
        turns = situation.shortest_deadline * 4 // 5 // choices.super_slot
        self.chains = self.chains or min(max(turns, 1), _CHAINS)

    def build(self, choices: Choices, situation: Situation) -> Tuned:
        weight = math.sqrt(situation.least_weight * situation.top_weight)
        price = marginal_utility(
            _TYPICAL_RATE / situation.job_types, weight, situation.utility_scale, situation.utility_alpha
        )
        first_fill = 2 if situation.weighs_power else 1
        return Tuned(
            typical_price=max(price, 1e-200),
            weighs_power=situation.weighs_power,
            senses_energy=situation.senses_energy,
            pipelined=bool(choices.pipelined),
            first_fill=first_fill,
            last_fill=first_fill + len(_fill_sizes(choices.window or 0)) - 1,
            steepness=self.steepness,
        )


def _fill_sizes(window: int) -> list[int]:
    shares = next((shares for least, shares in _FILL_SHARES.items() if window >= least), (1,))
    rest = window - _RELEASE_SLOT - 1
    later = [rest * share // sum(shares) for share in shares[1:]]
    return [rest - sum(later), *later]


@rule
def _link(mac: Mac, row: int) -> TunedLink:
    return mac.links[row]  # type: ignore[return-value]


@rule
def _own_mini_slot(mac: Mac, row: int, step: Step, slot: int, mini_slots: int) -> int:
    return spread_out(mac.settings.seed, mac.links[row].id, slot, step.exchange, mini_slots)


@rule
def _weigh_links(policy: Tuned, mac: Mac, node: TunedNode, slot: int, ahead: int) -> None:
    """For the super slot that begins `ahead` slots from now."""
    node.held, node.former_holder, node.chain = NONE, NONE, 1 << chain_of(mac, slot + ahead)
    node.yielded = node.crowded = node.has_let_go = node.has_announced = False
    unit = policy.typical_price * math.exp(node.log_scale)
    for row in range(node.first_link, node.end_link):
        link = _link(mac, row)
        link.weight = link_worth(mac, row, slot + ahead, ahead if node.serving == row else 0) / unit
        link.refused = False
        # Only the packets show for sure whether a link fits among the others.
        if link.unanswered_slot != NONE:
            link.chains &= ~(1 << chain_of(mac, link.unanswered_slot))
            link.unanswered_slot = NONE
        if link.chains & node.chain:
            node.former_holder = row
            link.chains ^= node.chain


@rule
def _former_weight(mac: Mac, node: TunedNode) -> float:
    return 0.0 if node.former_holder == NONE else _link(mac, node.former_holder).weight


@rule
def _is_light(mac: Mac, row: int) -> bool:
    """Whether half its turn or more would go empty."""
    return 2 * link_backlog(mac, row) <= mac.settings.super_slot


@rule
def _tenacity(policy: Tuned, mac: Mac, row: int) -> float:
    if _is_light(mac, row):
        return 0.0
    return policy.tenacity_if_hidden if _link(mac, row).has_hidden_rivals else policy.tenacity


@rule
def _challenge(policy: Tuned, mac: Mac, node: TunedNode, slot: int) -> bool:
    challenger, heaviest = NONE, 0.0
    for link in range(node.first_link, node.end_link):
        if link != node.former_holder and _link(mac, link).weight > heaviest:
            challenger, heaviest = link, _link(mac, link).weight
    cost = _CHALLENGE_MARGIN * max(_former_weight(mac, node) + node.rival_weight, 1.0)
    if heaviest <= cost:
        return False
    # A starved link's price is always high. That is no ground for displacing holders that it cannot count.
    if _link(mac, challenger).has_hidden_rivals and is_overloaded(mac, challenger, slot):
        return False
    chance = min(policy.boldness * (heaviest / cost - 1), 1.0)
    draw = uniform(mac.settings.seed, Purpose.BACKOFF, mac.links[challenger].id, slot, 0)
    if draw < chance:
        bid(node, challenger, int(draw / chance * _CHALLENGE_SLOTS))
    return draw < chance


@rule
def _stay_or_release(policy: Tuned, mac: Mac, node: TunedNode, slot: int) -> None:
    """The Glauber update."""
    holder, weight = node.former_holder, _former_weight(mac, node)
    if weight == 0:
        return
    seed, owner = mac.settings.seed, mac.links[holder].id
    staying = activation_probability(
        policy.steepness * (weight - _EVEN_WEIGHT) + _tenacity(policy, mac, holder)
    )
    if uniform(seed, Purpose.ACTIVATION, owner, slot, 0) < _MOST_STAYING * staying:
        bid(
            node,
            holder,
            _CHALLENGE_SLOTS + clock_slot(weight, uniform(seed, Purpose.HOLD_SLOT, owner, slot, 0)),
        )
    else:
        bid(node, holder, _RELEASE_SLOT)
        node.has_let_go = True


@rule
def _seek_a_gap(policy: Tuned, mac: Mac, node: TunedNode, step: Step, slot: int) -> None:
    """With Gumbel noise on the scores, a link comes first with odds of about its weight to the `priority`."""
    chosen, best, its_draw = NONE, -math.inf, 0.0
    for row in range(node.first_link, node.end_link):
        if _link(mac, row).weight > 0 and not _link(mac, row).refused:
            draw = uniform(mac.settings.seed, Purpose.BACKOFF, mac.links[row].id, slot, step.exchange)
            score = _score(policy, mac, node, row) - math.log(-math.log(draw + 1e-300))
            if score > best:
                chosen, best, its_draw = row, score, draw
    if chosen == NONE:
        return
    if step.exchange < policy.first_fill:
        query(node, chosen, _own_mini_slot(mac, chosen, step, slot, step.window))
    elif policy.first_fill < step.exchange == policy.last_fill:  # rivals that are left may keep tying
        bid(node, chosen, int(its_draw * step.window))
    else:
        _bid_by_score(mac, node, step, slot, chosen, best)


@rule
def _bid_by_score(mac: Mac, node: TunedNode, step: Step, slot: int, row: int, score: float) -> None:
    """Low scores pile up at the end of the window, so the last mini-slot is for light links and the one
    before it for others. Half the time, those that have just met go one later, or not at all."""
    backoff = int(max(_TOP_SCORE - score, 0.0) / _SCORE_SPAN * step.window)
    last = step.window - (1 if _is_light(mac, row) else 2)
    if backoff >= step.window - 2:
        draw = uniform(mac.settings.seed, Purpose.ACTIVATION, mac.links[row].id, slot, step.exchange)
        backoff = last + 1 if node.tied and draw < 0.5 else last
    if backoff < step.window:
        bid(node, row, backoff)


@rule
def _score(policy: Tuned, mac: Mac, node: TunedNode, row: int) -> float:
    score = policy.priority * math.log(min(_link(mac, row).weight, _WEIGHT_CAP))
    if row == node.former_holder:
        score += _tenacity(policy, mac, row) * (1 if node.has_let_go else _MEANT_TO_STAY)
    elif node.crowded:
        score -= policy.courtesy
    return max(score, _LEAST_SCORE)


@rule
def _take_the_answer(mac: Mac, node: TunedNode) -> None:
    link = winner(node)
    if node.queried != NONE and node.vetoed:  # that is mostly against the transmitter, whichever link asked
        for row in range(node.first_link, node.end_link):
            _refuse(node, _link(mac, row))
    elif link != NONE and winner_has_active_neighbour(node):
        _refuse(node, _link(mac, link))
    elif link != NONE:
        node.held = link
        _link(mac, link).chains |= node.chain


@rule
def _refuse(node: TunedNode, link: TunedLink) -> None:
    link.refused = True
    if not is_near_a_holder_s_receiver(node):
        link.has_hidden_rivals = True
