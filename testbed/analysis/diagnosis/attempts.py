"""Each frame that a node sent, matched with what the other end of its link made of that window."""

from collections import defaultdict
from collections.abc import Container, Iterator, Mapping
from typing import NamedTuple

from phy.frames import FrameKind
from phy.radio import Flaw, Sensed
from testbed.analysis.diagnosis.causes import Cause, Reason, reason_from
from testbed.model.reports import Log, Noticed, Report, Said
from testbed.planning.planned import PlannedScenario
from testbed.planning.scheme_advice import AMPLE_SNR_DB, extra_snr_db

SYNC, SENSING = "sync", "sensing"
STAGES = ("INTENT", "CLEAR", "data", "ACK")
# HOLD, QUERY and the echo go the ways of INTENT and CLEAR.
_STAGE_OF: dict[int, str] = {
    FrameKind.INTENT: "INTENT",
    FrameKind.HOLD: "INTENT",
    FrameKind.QUERY: "INTENT",
    FrameKind.CLEAR: "CLEAR",
    FrameKind.ECHO: "CLEAR",
    FrameKind.DATA: "data",
    FrameKind.ACK: "ACK",
}
FORWARD_STAGES = ("INTENT", "data")
_AMPLE = 10 ** (AMPLE_SNR_DB / 10)
_CLEAR_OF_OTHERS = 10 ** (12 / 10)
_FARTHEST_OFF_TIME = 4500  # two wrong delays


class Attempt(NamedTuple):
    slot: int  # the first of its stride
    outcome: Sensed  # another's frame counts as energy
    reason: Reason | None  # None if all was well


def weak_or(noticed: Noticed | None, otherwise: Cause, ample: float = _AMPLE) -> Reason:
    """A radio that measures no power gives 0."""
    if noticed is None or noticed.sensed == Sensed.SILENCE:
        return Reason(Cause.TOO_WEAK)
    return Reason(Cause.TOO_WEAK, noticed.power) if 0 < noticed.power < ample else Reason(otherwise)


class Matcher:
    def __init__(self, scenario: PlannedScenario) -> None:
        self._network, self._faults = scenario.network, scenario.spec.faults
        self._ample_for_packets = _AMPLE * 10 ** (extra_snr_db(scenario.spec.phy) / 10)
        self._before: dict[int, Report] = {}

    def attempts(self, slot: int, reports: Mapping[int, Report]) -> Iterator[tuple[int, str, Attempt]]:
        """With the link and stage of each. Control frames that meet are left out: that is contention."""
        before, self._before = self._before, dict(reports)
        steady = {node for node, report in reports.items() if _has_time(report, before.get(node))}
        senders: dict[int, list[int]] = defaultdict(list)
        for node, report in reports.items():
            for said in report.extras.log.said:
                senders[said.tick].append(node)
        noticed = {node: {entry.tick: entry for entry in reports[node].extras.log.noticed} for node in steady}
        for sender in steady:
            for said in reports[sender].extras.log.said:
                if said.kind not in _STAGE_OF or said.link >= len(self._network.links):
                    continue
                stage, link = _STAGE_OF[said.kind], self._network.links[said.link]
                listener = link.rx if stage in FORWARD_STAGES else link.tx
                others = [node for node in senders[said.tick] if node != sender]
                contested = bool(others) and self._drown(others, sender, listener)
                if listener not in steady or (contested and stage in ("INTENT", "CLEAR")):
                    continue
                entry = noticed[listener].get(said.tick)
                if entry is not None and (entry.kind, entry.link) == said[1:]:
                    yield (
                        said.link,
                        stage,
                        Attempt(slot, Sensed.FRAME, entry.clue and reason_from(entry.clue)),
                    )
                    continue
                reason = (
                    Reason(Cause.COLLIDED)
                    if contested
                    else _trouble(reports, before, sender, listener, entry)
                    or _seen(said, entry, reports[listener].extras.log, senders)
                    or self._inferred(stage, entry, sender, listener, bool(others))
                )
                is_silent = entry is None or entry.sensed == Sensed.SILENCE
                yield said.link, stage, Attempt(slot, Sensed.SILENCE if is_silent else Sensed.ENERGY, reason)

    def _drown(self, others: list[int], sender: int, listener: int) -> bool:
        gains_db = self._network.gains_db
        heard = [gains_db[node][listener] for node in others if listener in gains_db[node]]
        if listener in others or self._network.physics is None:
            return listener in others or bool(heard)
        interference = sum(10 ** (snr_db / 10) for snr_db in heard)
        own = 10 ** (gains_db[sender].get(listener, -100) / 10)
        return bool(interference > 0.5 and own < _CLEAR_OF_OTHERS * (1 + interference))

    def _inferred(
        self, stage: str, entry: Noticed | None, sender: int, listener: int, others: bool
    ) -> Reason:
        physics, faults = self._network.physics, self._faults
        loss = faults.data_loss if stage == "data" else faults.control_loss
        kept = (1 - loss) * (physics.delivery.get((sender, listener), 1.0) if physics else 1.0)
        if kept < 0.7:
            return Reason(Cause.PLANNED_LOSS)
        ample = self._ample_for_packets if stage == "data" else _AMPLE
        return weak_or(entry, Cause.COLLIDED if others else Cause.UNKNOWN, ample)


def _has_time(report: Report, before: Report | None) -> bool:
    had_it = before is None or before.extras.log.has_time
    return had_it and report.extras.log.has_time and not report.health["unsynced"]


def _trouble(
    reports: Mapping[int, Report],
    before: Mapping[int, Report],
    sender: int,
    listener: int,
    entry: Noticed | None,
) -> Reason | None:
    """Bursts are handed over ahead of their time, so the stride before may have the news."""

    def had(node: int, *troubles: str) -> bool:
        return any(
            stride[node].health[name] for stride in (reports, before) if node in stride for name in troubles
        )

    if had(sender, "underflow") or (entry is None and had(sender, "late", "too_long", "unplugged")):
        return Reason(Cause.NOT_SENT)
    return Reason(Cause.SAMPLES_LOST) if entry is not None and had(listener, "overflow") else None


def _seen(said: Said, entry: Noticed | None, log: Log, used: Container[int]) -> Reason | None:
    """In the frame's own window, or else in those round it. Nobody sent in any but the `used`."""
    if entry is not None and entry.clue is not None:
        return reason_from(entry.clue)
    offsets = []
    for other in log.noticed:
        if other.clue and other.clue.flaw == Flaw.CLIPPED and other.sensed == Sensed.SILENCE:
            return reason_from(other.clue)
        if other.clue and other.clue.flaw == Flaw.OFF_TIME:
            offsets.append(other.tick + other.clue.amount - said.tick)
        elif (other.kind, other.link) == said[1:] and other.tick not in used:
            offsets.append(other.tick - said.tick)
    nearest = min(offsets, key=abs, default=_FARTHEST_OFF_TIME)
    return Reason(Cause.OFF_TIME, nearest, was_seen=True) if abs(nearest) < _FARTHEST_OFF_TIME else None
