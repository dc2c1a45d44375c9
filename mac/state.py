"""A node's state. One set of tables holds one node on a radio, or all of them in the simulator; a rule
touches only the rows of the node that it was given.

A policy adds fields of its own by subclassing `Node`, `Link` or `Flow`. A restart keeps the fields of the
three set-up classes, and gives all others their start values.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mac.events import EventLog
from mac.jit import NONE, Record, Table, rule
from phy.frames import MAX_ACK_SLOTS, MAX_SHARERS

NEVER = 1 << 62  # later than any mini-slot
MAX_JOB_PACKETS = 62  # a job's packets are bits of a signed 64-bit word

if TYPE_CHECKING:
    RiderAges = NDArray[np.int32]
    Codes = NDArray[np.uint8]
else:
    RiderAges, Codes = np.dtype((np.int32, MAX_SHARERS - 1)), np.dtype((np.uint8, MAX_ACK_SLOTS))


class NodeSetup(Record):
    id: int
    # Its rows in the other tables.
    first_link: int
    end_link: int
    first_flow: int
    end_flow: int
    first_inbound: int
    end_inbound: int
    first_sent: int
    first_note: int
    first_handover: int
    handover_rows: int
    # What its radio can do.
    measures_power: bool = True
    controls_power: bool = True


class Node(NodeSetup):
    running: bool = True
    running_since: int

    # `mac.power`. Its policy sets the shares of full power.
    powers_complete: bool
    intent_power: float = 1.0
    clear_power: float = 1.0
    data_power: float = 1.0
    ack_power: float = 1.0
    own_signal: float  # the weakest that it has lately heard from its own links

    # The holders of the coming super slot, as all its exchanges so far have shown them.
    hold_link: int = NONE  # the row of an inbound link whose HOLD it decoded
    hears_hold: bool  # of another link
    hears_echo: bool  # of another link

    # The exchange under way. Hearing only takes notes here; the plan's steps act on them.
    announced: int = NONE  # the link row that it sends HOLD for
    hold_slot: int = NONE
    hold_link_slot: int = NONE
    echoed: bool  # its own HOLD came back
    echo_contested: bool
    bidder: int = NONE  # the link row that it sends INTENT for
    backoff: int = NONE  # T_i
    first_intent: int = NEVER  # that it sent, or will answer
    intent_link: int = NONE  # the row of the inbound link that it will answer
    first_rival: int = NEVER  # the mini-slot of the first INTENT that it heard
    vetoes: int  # a bit for each INTENT mini-slot that it will answer with a VETO
    first_clear: int = NEVER  # that it heard or sent
    cleared: bool  # the first CLEAR was its own
    clear_blocked: bool

    # The schedule, x_i. A node's links conflict with each other, so at most one is active.
    held: int = NONE
    serving: int = NONE

    # The job on the air, μ(t⁻), and the flow served in this slot, μ(t).
    job_flow: int = NONE
    job_number: int = NONE
    served_flow: int = NONE

    # `mac.relay`: the jobs that have arrived for a next hop, and those of them that are queued for it.
    handed_over: int
    taken_over: int


class LinkSetup(Record):
    id: int
    first_flow: int
    end_flow: int


class Link(LinkSetup):
    """A link at its transmitter. It has a row of `Flow` for each route that takes it and each job type."""

    acknowledged: int  # bits of data slots (`mac.acks.slot_bit`)
    unanswered_slot: int = NONE  # the latest in which it sent, and then got no ACK at all


class FlowSetup(Record):
    id: int  # `flow_id`
    row: int
    link: int  # the link's row
    packets: int  # s_m, the most that a job has
    deadline: int  # D_m
    max_arrivals: int  # A_max
    drop_quota: int  # d_max
    epsilon: float  # ε
    utility_weight: float  # U'(0)
    packet_bytes: int  # or 0 if its jobs have no lengths of their own
    shares_packets: bool
    hops_before: int  # on its route
    hops_after: int

    # Jobs are numbered as admitted, and kept in a ring until they are acknowledged or given up.
    first_job: int
    capacity: int  # a power of two
    oldest: int
    oldest_waiting: int  # no job before this one has packets to send
    admitted: int

    # `mac.intake`: its rows of `Mac.offered`, and the mean packets in the latest jobs that it was offered.
    next_offered: int
    end_offered: int
    offered_size: float

    # Over the whole run.
    peak_backlog: int
    peak_tokens: float
    peak_delay_debt: float
    backlog_sum: int


class Flow(FlowSetup):
    """The queue of one job type m and one route on one link i."""

    backlog: int  # Q
    tokens: float  # Y
    delay_debt: float  # Z
    returned: int  # packets that came back for want of an ACK, for `mac.pricing` to take
    unsent_at_expiry: int  # packets, likewise
    packets_ahead: float  # in the queues of its later hops, as the latest ACK said
    age_on_arrival: float  # the mean lately, at a relay
    safe_until: int  # no job can expire before this slot is past
    open_job: int = NONE  # leads the packet that short messages may still join
    free_bytes: int  # in that packet


class Records(NamedTuple):
    """The rows that a policy needs."""

    node: type[Node] = Node
    link: type[Link] = Link
    flow: type[Flow] = Flow


class OfferedJob(Record):
    flow: int  # its id
    slot: int
    length: int  # in bytes, if its flow's jobs have their own
    last_slot: int  # that ends by its deadline, if that is a time
    tick: float  # of its arrival, which the MAC only passes on to the ledger


class Job(Record):
    sequence: int  # this and the next are from its source
    admitted_slot: int
    last_slot: int  # on this hop. It leaves each later hop a slot for each packet.
    to_send: int  # a bit for each packet
    unacknowledged: int  # 0 once the job has left the queue
    sent_before: int
    sharers: int  # of a short message that leads: it and its riders, which follow it. Otherwise 0.


class SentPacket(Record):
    """What went out or came in in a recent slot, until its acknowledgement is due."""

    link: int = NONE
    flow: int
    job_number: int
    packet: int
    sharers: int
    queued: int  # the code that the ACK had for it
    onward_flow: int = NONE  # of one that came in


class Handover(Record):
    """A job that has arrived whole, on its way to the queue of its next hop."""

    slot: int
    flow: int  # the row of that queue
    sequence: int
    admitted_slot: int
    packets: int
    place: int  # among those that share a packet, or NONE


class PowerNote(Record):
    """What a node heard in one pair of mini-slots."""

    intent: float
    clear: float


class InboundLinkSetup(LinkSetup):
    ack_slot: int  # its mini-slot under a central plan, or NONE


class InboundLink(InboundLinkSetup):
    """A link at its receiver."""

    received: int  # bits of data slots (`mac.acks.slot_bit`)


class InboundFlow(Record):
    id: int
    packets: int
    deadline: int
    shares_packets: bool
    first_assembly: int
    span: int  # `mac.config.FlowConfig`
    onward: int  # the row of `Flow` for its next hop, or NONE at the end of its route


class Assembly(Record):
    admitted_slot: int = NONE
    missing: int  # a bit for each packet
    packets: int


class Header(Record):
    """The fields of `phy.frames.Frame`, in its order, without the payloads."""

    kind: int
    link: int
    flag: bool
    received: int
    job_type: int
    packet: int
    sequence: int
    age: int
    sharers: int
    rider_ages: RiderAges
    ends_early: bool
    price: int
    queued: Codes


class Settings(NamedTuple):
    """What all nodes of a network are configured with."""

    seed: int
    super_slot: int  # T
    job_types: int
    V: float
    drop_penalty: float  # β
    utility_scale: float
    utility_alpha: float
    splits_jobs: bool  # whether a job may cross the end of a super slot
    noted_mini_slots: int = 0  # whose power each node keeps
    faintest_energy: float = 0.0  # over the noise. Less is taken for a false alarm.
    own_control: bool = False  # the policy sends and hears the control frames itself (`mac.policy`)
    chains: int = 1  # K: a schedule tends to return after so many super slots
    ignored_share: float = 0.0  # of a node's own signal. It takes less for silence, too.

    # `mac.pricing`'s constants. No scenario sets them, but benchmarks/variants.py moves them.
    service_memory: float = 1800.0  # in slots
    deadline_share: float = 0.32  # whose service a standing queue may hold. The rest is for uneven service.
    standing_turns: float = 5.0  # all that such a queue holds beyond so many is delay
    least_queue: float = 3.0  # of a link, or one whose turns are never full would seem to be starved
    caution: float = 2.0  # a burst may be far longer, by this power of the flow's share of the slots
    drop_weight: float = 4.0  # served packets that a dropped one cancels, since it costs more than they earn
    urgent_age: float = 0.75  # as a share of the deadline. A job's urgency then doubles its price.
    urgency_exponent: int = 9


class Mac(NamedTuple):
    settings: Settings
    nodes: Table[Node]
    links: Table[Link]
    flows: Table[Flow]
    jobs: Table[Job]
    offered: Table[OfferedJob]  # in the coming slots
    sent: Table[SentPacket]
    sent_depth: int  # rows of `sent` for each node, a power of two
    power_notes: Table[PowerNote]
    inbound_links: Table[InboundLink]
    inbound_flows: Table[InboundFlow]
    assemblies: Table[Assembly]
    handovers: Table[Handover]
    log: EventLog


@rule
def flow_id(hop: int, job_type: int, job_types: int) -> int:
    """Of a queue. A route's first hop has the route's own number, so a flow has the id of its first queue."""
    return hop * job_types + job_type


@rule
def chain_of(mac: Mac, slot: int) -> int:
    """Which of the K schedules the slot belongs to."""
    return slot // mac.settings.super_slot % mac.settings.chains


@rule
def ring_place(number: int, capacity: int) -> int:
    """Of a job, by its number or its sequence number, in every ring that is kept for its flow."""
    return number & (capacity - 1)
