"""A break in a link's chain, as an entry of the summary's `diagnosis`."""

from typing import Any, NamedTuple

from phy.radio import Sensed
from testbed.analysis.diagnosis.attempts import SENSING, SYNC
from testbed.analysis.diagnosis.causes import Cause, Reason, explain
from testbed.analysis.diagnosis.delays import Delays
from testbed.analysis.diagnosis.stage import Score
from testbed.planning.planned import PlannedScenario

Finding = dict[str, Any]

_SLOTS_OF_THE_START = 64


class Break(NamedTuple):
    link: int
    stage: str
    score: Score
    whole_run: Score  # the same, unless the stage was broken only in spells
    sender: int | None  # None for sync and sensing
    listener: int


def describe(scenario: PlannedScenario, found: Break, delays: Delays) -> Finding:
    names, link, score = scenario.network.nodes, scenario.network.links[found.link].name, found.score
    frames, energy, nothing = (score.outcomes[kind] for kind in (Sensed.FRAME, Sensed.ENERGY, Sensed.SILENCE))
    tried, listener = score.outcomes.total(), repr(names[found.listener])
    sender = "its neighbours" if found.sender is None else repr(names[found.sender])
    is_broken = found.sender is None or 2 * frames <= tried
    if found.sender is None:
        frames -= tried - score.failed
    if found.stage == SYNC:
        counts = f"{listener} was without the time in {score.failed:,} of {tried:,} checks. It had heard a "
        counts += f"beacon in {frames:,} of those, only energy in {energy:,} and nothing in {nothing:,}"
    elif found.stage == SENSING:
        counts = f"in {score.failed:,} of {tried:,} checks it had packets and sent none, while {listener} "
        counts += "heard energy in many windows in which no node sent"
    else:
        counts = f"of {tried:,} frames from {sender}, {listener} heard {frames:,} as a frame, "
        counts += f"{energy:,} as energy and {nothing:,} as nothing"
    if score is not found.whole_run:
        whole = found.whole_run
        counts += f". That is in its worst spells, from slot {score.first_slot:,} on; in the whole run, "
        counts += f"{whole.failed:,} of {whole.outcomes.total():,} failed"
    elif score.first_slot >= _SLOTS_OF_THE_START:
        counts += f". The first failed near slot {score.first_slot:,}"
    cause, advice = score.reason.cause, explain(score.reason, scenario.spec, sender, listener)
    if is_broken:
        cause, advice = _with_delays(found, delays, advice)
    where = f"{'breaks' if is_broken else 'is at risk'} at {found.stage}"
    return {
        "link": link,
        "stage": found.stage,
        "sender": None if found.sender is None else names[found.sender],
        "listener": names[found.listener],
        "first_slot": score.first_slot,
        "frames": frames,
        "energy": energy,
        "nothing": nothing,
        "cause": cause.value,
        "message": f"Link {link!r} {where}: {counts}. Likely cause: {cause.value}. {advice}",
    }


def _with_delays(found: Break, delays: Delays, advice: str) -> tuple[Cause, str]:
    reason = found.score.reason
    if found.sender is not None and reason.cause not in (Cause.NOT_SENT, Cause.SAMPLES_LOST):
        if cure := delays.cure(found.sender, found.listener, reason):
            return Cause.OFF_TIME, cure
        if reason == Reason(Cause.TOO_WEAK) and delays.unchecked(found.sender, found.listener):
            advice = f"Check radio.delay first: one that is far off sounds the same. {advice}"
    return reason.cause, advice
