"""Admission and weights from the service that a flow really gets. All policies but `paper` share them.

In the paper a queue is both the price and the buffer, so a short deadline forces a coarse price. Here the
price is U' of the measured service rate, and the queue only holds what can be sent in time.
"""

import math

from mac.jit import rule
from mac.job_queue import link_backlog, waiting_time
from mac.state import NEVER, Flow, Mac, Node
from mac.utility import marginal_utility

HORIZON = 125  # super slots over which service is averaged, and the most that a queue is sized for
# A queue may hold the service of this share of its deadline. The share shrinks while jobs wait long.
_LEAST_SHARE, _MOST_SHARE, _LONG_WAIT = 0.12, 0.84, 0.55
_SHARE_STEP, _SHARE_DECAY = 0.0013, 0.98
_LEAST_QUEUE = 0.9  # of a super slot, for the whole link, so that one that has had no service can win some
_LONGEST_REST = 6  # deadlines without that, after drops that keep coming back
_LONG_MEMORY = 100  # deadlines
_FULL = 0.8  # of the limit


class PricedFlow(Flow):
    service_rate: float
    price: float
    deadline_share: float = 0.42
    limit: float  # of Q
    drops_began: int = -NEVER  # the latest spell of them
    rest: int  # in deadlines


@rule
def admit_what_can_be_served(
    mac: Mac, node: Node, flow: PricedFlow, slot: int, offered: int, served: int
) -> int:
    """Call it in every slot. It also keeps the flow's price up to date."""
    super_slot = mac.settings.super_slot
    averaged = min(HORIZON * super_slot, slot - node.running_since + 12 * super_slot)
    flow.service_rate += (served - flow.service_rate) / averaged
    if slot % super_slot == 0:
        _review(mac, flow, slot)
    return min(offered, max(int((flow.limit - flow.backlog) / flow.packets + 0.5), 0)) if offered else 0


@rule
def _review(mac: Mac, flow: PricedFlow, slot: int) -> None:
    settings = mac.settings
    flow.price = marginal_utility(
        flow.service_rate, flow.utility_weight, settings.utility_scale, settings.utility_alpha
    )
    if waiting_time(mac, flow, slot) > _LONG_WAIT * flow.deadline:
        flow.deadline_share = max(flow.deadline_share * _SHARE_DECAY, _LEAST_SHARE)
    else:
        flow.deadline_share = min(flow.deadline_share + _SHARE_STEP, _MOST_SHARE)
    slots = flow.deadline_share * min(flow.deadline, HORIZON * settings.super_slot)
    limit = slots * flow.service_rate
    if not _rests(flow, slot):
        limit = max(limit, _least_limit(mac, flow, slot, slots), flow.packets)
    flow.limit = min(limit, max(settings.V * flow.utility_weight, flow.packets))


@rule
def _least_limit(mac: Mac, flow: PricedFlow, slot: int, slots: float) -> float:
    """What a flow may hold whatever its service has been, if `slots` is its share of the deadline."""
    others = link_backlog(mac, flow.link) - flow.backlog
    least = min(_LEAST_QUEUE * mac.settings.super_slot, slots)
    if slot - flow.last_expiry < _LONG_MEMORY * flow.deadline:
        # Where jobs are dropped, turns are rare, and each must be able to empty all the link's queues.
        return min(least - others, least / mac.settings.job_types)
    return max(least - others, min(flow.max_arrivals * flow.packets, slots))


@rule
def _rests(flow: PricedFlow, slot: int) -> bool:
    """A first spell of drops may be bad luck. Each one that follows soon after costs a longer rest."""
    since = flow.last_expiry - flow.drops_began
    if since > flow.deadline:
        flow.rest = min(flow.rest + 2, _LONGEST_REST) if since < (flow.rest + 4) * flow.deadline else 0
        flow.drops_began = flow.last_expiry
    return slot - flow.last_expiry < flow.rest * flow.deadline


@rule
def _backlog_price(flow: PricedFlow) -> float:
    """A flow that refuses nothing gains less from service than U', and is priced by how full it is."""
    return flow.price * min(flow.backlog / (_FULL * flow.limit + 1e-9), 1.0)


@rule
def _urgency(mac: Mac, flow: PricedFlow, slot: int) -> float:
    """It passes the drop penalty β early enough for a lone job to have several chances at a super slot."""
    waited = waiting_time(mac, flow, slot)
    lateness = (waited + min(2 * mac.settings.super_slot, waited / 2)) / flow.deadline
    return 2.5 * mac.settings.drop_penalty * lateness**7


@rule
def packet_worth(mac: Mac, flow: PricedFlow, slot: int) -> float:
    """w_mi."""
    return _backlog_price(flow) + _urgency(mac, flow, slot)


@rule
def link_worth(mac: Mac, link: int, slot: int, leaving: int) -> float:
    """w_i for a super slot that begins at `slot`, before which the link can still send `leaving` packets.

    A link that would leave most of it empty is worth less, but a deadline is discounted less than a price.
    """
    backlog = link_backlog(mac, link)
    used = min(max(backlog - leaving, 0.1) / mac.settings.super_slot, 1.0)
    first, heaviest = mac.links[link].first_flow, 0.0
    for row in range(first, first + mac.settings.job_types if backlog else first):
        flow: PricedFlow = mac.flows[row]  # type: ignore[assignment]
        urgency = 0.0 if leaving else _urgency(mac, flow, slot)
        heaviest = max(heaviest, used * _backlog_price(flow) + math.sqrt(used) * urgency)
    return heaviest
