"""Why frames fail, and the cure for each cause."""

import math
from enum import Enum
from typing import NamedTuple

from phy.modem.acquisition import MAX_ACQUIRED_OFFSET
from phy.modem.burst import MAX_FREQUENCY_OFFSET
from phy.radio import Clue, Flaw
from testbed.planning.scheme_advice import needed_snr_db
from testbed.scenario.spec import ScenarioSpec


class Cause(Enum):
    TOO_WEAK = "too weak"
    CLIPPED = "clipped"
    OFF_FREQUENCY = "off frequency"
    OFF_TIME = "off time"
    CUT_SHORT = "cut short"
    NOT_SENT = "not sent"
    SAMPLES_LOST = "samples lost"
    COLLIDED = "collided"
    FADING = "fading"
    INTERFERER = "interferer"
    BUSY = "busy channel"
    NO_REFERENCE = "no reference"
    NO_NEIGHBOUR_HAS_TIME = "no neighbour has the time"
    PLANNED_LOSS = "the scenario's losses"
    UNKNOWN = "unknown"


class Reason(NamedTuple):
    cause: Cause
    amount: float | None = None  # as in a clue; for a weak signal or an interferer, its power over the noise
    was_seen: bool = False  # in the samples, and not only inferred
    interferer: str = ""  # its name


def reason_from(clue: Clue) -> Reason:
    return Reason(Cause[Flaw(clue.flaw).name], clue.amount, was_seen=True)


def explain(reason: Reason, spec: ScenarioSpec, sender: str, listener: str) -> str:
    """What was measured and what to do. The names come quoted."""
    amount, rate = reason.amount or 0.0, spec.phy.sample_rate
    has_beacons = spec.radio is not None and spec.radio.sync == "beacon"
    match reason.cause:
        case Cause.TOO_WEAK:
            snr = f"The SNR is about {round(10 * math.log10(amount))} dB. " if amount else ""
            if amount and spec.phy.scheme != spec.phy.scheme.robust:
                snr += f"Packets in {spec.phy.scheme.name} need {needed_snr_db(spec.phy):.0f} dB. "
            return (
                f"{snr}Raise the power of {sender} or the gain of {listener}, and check the antennas, the "
                "cables and that both are on one frequency."
            )
        case Cause.CLIPPED:
            return f"The samples of {listener} reach full scale. Lower its rx_gain, or add attenuation."
        case Cause.OFF_FREQUENCY:
            most = MAX_ACQUIRED_OFFSET if has_beacons else MAX_FREQUENCY_OFFSET
            return (
                f"The carrier is about {abs(amount) * rate / 1e3:.0f} kHz off, and the modem takes "
                f"{most:.0%} of the sample rate, which is {most * rate / 1e3:g} kHz. Raise phy.sample_rate, "
                "or bring the carriers closer."
            )
        case Cause.OFF_TIME:
            return (
                f"Bursts come about {abs(amount):.0f} samples {'late' if amount > 0 else 'early'}. "
                f"Raise phy.guard above {abs(amount):.0f}."
            )
        case Cause.CUT_SHORT:
            return (
                f"About the last {amount:.0f} samples of each burst are missing. Check any switch or "
                f"amplifier in the transmitter of {sender}, and try another phy.sample_rate."
            )
        case Cause.NOT_SENT:
            return (
                f"The radio of {sender} did not get its bursts out, as that node's troubles show. If they "
                "were late, raise phy.turnaround or use a host that has less to do."
            )
        case Cause.SAMPLES_LOST:
            return f"The host of {listener} does not keep up with its samples. Lower phy.sample_rate."
        case Cause.COLLIDED:
            return (
                "Other nodes sent in the same windows. If the scenario does not say that they are heard "
                "there, run `intentmac survey`."
            )
        case Cause.FADING:
            return (
                "Those frames would have had the SINR they need without the scenario's own fading "
                f"(channel.doppler). A stronger path from {sender} to {listener} leaves more margin."
            )
        case Cause.INTERFERER:
            return (
                f"The scenario's own interferer {reason.interferer!r} reaches {listener} at about "
                f"{round(10 * math.log10(amount))} dB over the noise. Weaken it or move it away."
            )
        case Cause.BUSY:
            return "Another transmitter is there, or [faults] has false energy. Try another frequency."
        case Cause.NO_REFERENCE:
            return f"The device of {listener} is not locked to its reference. Check that cable or antenna."
        case Cause.NO_NEIGHBOUR_HAS_TIME:
            return f"Mend the nodes between {listener} and the time master first."
        case Cause.PLANNED_LOSS:
            return "They come from [faults], or from a path's delivery ratio."
    return "Look for another transmitter on this frequency, and for strong echoes. --iq records the samples."
