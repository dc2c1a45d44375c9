"""Who holds the coming super slot, and who bids for it.

Super slot n starts from the schedule of super slot n − K. Each holder stays or lets go, by its price over
the going one. Rounds of contention then fill the gaps.
"""

import math
from typing import NamedTuple

from mac.contention import bid
from mac.draws import Purpose, uniform
from mac.hold import announce_at_random
from mac.jit import NONE, rule
from mac.paper.glauber import activation_probability
from mac.plan import Exchange, Step
from mac.policies.tuned.frames import has_cleared, hear_frame, send_frame
from mac.policies.tuned.state import TunedLink, TunedNode
from mac.pricing import PricedFlow, admit_what_can_be_served, link_worth, precedence
from mac.state import Header, Mac, chain_of
from phy.frames import MAX_PRICE, PRICE_STEPS


class Tuned(NamedTuple):
    least_sinr: float  # at which a packet decodes, or 0 where power cannot be weighed
    usual_price: float  # lies in the middle of those that a frame can say
    pipelined: bool
    hold_slots: int
    rounds: int
    # A link's excess is the logarithm of its price over the going one.
    steepness: float  # of a holder's log odds of staying, by its excess
    tenacity: float = 3.8  # those log odds at no excess
    packing: float = 8.5  # adds to them for a place beside other holders, which is hard to find again
    priority: float = 4.0  # of a bid's score in the first round, by the excess
    score_span: float = 6.4  # of the window. It ends at a score of −1, which one draw in 15 is below.
    need: float = 1.8  # the excess from which a link that does not fit is sure to say its price
    following: float = 0.5  # the share of the way that the going price moves, to the highest in a round
    echo_level: float = 4.0  # over the noise
    ack_slots: int = 4  # links that send together may still drown each other's ACKs, except on a graph

    def exchanges(self, window: int, sequential: bool) -> list[Exchange]:
        """The rounds share the window. In the exchange before them, only the holders speak."""
        sizes = [0, *(len(range(first, window, self.rounds)) for first in range(self.rounds))]
        ack_slots = self.ack_slots if self.least_sinr else 1
        return [
            Exchange(self.hold_slots, size, sequential, vetoes=True, ack_slots=ack_slots) for size in sizes
        ]

    def open_exchange(self, mac: Mac, node: TunedNode, step: Step, slot: int) -> None:
        node.highest_price, node.rival_power, node.vetoed = 0, 0.0, False
        ahead = mac.settings.super_slot - step.slot if self.pipelined else 0
        if step.exchange == 0:
            node.held, node.chain = NONE, 1 << chain_of(mac, slot + ahead)
            node.hold_power = node.echo_power = 0.0
            _stay_or_let_go(self, mac, node, slot, ahead)
        elif node.held == NONE:
            _bid(self, mac, node, step, slot, ahead)
        announce_at_random(mac, node, step, slot)

    def close_exchange(self, mac: Mac, node: TunedNode, step: Step, slot: int) -> None:
        if node.bidder != NONE and not (node.highest_price or node.echo_power):
            node.highest_price = node.own_price  # or links that collide could keep an old price for ever
        if node.highest_price:
            share = self.following if node.going_price else 1.0
            node.going_price += share * (node.highest_price - node.going_price)
        if node.bidder != NONE:
            _join_if_cleared(node, _link(mac, node.bidder))

    def send_control(self, mac: Mac, node: TunedNode, step: Step, out: Header) -> bool:
        return send_frame(mac, node, step, out, self.echo_level)

    def hear_control(
        self, node: TunedNode, step: Step, own: int, flag: bool, price: int, power: float, sinr: float
    ) -> None:
        node.highest_price = max(node.highest_price, price)
        hear_frame(node, step, own, flag, power, sinr, self.least_sinr)

    def weight(self, mac: Mac, flow: PricedFlow, slot: int) -> float:
        return precedence(mac, flow, slot)

    def manage_queue(
        self, mac: Mac, node: TunedNode, flow: PricedFlow, slot: int, offered: int, served: int
    ) -> tuple[int, int]:
        return admit_what_can_be_served(mac, node, flow, slot, offered, served), 0


@rule
def _link(mac: Mac, row: int) -> TunedLink:
    return mac.links[row]  # type: ignore[return-value]


@rule
def _price(policy: Tuned, mac: Mac, node: TunedNode, row: int, slot: int, ahead: int) -> int:
    """For the super slot that begins `ahead` slots from now. It is 0 for a link with nothing to send."""
    worth = link_worth(mac, row, slot + ahead, ahead if node.serving == row else 0) / policy.usual_price
    if worth == 0:
        return 0
    return int(min(max(PRICE_STEPS * math.log(worth) + MAX_PRICE / 2 + 1, 1.0), MAX_PRICE))


@rule
def _excess(node: TunedNode, price: int) -> float:
    return (price - node.going_price) / PRICE_STEPS if node.going_price else 0.0


@rule
def _stay_or_let_go(policy: Tuned, mac: Mac, node: TunedNode, slot: int, ahead: int) -> None:
    """The Glauber update."""
    for row in range(node.first_link, node.end_link):
        link = _link(mac, row)
        link.refused = False
        if link.unanswered_slot != NONE:  # only the packets show for sure that a link does not fit
            link.chains &= ~(1 << chain_of(mac, link.unanswered_slot))
            link.unanswered_slot = NONE
        if link.chains & node.chain:
            price = _price(policy, mac, node, row, slot, ahead)
            excess = _excess(node, price)
            for other in range(node.first_link, node.end_link):
                if other != row:  # the node's other links cannot make themselves heard
                    excess = min(
                        excess, (price - _price(policy, mac, node, other, slot, ahead)) / PRICE_STEPS
                    )
            tenacity = policy.tenacity + (policy.packing if link.packed & node.chain else 0.0)
            staying = activation_probability(tenacity + policy.steepness * excess)
            if price and uniform(mac.settings.seed, Purpose.ACTIVATION, link.id, slot, 0) < staying:
                node.held, node.own_price = row, price
            else:
                link.chains ^= node.chain


@rule
def _bid(policy: Tuned, mac: Mac, node: TunedNode, step: Step, slot: int, ahead: int) -> None:
    """Each link draws a place, where the window runs from 0 to 1, and the earliest bids."""
    seed, is_warned_off = mac.settings.seed, node.echo_power > policy.echo_level or node.hold_link != NONE
    earliest = math.inf
    for row in range(node.first_link, node.end_link):
        link, price = _link(mac, row), _price(policy, mac, node, row, slot, ahead)
        if price == 0 or _sits_out(seed, link, step, slot):
            continue
        excess, draw = _excess(node, price), uniform(seed, Purpose.BACKOFF, link.id, slot, step.exchange)
        may_fit = not (is_warned_off or link.refused)
        if may_fit:  # with Gumbel noise on the scores, few bids come early however many there are
            advantage = policy.priority * excess if step.exchange == 1 else 0.0
            place = 1 - (advantage - math.log(-math.log(draw + 1e-300)) + 1) / policy.score_span
        else:  # it bids only to be heard, and the holders in its way then let go
            place = draw * max(math.exp(policy.priority * (policy.need - excess)), 1.0)
        if place < earliest and (place < 1 or (may_fit and step.exchange == policy.rounds)):
            earliest, node.own_price = place, price
            bid(node, row, min(max(int(place * step.window), 0), step.window - 1))


@rule
def _sits_out(seed: int, link: TunedLink, step: Step, slot: int) -> bool:
    """A link whose receiver is gone has the highest price of all, and must say so ever less often."""
    tries = link.unanswered_bids
    return tries > 1 and uniform(seed, Purpose.ACTIVATION, link.id, slot, step.exchange) > 1 / tries


@rule
def _join_if_cleared(node: TunedNode, link: TunedLink) -> None:
    link.unanswered_bids = 0 if node.cleared else link.unanswered_bids + (node.backoff == 0)
    if node.cleared and node.clear_blocked:
        link.refused = True
    elif node.cleared and not (node.vetoed or has_cleared(node) or node.hold_link != NONE):
        node.held = node.bidder
        link.chains |= node.chain
        link.packed = link.packed | node.chain if node.hold_power else link.packed & ~node.chain
