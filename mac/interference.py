"""How much interference a link can bear, and how loudly its receiver says so (docs/tuned.md).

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
# A CLEAR or ECHO reaches a transmitter at this power if that would take all of the link's room. It is
# high enough for the link's own transmitter to decode it, where the way back is 10 dB worse.
_ANSWER_POWER = 20.0
# Radios differ by a few dB, so a transmitter yields only to a clear case, and leaves the rest to a VETO.
_LOUD = 2 * _ANSWER_POWER
_VETO_POWER = 50.0  # at the sender of the INTENT, if the way back is as good
_LEAST_ROOM = 0.1  # of what the signal could bear alone, so that an answer is never infinitely loud
_SIGNAL_STEP = 1.02  # following the median ignores the INTENTs that came with another
_JUMP = 4.0  # no other INTENT could add so much and leave this one to decode, so the path has changed

# The margin settles where one turn in 30 is lost whole. Few turns are near the edge, so most lose nothing.
_LOST_TURNS, _MARGIN_STEP = 0.033, 0.03
_MOST_MARGIN = 4.0  # losses that 6 dB do not cure have another cause

# Fewer may be only a lost ACK, or INTENTs that met others.
_TURNS_TO_COMPLAIN, _BIDS_TO_COMPLAIN = 2, 12
# A complaint makes the answers louder, in case the way back is weak. 100 good turns undo one.
_LOUDER, _QUIETER = 2.0, 0.007


@rule
def weighs_power(mac: Mac, node: Node) -> bool:
    return mac.settings.least_sinr > 0 and node.measures_power


@rule
def felt_power(mac: Mac, node: Node, power: float) -> float:
    return power if weighs_power(mac, node) else math.inf


@rule
def is_loud(power: float) -> bool:
    """Whether this node would harm the receiver whose CLEAR or ECHO it hears at that power."""
    return power > _LOUD


@rule
def bearable(mac: Mac, link: InboundLink) -> float:
    """The interference under which the link still decodes. A link with no known signal bears none."""
    if link.signal == 0:
        return 0.0
    return max(link.signal / (mac.settings.least_sinr * link.margin) - 1, 0.0)


@rule
def answer_by_room(mac: Mac, node: Node, link: InboundLink, interference: float) -> None:
    """The less room a link has, the louder it answers. A transmitter then hears what share it would take."""
    if weighs_power(mac, node):
        alone = bearable(mac, link)
        room = max(alone - interference, _LEAST_ROOM * (1 + alone))
        set_power(node, Action.CLEAR, link.loudness * _ANSWER_POWER / room)


@rule
def aim_veto(node: Node, intent_power: float) -> None:
    """Just loud enough for the INTENT's sender, so that others who chose that mini-slot may miss it."""
    set_power(node, Action.CLEAR, _VETO_POWER / max(intent_power, 1.0))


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
def learn_from_intent(mac: Mac, link: InboundLink, complaint: bool, power: float) -> None:
    """The margin moves only here: a slow radio may answer before it has heard the latest packets."""
    step = _SIGNAL_STEP if power > link.signal else 1 / _SIGNAL_STEP
    link.signal = link.signal * step if power / _JUMP < link.signal < power * _JUMP else power
    excess = 1.0 if complaint else 0.0
    if complaint and link.loudness * _ANSWER_POWER < bearable(mac, link):
        link.loudness *= _LOUDER
    if link.packets:
        # Interference ruins whole turns, and noise single packets. The square tells them apart.
        lost, turns = link.recovered / link.packets, link.packets / mac.settings.super_slot
        excess += min(turns, 1.0) * (lost * lost - _LOST_TURNS)
        link.loudness = max(link.loudness * (1 - _QUIETER * min(turns, 1.0)), 1.0)
        link.packets = link.recovered = 0
    link.margin = min(max(link.margin * (1 + _MARGIN_STEP * excess), 1.0), _MOST_MARGIN)
