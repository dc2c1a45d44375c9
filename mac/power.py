"""The power at which a node sends, and the power that it heard while contending."""

from mac.jit import rule
from mac.plan import Action, Step, goes_forward
from mac.state import Mac, Node, PowerNote

LEAST_POWER = 1e-6  # of full power. Converters of 12 bits have little left below that.
# A detector that often gives false alarms has a low threshold, and they read only just above it.
FAINTEST_ENERGY = 0.5
_FORGETTING = 1.01  # with each frame, of a signal that was weaker


@rule
def set_power(node: Node, kind: Action, share: float) -> None:
    """From now on, send frames of this kind at this share of full power, if the radio can."""
    share = LEAST_POWER if share < LEAST_POWER else share if share < 1 else 1.0
    if kind == Action.INTENT:
        node.intent_power = share
    elif kind == Action.CLEAR:
        node.clear_power = share
    elif kind == Action.DATA:
        node.data_power = share
    elif kind == Action.ACK:
        node.ack_power = share


@rule
def sending_power(node: Node, step: Step) -> float:
    """HOLD goes the way of INTENT, and ECHO and VETO the way of CLEAR, so they share their power."""
    if not node.controls_power:
        return 1.0
    if step.action == Action.DATA:
        return node.data_power
    if step.action == Action.ACK:
        return node.ack_power
    return node.intent_power if goes_forward(step.action) else node.clear_power


@rule
def senses(mac: Mac, node: Node, is_own: bool, power: float) -> bool:
    """A frame of one of its own links always counts, and shows how much of others' they can bear."""
    if is_own:
        node.own_signal = min(power, node.own_signal * _FORGETTING) if node.own_signal else power
    threshold = max(mac.settings.faintest_energy, mac.settings.ignored_share * node.own_signal)
    return is_own or not node.measures_power or power >= threshold


@rule
def note_for(mac: Mac, node: Node, mini_slot: int) -> PowerNote:
    return mac.power_notes[node.first_note + mini_slot]


@rule
def forget_powers(mac: Mac, node: Node) -> None:
    node.powers_complete = False
    for mini_slot in range(mac.settings.noted_mini_slots):
        note = note_for(mac, node, mini_slot)
        note.intent = note.clear = 0.0


@rule
def note_power(mac: Mac, node: Node, step: Step, power: float) -> None:
    if step.mini_slot < mac.settings.noted_mini_slots:
        if step.action == Action.INTENT:
            note_for(mac, node, step.mini_slot).intent = power
        elif step.action == Action.CLEAR:
            note_for(mac, node, step.mini_slot).clear = power


@rule
def power_heard(mac: Mac, node: Node, kind: Action, mini_slot: int) -> float:
    """In a mini-slot of the exchange that has just ended, as a multiple of the noise. Silence is 0.

    So is all of an exchange that is under way, since a slow radio would know less of it than a fast one.
    """
    if not (node.powers_complete and 0 <= mini_slot < mac.settings.noted_mini_slots):
        return 0.0
    note = note_for(mac, node, mini_slot)
    return note.intent if kind == Action.INTENT else note.clear if kind == Action.CLEAR else 0.0
