"""How much interference a link can bear, and how loudly its receiver answers (docs/tuned.md).

Powers are multiples of the noise. Where they are not weighed, all that a node hears counts as infinite,
and the same rules become those of a conflict graph.
"""

import math

from mac.jit import rule
from mac.plan import Action
from mac.power import set_power
from mac.state import InboundLink, Link, Mac, Node

# A detector that often gives false alarms has a low threshold, and they read only just above it.
FAINTEST_ENERGY = 0.5
# An answer arrives at this power if the way back is as good as the way out. That leaves room for radios
# that differ, and is quiet enough to spare most others who use the same mini-slot.
_ANSWER_POWER = 200.0
_SIGNAL_STEP = 1.02  # following the median ignores the INTENTs that came with another
_JUMP = 4.0  # no other INTENT could add so much and leave this one to decode, so the path has changed

# The margin settles where one turn in 30 is lost whole. Few turns are near the edge, so most lose nothing.
_LOST_TURNS, _MARGIN_STEP = 0.033, 0.03
_MOST_MARGIN = 4.0  # losses that 6 dB do not cure have another cause

# So many in a row go unanswered before it complains. Fewer may be a lost ACK, or INTENTs that met others.
_TURNS_TO_COMPLAIN, _BIDS_TO_COMPLAIN = 2, 12
# A complaint makes the answers louder, in case the way back is weak. 100 good turns undo one.
_LOUDER, _QUIETER = 2.0, 0.007


@rule
def network_weighs_power(mac: Mac) -> bool:
    return mac.settings.least_sinr > 0


@rule
def weighs_power(mac: Mac, node: Node) -> bool:
    return network_weighs_power(mac) and node.measures_power


@rule
def felt_power(mac: Mac, node: Node, power: float) -> float:
    return power if weighs_power(mac, node) else math.inf


@rule
def bearable(mac: Mac, link: InboundLink) -> float:
    """The interference under which the link still decodes. A link with no known signal bears none."""
    if link.signal == 0:
        return 0.0
    return max(link.signal / (mac.settings.least_sinr * link.margin) - 1, 0.0)


@rule
def aim_answer(mac: Mac, node: Node, heard: float) -> None:
    """Set the power of a CLEAR or VETO for a node that was heard at this power."""
    if weighs_power(mac, node):
        set_power(node, Action.CLEAR, _ANSWER_POWER / max(heard, 1.0))


@rule
def count_unanswered_bid(node: Node, link: Link) -> None:
    """When an exchange closes. A bid that a rival or a VETO stopped shows nothing about the way back."""
    if node.cleared:
        link.unanswered_bids = 0
    elif node.first_clear > node.backoff and not node.vetoed:
        link.unanswered_bids += 1


@rule
def complains(link: Link) -> bool:
    """For the flag of its INTENT. A receiver cannot tell that its answers, or all packets, are being lost."""
    if link.unanswered_turns < _TURNS_TO_COMPLAIN and link.unanswered_bids < _BIDS_TO_COMPLAIN:
        return False
    link.unanswered_turns = link.unanswered_bids = 0
    return True


@rule
def learn_signal(link: InboundLink, power: float) -> None:
    step = _SIGNAL_STEP if power > link.signal else 1 / _SIGNAL_STEP
    link.signal = link.signal * step if power / _JUMP < link.signal < power * _JUMP else power


@rule
def learn_from_intent(mac: Mac, link: InboundLink, complaint: bool, power: float) -> None:
    """The margin moves only here: a slow radio may answer before it has heard the latest packets."""
    learn_signal(link, power)
    excess = 1.0 if complaint else 0.0
    if complaint and link.loudness * _ANSWER_POWER < link.signal:
        link.loudness *= _LOUDER
    if link.packets:
        # Interference ruins whole turns, and noise single packets. The square tells them apart.
        lost, turns = link.recovered / link.packets, link.packets / mac.settings.super_slot
        excess += min(turns, 1.0) * (lost * lost - _LOST_TURNS)
        link.loudness = max(link.loudness * (1 - _QUIETER * min(turns, 1.0)), 1.0)
        link.packets = link.recovered = 0
    link.margin = min(max(link.margin * (1 + _MARGIN_STEP * excess), 1.0), _MOST_MARGIN)
