"""What a node is told before it starts, and the tables made from that."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mac import state
from mac.events import new_log
from mac.jit import NONE, Record, Table, columns, table
from mac.plan import slots_until_settled
from phy.frames import MAX_SHARERS


@dataclass(frozen=True)
class FlowConfig:
    """It is the same on all hops of a route."""

    packets: int
    deadline: int
    max_arrivals: int
    utility_weight: float
    epsilon: float
    drop_quota: int
    capacity: int
    span: int  # a power of two. Two jobs that are on their way together differ by less in sequence.
    packet_bytes: int = 0  # if its jobs have lengths of their own
    shares_packets: bool = False


class Hop(NamedTuple):
    """One route's use of one link. First hops are numbered as their routes are, and the others follow."""

    id: int
    route: int
    link: int
    before: int  # hops
    after: int
    onward: int  # the next hop, or NONE


@dataclass(frozen=True)
class LinkConfig:
    id: int
    hops: tuple[tuple[Hop, tuple[FlowConfig, ...]], ...]  # each with its job types
    ack_slot: int = NONE  # unless a central plan gives it one


class Queue(NamedTuple):
    id: int
    job_type: int
    hop: Hop
    config: FlowConfig


def queues_of(links: Sequence[LinkConfig]) -> list[Queue]:
    """In the order of their rows."""
    return [
        Queue(hop.id * len(types) + job_type, job_type, hop, config)
        for link in links
        for hop, types in link.hops
        for job_type, config in enumerate(types)
    ]


@dataclass(frozen=True)
class NodeLinks:
    """A node's own links, and nothing about its neighbours."""

    id: int
    outbound: tuple[LinkConfig, ...]
    inbound: tuple[LinkConfig, ...]
    # The numbers by which a user's policy knows its first outbound link and queue, on every backend.
    first_link: int
    first_flow: int


def power_of_two_from(count: int) -> int:
    return 1 << max(count - 1, 0).bit_length()


def build_mac(
    settings: state.Settings, records: state.Records, configs: Sequence[NodeLinks], log_slots: int
) -> state.Mac:
    """Tables for these nodes, with room in the log for `log_slots` slots between two readings."""
    outbound = [link for node in configs for link in node.outbound]
    inbound = [link for node in configs for link in node.inbound]
    sending, receiving = queues_of(outbound), queues_of(inbound)
    sent_depth = power_of_two_from(slots_until_settled(settings.super_slot))

    links, flows = _sending_tables(records, outbound, sending, settings.job_types)
    inbound_links, inbound_flows = _receiving_tables(inbound, receiving, sending, settings.job_types)
    nodes = _node_table(records, configs, settings, sent_depth)
    rows, flow_rows, inbound_rows = columns(nodes), columns(flows), columns(inbound_flows)

    jobs, handovers = int(flow_rows["capacity"].sum()), int(rows["handover_rows"].sum())
    arrivals_per_slot = int(flow_rows["max_arrivals"][flow_rows["hops_before"] == 0].sum())
    riders = sum(
        log_slots * flow.max_arrivals + flow.capacity for *_, flow in receiving if flow.shares_packets
    )
    relayed_per_slot = 2 * sum(_relayed_in_a_packet(node) for node in configs)
    # A job arrives once and leaves once. In a slot a link is scheduled, sends, receives and delivers once.
    events_per_slot = 2 * (arrivals_per_slot + len(outbound) + len(inbound) + relayed_per_slot)
    return state.Mac(
        settings=settings,
        nodes=nodes,
        links=links,
        flows=flows,
        jobs=table(state.Job, jobs),
        offered=table(state.OfferedJob, log_slots * arrivals_per_slot),
        sent=table(state.SentPacket, len(configs) * sent_depth),
        sent_depth=sent_depth,
        power_notes=table(state.PowerNote, len(configs) * settings.noted_mini_slots),
        inbound_links=inbound_links,
        inbound_flows=inbound_flows,
        assemblies=table(state.Assembly, int(inbound_rows["span"].sum())),
        handovers=table(state.Handover, handovers),
        log=new_log(log_slots * events_per_slot + jobs + handovers + riders),
    )


def _node_table(
    records: state.Records, configs: Sequence[NodeLinks], settings: state.Settings, sent_depth: int
) -> Table[state.Node]:
    nodes = table(records.node, len(configs))
    rows, hops = columns(nodes), [sum(len(link.hops) for link in node.outbound) for node in configs]
    rows["id"] = [node.id for node in configs]
    rows["first_link"], rows["end_link"] = _ranges([len(node.outbound) for node in configs])
    rows["first_flow"], rows["end_flow"] = _ranges([count * settings.job_types for count in hops])
    rows["first_inbound"], rows["end_inbound"] = _ranges([len(node.inbound) for node in configs])
    rows["first_sent"] = np.arange(len(configs)) * sent_depth
    rows["first_note"] = np.arange(len(configs)) * settings.noted_mini_slots
    rows["handover_rows"] = [2 * sent_depth * _relayed_in_a_packet(node) for node in configs]
    rows["first_handover"] = _firsts(rows["handover_rows"])
    return nodes


def _sending_tables(
    records: state.Records, configs: Sequence[LinkConfig], queues: list[Queue], types: int
) -> tuple[Table[state.Link], Table[state.Flow]]:
    links, flows = table(records.link, len(configs)), table(records.flow, len(queues))
    counts, rows = _fill(links, flows, configs, queues, types), columns(flows)
    rows["row"] = np.arange(len(flows))
    rows["link"] = np.arange(len(links)).repeat(counts)
    rows["hops_before"] = [queue.hop.before for queue in queues]
    rows["hops_after"] = [queue.hop.after for queue in queues]
    rows["first_job"] = _firsts(rows["capacity"])
    rows["offered_size"] = rows["packets"]
    return links, flows


def _receiving_tables(
    configs: Sequence[LinkConfig], queues: list[Queue], sending: list[Queue], types: int
) -> tuple[Table[state.InboundLink], Table[state.InboundFlow]]:
    links, flows = table(state.InboundLink, len(configs)), table(state.InboundFlow, len(queues))
    _fill(links, flows, configs, queues, types)
    columns(links)["ack_slot"] = [link.ack_slot for link in configs]
    rows, row_of = columns(flows), {(own.hop.id, own.job_type): row for row, own in enumerate(sending)}
    rows["first_assembly"] = _firsts(rows["span"])
    rows["onward"] = [row_of[own.hop.onward, own.job_type] if own.hop.after else NONE for own in queues]
    return links, flows


def _firsts(counts: ArrayLike) -> NDArray[np.int64]:
    return np.asarray(np.cumsum(counts) - counts)


def _ranges(counts: list[int]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    return _firsts(counts), np.cumsum(counts)


def _relayed_in_a_packet(node: NodeLinks) -> int:
    """The most jobs that it can receive at once on routes of several hops."""
    hops = (own for link in node.inbound for own in link.hops)
    relayed = [flow for hop, types in hops if hop.before or hop.after for flow in types]
    return max((MAX_SHARERS if flow.shares_packets else 1 for flow in relayed), default=0)


def _fill(
    links: Table[Record], flows: Table[Record], configs: Sequence[LinkConfig], queues: list[Queue], types: int
) -> list[int]:
    """Fill one end's tables of links and flows, and return how many flows each link has."""
    counts, rows = [len(link.hops) * types for link in configs], columns(flows)
    columns(links)["id"] = [link.id for link in configs]
    columns(links)["first_flow"], columns(links)["end_flow"] = _ranges(counts)
    rows["id"] = [queue.id for queue in queues]
    for name in FlowConfig.__dataclass_fields__.keys() & set(rows.dtype.names):
        rows[name] = [getattr(queue.config, name) for queue in queues]
    return counts
