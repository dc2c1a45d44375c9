"""What a user's policy sees: copies of its own node's state, and nothing of any other node.

`mac.policies.own` fills the copies before each call, and checks what the policy decided before the node acts
on it. So a slip can neither damage the run nor reach a neighbour, whether the policy is compiled or not.
"""

from typing import Any, NamedTuple, Protocol

from mac.draws import Purpose, uniform
from mac.jit import NONE, Record, Table, compile_methods
from mac.own_rows import OwnRows
from mac.pricing import Pricing, admit_what_can_be_served
from mac.state import PowerNote, Settings


class NodeFacts(Record):
    """A policy can read these, and those of the other facts, but cannot set them."""

    id: int
    first_link: int
    end_link: int
    measures_power: bool
    controls_power: bool
    running_since: int


class NodeView(NodeFacts):
    held: int = NONE
    memory: float

    # For `mac.toolkit`, named as in `mac.state.Node`.
    bidder: int = NONE
    backoff: int = NONE
    cleared: bool
    first_note: int
    powers_complete: bool
    intent_power: float = 1.0
    clear_power: float = 1.0
    data_power: float = 1.0
    ack_power: float = 1.0
    _open_window: int = NONE  # W, while it may bid


class LinkFacts(Record):
    id: int
    first_flow: int
    end_flow: int


class LinkView(LinkFacts):
    pass


class FlowFacts(Record):
    id: int
    link: int
    packets: int
    packet_bytes: int
    deadline: int
    utility_weight: float
    hops_before: int
    hops_after: int
    backlog: int


class FlowView(FlowFacts, Pricing):
    memory: float

    # For `mac.toolkit`.
    offered_size: float
    returned: int
    packets_ahead: float
    unsent_at_expiry: int
    _waiting_since: int


class StepView(Record):
    exchange: int
    window: int


class _Shortcuts(Protocol):
    """These take long in Python. As methods, they can be replaced there by compiled code."""

    def draw(self, node: int, slot: int, index: int) -> float: ...

    def admit(self, node: Any, flow: Any, slot: int, offered: int, served: int) -> int: ...


compile_methods(_Shortcuts)


class MacView(NamedTuple):
    settings: Settings
    links: OwnRows[LinkView]
    flows: OwnRows[FlowView]
    power_notes: Table[PowerNote]

    def draw(self, node: int, slot: int, index: int) -> float:
        return uniform(self.settings.seed, Purpose.OWN_POLICY, node, slot, index)

    def admit(self, node: Any, flow: Any, slot: int, offered: int, served: int) -> int:
        return admit_what_can_be_served(self, node, flow, slot, offered, served)  # type: ignore[arg-type]
