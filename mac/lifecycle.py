"""A node stopping, starting again, and reporting what it still holds."""

from mac.contention import forget_contention
from mac.events import EventKind
from mac.hold import forget_holds
from mac.jit import NONE, columns, reset, rule
from mac.job_queue import is_queued, release, report_on
from mac.power import forget_powers
from mac.state import Flow, Link, Mac, Node

_NODE_MEMORY = (
    "held doubts serving job_flow clock_rings clock_slots rival_weight countdown failures memory "
    "intent_power clear_power data_power ack_power"
)
_FLOW_MEMORY = "tokens delay_debt service_rate price deadline_share limit last_expiry drops_began rest memory"


def stop(mac: Mac, node: Node, slot: int) -> None:
    """As in a crash, the node loses its jobs, its schedule and what it had received."""
    types = mac.settings.job_types
    for row in range(node.first_link * types, node.end_link * types):
        flow = mac.flows[row]
        while flow.oldest < flow.admitted:
            release(mac, flow, flow.oldest, slot, EventKind.ABANDONED)
    reset(mac.flows, Flow, node.first_link * types, node.end_link * types, _FLOW_MEMORY)
    reset(mac.links, Link, node.first_link, node.end_link, "history")
    for row in range(node.first_inbound * types, node.end_inbound * types):
        first, capacity = mac.inbound_flows[row].first_assembly, mac.inbound_flows[row].capacity
        columns(mac.assemblies)["admitted_slot"][first : first + capacity] = NONE
    columns(mac.inbound_links)["received"][node.first_inbound : node.end_inbound] = 0
    forget_holds(node)
    forget_contention(node)
    forget_powers(mac, node)
    for name in _NODE_MEMORY.split():
        setattr(node, name, getattr(Node, name, 0))
    node.running = False


def restart(node: Node, slot: int) -> None:
    """`slot` begins a super slot: a node that had missed half an exchange would answer wrongly."""
    node.running = True
    node.running_since = slot


@rule
def report_queued(mac: Mac, slots: int) -> None:
    """End a run of so many slots."""
    for row in range(len(mac.flows)):
        flow = mac.flows[row]
        for number in range(flow.oldest, flow.admitted):
            if is_queued(mac, flow, number):
                report_on(mac, EventKind.QUEUED, slots, flow, number)
