"""Each frame that a node sent, matched with what the other end of its link made of that window."""

from collections import defaultdict
from collections.abc import Container, Iterator, Mapping
from typing import NamedTuple

from phy.frames import FrameKind
from phy.radio import Flaw, Sensed
from testbed.analysis.diagnosis.causes import Cause, Reason, reason_from
from testbed.analysis.diagnosis.changing_air import AUDIBLE, ChangingAir, Strengths
from testbed.model.reports import Log, Noticed, Report, Said
from testbed.planning.planned import PlannedScenario
from testbed.planning.scheme_advice import AMPLE_SNR_DB, extra_snr_db

SYNC, SENSING = "sync", "sensing"
STAGES = ("INTENT", "CLEAR", "data", "ACK")
# HOLD and the echo go the ways of INTENT and CLEAR.
_STAGE_OF: dict[int, str] = {
    FrameKind.INTENT: "INTENT",
    FrameKind.HOLD: "INTENT",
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


class _Frame(NamedTuple):
    said: Said
    stage: str
    sender: int
    listener: int
    others: list[int]  # who sent in its window
    entry: Noticed | None  # the listener's, of that window

    @property
    def arrived(self) -> bool:
        return self.entry is not None and (self.entry.kind, self.entry.link) == self.said[1:]


def weak_or(noticed: Noticed | None, otherwise: Cause, ample: float = _AMPLE) -> Reason:
    """A radio that measures no power gives 0."""
    if noticed is None or noticed.sensed == Sensed.SILENCE:
        return Reason(Cause.TOO_WEAK)
    return Reason(Cause.TOO_WEAK, noticed.power) if 0 < noticed.power < ample else Reason(otherwise)


class Matcher:
    def __init__(self, scenario: PlannedScenario, air: ChangingAir | None) -> None:
        self._network, self._faults, self._air = scenario.network, scenario.spec.faults, air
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
        frames = list(self._frames(reports, steady, senders))
        failed = ((frame.listener, frame.said.tick) for frame in frames if not frame.arrived)
        strengths = self._air.during(failed) if self._air else {}
        for frame in frames:
            said, stage, sender, listener, others, entry = frame
            heard = None if frame.arrived else strengths.get((listener, said.tick))
            contested = bool(others) and self._drown(frame, heard)
            if contested and stage in ("INTENT", "CLEAR"):
                continue
            if entry is not None and frame.arrived:
                yield said.link, stage, Attempt(slot, Sensed.FRAME, entry.clue and reason_from(entry.clue))
                continue
            by_air = None
            if self._air and heard and listener not in others:
                by_air = self._air.blame(heard, sender, others, stage == "data")
            # The air comes before the clues, since a fade or a burst can look like one.
            reason = (
                by_air or Reason(Cause.COLLIDED)
                if contested
                else _trouble(reports, before, sender, listener, entry)
                or by_air
                or _seen(said, entry, reports[listener].extras.log, senders)
                or self._inferred(frame, heard)
            )
            is_silent = entry is None or entry.sensed == Sensed.SILENCE
            yield said.link, stage, Attempt(slot, Sensed.SILENCE if is_silent else Sensed.ENERGY, reason)

    def _frames(
        self, reports: Mapping[int, Report], steady: set[int], senders: Mapping[int, list[int]]
    ) -> Iterator[_Frame]:
        noticed = {node: {entry.tick: entry for entry in reports[node].extras.log.noticed} for node in steady}
        for sender in steady:
            for said in reports[sender].extras.log.said:
                if said.kind not in _STAGE_OF or said.link >= len(self._network.links):
                    continue
                stage, link = _STAGE_OF[said.kind], self._network.links[said.link]
                listener = link.rx if stage in FORWARD_STAGES else link.tx
                others = [node for node in senders[said.tick] if node != sender]
                if listener in steady:
                    yield _Frame(said, stage, sender, listener, others, noticed[listener].get(said.tick))

    def _drown(self, frame: _Frame, heard: Strengths | None) -> bool:
        gains_db, (_, _, sender, listener, others, _) = self._network.gains_db, frame
        if listener in others:
            return True
        if heard:
            own, interference = heard.faded[sender].mean(), heard.faded[others].sum(axis=0).mean()
        elif self._air:
            return False  # it arrived, so the air was not asked
        elif self._network.physics is None:
            return any(listener in gains_db[node] for node in others)
        else:
            own = self._network.snr(sender, listener)
            interference = sum(self._network.snr(node, listener) for node in others)
        return bool(interference > AUDIBLE and own < _CLEAR_OF_OTHERS * (1 + interference))

    def _inferred(self, frame: _Frame, heard: Strengths | None) -> Reason:
        physics, faults = self._network.physics, self._faults
        loss = faults.data_loss if frame.stage == "data" else faults.control_loss
        delivery = physics.delivery.get((frame.sender, frame.listener), 1.0) if physics else 1.0
        if (1 - loss) * (heard.delivery[frame.sender].min() if heard else delivery) < 0.7:
            return Reason(Cause.PLANNED_LOSS)
        ample = self._ample_for_packets if frame.stage == "data" else _AMPLE
        return weak_or(frame.entry, Cause.COLLIDED if frame.others else Cause.UNKNOWN, ample)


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
