"""What a node is told before it starts, and the tables made from that."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from mac import state
from mac.events import new_log
from mac.jit import NONE, Record, Table, columns, table
from mac.plan import slots_until_settled


@dataclass(frozen=True)
class FlowConfig:
    packets: int
    deadline: int
    max_arrivals: int
    utility_weight: float
    epsilon: float
    drop_quota: int
    capacity: int
    packet_bytes: int = 0  # if its jobs have lengths of their own
    shares_packets: bool = False


@dataclass(frozen=True)
class LinkConfig:
    id: int
    flows: tuple[FlowConfig, ...]
    ack_slot: int = NONE  # unless a central plan gives it one


@dataclass(frozen=True)
class NodeLinks:
    """A node's own links, and nothing about its neighbours."""

    id: int
    outbound: tuple[LinkConfig, ...]
    inbound: tuple[LinkConfig, ...]
    first_link: int  # the number by which a user's policy knows the first outbound one, on every backend


def power_of_two_from(count: int) -> int:
    return 1 << max(count - 1, 0).bit_length()


def build_mac(
    settings: state.Settings, records: state.Records, configs: Sequence[NodeLinks], log_slots: int
) -> state.Mac:
    """Tables for these nodes, with room in the log for `log_slots` slots between two readings."""
    outbound = [link for node in configs for link in node.outbound]
    inbound = [link for node in configs for link in node.inbound]
    sent_depth = power_of_two_from(slots_until_settled(settings.super_slot))

    nodes = table(records.node, len(configs))
    link_ends = pairwise(accumulate((len(node.outbound) for node in configs), initial=0))
    inbound_ends = pairwise(accumulate((len(node.inbound) for node in configs), initial=0))
    rows = columns(nodes)
    rows["id"] = [node.id for node in configs]
    rows["first_link"], rows["end_link"] = zip(*link_ends, strict=True)
    rows["first_inbound"], rows["end_inbound"] = zip(*inbound_ends, strict=True)
    rows["first_sent"] = np.arange(len(configs)) * sent_depth
    rows["first_note"] = np.arange(len(configs)) * settings.noted_mini_slots

    links, flows = table(records.link, len(outbound)), table(records.flow, len(outbound) * settings.job_types)
    jobs = _fill(links, flows, outbound, settings.job_types, "first_job")
    columns(flows)["link"] = np.arange(len(flows)) // settings.job_types
    inbound_links = table(state.InboundLink, len(inbound))
    columns(inbound_links)["ack_slot"] = [link.ack_slot for link in inbound]
    inbound_flows = table(state.InboundFlow, len(inbound) * settings.job_types)
    assemblies = _fill(inbound_links, inbound_flows, inbound, settings.job_types, "first_assembly")

    flow_rows = columns(flows)
    flow_rows["offered_size"], arrivals_per_slot = flow_rows["packets"], int(flow_rows["max_arrivals"].sum())
    riders = sum(
        log_slots * flow.max_arrivals + flow.capacity
        for link in inbound
        for flow in link.flows
        if flow.shares_packets
    )

    # A job arrives once and leaves once. In a slot a link is scheduled, sends, receives and delivers once.
    events_per_slot = 2 * arrivals_per_slot + 2 * len(outbound) + 2 * len(inbound)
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
        assemblies=table(state.Assembly, assemblies),
        log=new_log(log_slots * events_per_slot + jobs + riders),
    )


def _fill(
    links: Table[Record], flows: Table[Record], configs: Sequence[LinkConfig], types: int, ring_start: str
) -> int:
    """Fill one end's tables of links and flows, and return how many rows their rings take."""
    columns(links)["id"] = [link.id for link in configs]
    columns(links)["first_flow"] = np.arange(len(configs)) * types
    rows = columns(flows)
    rows["id"] = [state.flow_id(link.id, job_type, types) for link in configs for job_type in range(types)]
    for name in FlowConfig.__dataclass_fields__.keys() & set(rows.dtype.names):
        rows[name] = [getattr(flow, name) for link in configs for flow in link.flows]
    rows[ring_start] = np.cumsum(rows["capacity"]) - rows["capacity"]
    return int(rows["capacity"].sum())
