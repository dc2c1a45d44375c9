"""What `tuned` adds to a node and a link. Powers are multiples of the noise, and prices are as in frames."""

from mac.state import Link, Node


class TunedNode(Node):
    going_price: float  # or 0 until it has one

    # The coming super slot. No holder leaves while it is being settled, so each power is the most so far.
    chain: int  # its bit
    hold_power: float
    echo_power: float
    room: float  # the interference that `hold_link` could still bear

    # The round under way.
    own_price: int  # of the link that it holds or bids for
    highest_price: int  # that it heard
    rival_power: float  # of the INTENTs that it let pass
    intent_room: float  # what the holders leave to `intent_link`. Below 0, that link is refused.
    vetoed: bool


class TunedLink(Link):
    chains: int  # a bit for each that it holds
    packed: int  # and for each that it won within earshot of another holder
    unanswered_bids: int  # in a first mini-slot, since its last CLEAR
    refused: bool  # its receiver has said that the coming super slot has no room for it
