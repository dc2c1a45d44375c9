"""A break in a link's chain, as an entry of the summary's `diagnosis`."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from phy.radio import Sensed
from testbed.analysis.diagnosis.causes import Cause, explain
from testbed.analysis.diagnosis.stage import Score
from testbed.model.reports import OwnDelay
from testbed.planning.planned import PlannedScenario

Finding = dict[str, Any]

_SLOTS_OF_THE_START = 64


class Break(NamedTuple):
    link: int
    stage: str
    tally: Score
    sender: int | None  # None for sync
    listener: int


def describe(scenario: PlannedScenario, found: Break, delays: Mapping[int, OwnDelay]) -> Finding:
    names, link, tally = scenario.network.nodes, scenario.network.links[found.link].name, found.tally
    frames, energy, nothing = (tally.outcomes[kind] for kind in (Sensed.FRAME, Sensed.ENERGY, Sensed.SILENCE))
    tried, listener = tally.outcomes.total(), repr(names[found.listener])
    if found.sender is None:
        sender = "its neighbours"
        frames -= tried - tally.failed
        counts = f"{listener} was without the time in {tally.failed:,} of {tried:,} checks. It had heard "
        counts += f"a beacon in {frames:,} of those, only energy in {energy:,} and nothing in {nothing:,}"
    else:
        sender = repr(names[found.sender])
        counts = f"of {tried:,} frames from {sender}, {listener} heard {frames:,} as a frame, "
        counts += f"{energy:,} as energy and {nothing:,} as nothing"
    reason, is_broken = tally.reason, found.sender is None or 2 * frames <= tried
    cause, advice = reason.cause, explain(reason, scenario.spec, sender, listener)
    if cause == Cause.TOO_WEAK and reason.amount:
        advice = f"The SNR is about {round(10 * math.log10(reason.amount))} dB. {advice}"
    is_of_the_air = is_broken and cause not in (Cause.NOT_SENT, Cause.SAMPLES_LOST)
    if is_of_the_air and (cure := _wrong_delays(scenario, found, delays)):
        cause, advice = Cause.OFF_TIME, cure
    where = f"{'breaks' if is_broken else 'is at risk'} at {found.stage}"
    when = f" from slot {tally.first_slot:,}" if tally.first_slot >= _SLOTS_OF_THE_START else ""
    return {
        "link": link,
        "stage": found.stage,
        "sender": None if found.sender is None else names[found.sender],
        "listener": names[found.listener],
        "first_slot": tally.first_slot,
        "frames": frames,
        "energy": energy,
        "nothing": nothing,
        "cause": cause.value,
        "message": f"Link {link!r} {where}{when}: {counts}. Likely cause: {cause.value}. {advice}",
    }


def _wrong_delays(scenario: PlannedScenario, found: Break, delays: Mapping[int, OwnDelay]) -> str:
    """A node's own bursts are better evidence than what falls into the wrong windows."""
    ends = [] if found.sender is None else [found.sender, found.listener]
    errors, facts = 0, []
    for node in ends:
        given, measured = delays.get(node, (None, None))
        if given is not None and measured is not None and abs(given - measured) > 1:
            errors += abs(given - measured)
            name = scenario.network.nodes[node]
            facts.append(f"Node {name!r} has delay = {given}, and hears itself after {measured} samples.")
    cure = "Remove that key, so that each node uses what it measures."
    return " ".join([*facts, cure]) if errors >= scenario.spec.phy.guard else ""
