"""Admission and weights from the service that a flow really gets. All policies but `paper` share them.

In the paper a queue is both the price and the buffer, so a short deadline forces a coarse price. Here the
price is U' of the measured service rate, and the queue only holds what can be sent in time. The constants
are in `mac.state.Settings`.

On a route the limit is for the queues of all hops together, and each hop has the part of the price that it
holds of their packets. So the hops' prices add up to U' when the source stops admitting.
"""

from mac.jit import Record, rule
from mac.job_queue import link_backlog, waiting_time
from mac.state import Flow, Mac, Node
from mac.utility import marginal_utility

_NO_ROOM = 0.1  # a limit that admits nothing. A job is admitted if half of it fits.


class Pricing(Record):
    service_rate: float
    price: float
    limit: float = 1.0  # of Q
    # Its recent past. A slot counts for less if its queue was short, and not at all if it had only just
    # begun to wait.
    pressing_slots: float
    served_packets: float
    last_empty: int
    _lost_packets: float
    _next_review: int


class PricedFlow(Pricing, Flow):
    pass


@rule
def admit_what_can_be_served(
    mac: Mac, node: Node, flow: PricedFlow, slot: int, offered: int, served: int
) -> int:
    """Call it in every slot. It also keeps the flow's price up to date."""
    ahead = _here_and_ahead(flow)
    if ahead == 0:
        flow.last_empty = slot
    if served or flow.returned:
        _count_service(mac, node, flow, slot, served)
    elif slot - flow.last_empty > _first_wait(mac) * _hops(flow):
        flow.pressing_slots += min(ahead / mac.settings.least_queue, 1.0)
    if slot >= flow._next_review:
        flow._next_review = slot + mac.settings.super_slot
        _review(mac, node, flow, slot)
    return min(offered, max(int((flow.limit - ahead) / flow.offered_size + 0.5), 0)) if offered else 0


@rule
def _hops(flow: PricedFlow) -> int:
    return flow.hops_before + 1 + flow.hops_after


@rule
def _here_and_ahead(flow: PricedFlow) -> float:
    return flow.backlog + flow.packets_ahead


@rule
def _on_the_route(flow: PricedFlow) -> float:
    """Little's law tells a relay how many packets are behind it."""
    return max(flow.service_rate, 0.0) * flow.age_on_arrival + _here_and_ahead(flow)


@rule
def _count_service(mac: Mac, node: Node, flow: PricedFlow, slot: int, served: int) -> None:
    """A packet that was lost was no service, and one that is likely to come back makes no room."""
    lost, flow.returned = flow.returned, 0
    flow.pressing_slots += min(_here_and_ahead(flow) / flow.limit, 1.0)
    flow.service_rate += (served - lost) / _memory(mac, node, slot)
    flow.served_packets += served - lost
    flow._lost_packets += lost
    lost_share = flow._lost_packets / (flow._lost_packets + max(flow.served_packets, 1.0))
    flow.limit = max(flow.limit - served * lost_share, _NO_ROOM)


@rule
def _first_wait(mac: Mac) -> int:
    """Even on an idle network, a job may just miss a contention, and the next may be pipelined."""
    return 2 * mac.settings.super_slot


@rule
def _memory(mac: Mac, node: Node, slot: int) -> float:
    """In slots. A node that has only just started has less."""
    super_slot = mac.settings.super_slot
    return min(mac.settings.service_memory, slot - node.running_since + 0.0) + _first_wait(mac) + super_slot


@rule
def _review(mac: Mac, node: Node, flow: PricedFlow, slot: int) -> None:
    settings, memory = mac.settings, _memory(mac, node, slot)
    flow.service_rate *= 1 - settings.super_slot / memory
    flow.price = marginal_utility(
        max(flow.service_rate, 0.0), flow.utility_weight, settings.utility_scale, settings.utility_alpha
    )
    if flow.backlog == 0 and 2 * flow.limit < flow.offered_size:  # it refuses all, and so learns nothing
        memory = min(memory, flow.deadline / settings.deadline_share + settings.super_slot)
    kept = 1 - settings.super_slot / memory
    flow.served_packets = max(flow.served_packets * kept - settings.drop_weight * flow.unsent_at_expiry, 0.0)
    flow.unsent_at_expiry = 0
    flow.pressing_slots *= kept
    flow._lost_packets *= kept
    # The service that it can expect while it has packets. A flow that has not had to wait expects all,
    # or half if a relay must receive and send each packet.
    capacity = min((flow.served_packets + 1) / (flow.pressing_slots + 1), 1 / min(_hops(flow), 2))
    flow.limit = _limit(mac, flow, slot, capacity)
    if flow.packets_ahead:  # they move on, though a source that waits for room gets no ACK to say so
        leaving = capacity + (flow.packets_ahead + 1) / flow.deadline
        flow.packets_ahead = max(flow.packets_ahead - leaving * settings.super_slot, 0.0)


@rule
def _limit(mac: Mac, flow: PricedFlow, slot: int, capacity: float) -> float:
    settings, size, hops = mac.settings, flow.offered_size, _hops(flow)
    limit = min(
        settings.deadline_share * flow.deadline * capacity,
        settings.standing_turns * max(settings.super_slot, size) * hops,
    )
    if slot - flow.last_empty < min(flow.deadline, settings.service_memory):  # it may be only a burst
        limit = max(limit, max(flow.deadline - _first_wait(mac) * hops, size) * capacity**settings.caution)
    # Its link may hold a few packets or one job, if they would leave before they grow urgent.
    few = int(min(max(settings.least_queue, size), settings.urgent_age * flow.deadline * capacity))
    limit = max(limit, few - link_backlog(mac, flow.link) + flow.backlog - (size - 1) / 2)
    return max(min(limit, max(settings.V * flow.utility_weight, size)), _NO_ROOM)


@rule
def _fullness(flow: PricedFlow, leaving: int) -> float:
    """Once so many more of its packets have been sent."""
    left = max(flow.backlog - leaving, min(flow.backlog, 1))
    return left / max(flow.limit, _on_the_route(flow) - flow.backlog + left)


@rule
def _urgency(mac: Mac, flow: PricedFlow, slot: int) -> float:
    """It looks ahead to the job's next chance, though a job that has only just come is never urgent."""
    settings, waited = mac.settings, waiting_time(mac, flow, slot)
    lateness = (waited + min(_first_wait(mac), waited)) / flow.deadline
    return (lateness / settings.urgent_age) ** settings.urgency_exponent


@rule
def packet_worth(mac: Mac, flow: PricedFlow, slot: int) -> float:
    """w_mi. A flow that refuses nothing gains less from service than U', and is priced by how full it is."""
    return flow.price * (_fullness(flow, 0) + _urgency(mac, flow, slot))


@rule
def precedence(mac: Mac, flow: PricedFlow, slot: int) -> float:
    """Among a link's own flows. One with little to send must be served anyway, and gains from going first."""
    share = flow.backlog / _on_the_route(flow) if flow.backlog else 1.0
    return flow.price * (share + _urgency(mac, flow, slot))


@rule
def link_worth(mac: Mac, link: int, slot: int, leaving: int) -> float:
    """w_i for a super slot that begins at `slot`, before which the link can still send `leaving` packets."""
    heaviest = 0.0
    for row in range(mac.links[link].first_flow, mac.links[link].end_flow):
        flow: PricedFlow = mac.flows[row]  # type: ignore[assignment]
        if flow.backlog and leaving:
            heaviest = max(heaviest, flow.price * _fullness(flow, leaving))
        elif flow.backlog:
            heaviest = max(heaviest, packet_worth(mac, flow, slot))
    return heaviest
