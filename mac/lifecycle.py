"""A node stopping, starting again, and reporting what it still holds."""

from mac import state
from mac.events import EventKind
from mac.jit import reset, rule
from mac.job_queue import is_queued, release, report_on
from mac.power import forget_powers
from mac.relay import report_handed_over
from mac.state import Mac, Node, Records


def stop(mac: Mac, records: Records, row: int, slot: int) -> None:
    """As in a crash, the node in this row loses its jobs and all that it knew, but for its set-up."""
    node = mac.nodes[row]
    flows = mac.flows[node.first_flow : node.end_flow]
    report_handed_over(mac, node, EventKind.ABANDONED, slot)
    for flow in flows:
        while flow.oldest < flow.admitted:
            release(mac, flow, flow.oldest, slot, EventKind.ABANDONED)
    inbound_links = mac.inbound_links[node.first_inbound : node.end_inbound]
    for link in inbound_links:
        for inbound in mac.inbound_flows[link.first_flow : link.end_flow]:
            reset(mac.assemblies[inbound.first_assembly :][: inbound.span], state.Assembly)
    reset(inbound_links, state.InboundLink, keep=state.InboundLinkSetup)
    forget_powers(mac, node)
    reset(flows, records.flow, keep=state.FlowSetup)
    reset(mac.links[node.first_link : node.end_link], records.link, keep=state.LinkSetup)
    reset(mac.nodes[row : row + 1], records.node, keep=state.NodeSetup)
    node.running = False


def restart(node: Node, slot: int) -> None:
    """`slot` begins a super slot: a node that had missed half an exchange would answer wrongly."""
    node.running = True
    node.running_since = slot


@rule
def report_queued(mac: Mac, slots: int) -> None:
    """End a run of so many slots. Jobs that a relay has not yet taken over count as in its queues."""
    for node in mac.nodes:
        report_handed_over(mac, node, EventKind.QUEUED, slots)
    for row in range(len(mac.flows)):
        flow = mac.flows[row]
        for number in range(flow.oldest, flow.admitted):
            if is_queued(mac, flow, number):
                report_on(mac, EventKind.QUEUED, slots, flow, number)
