"""Following every link's chain from sync to ACK, and saying where it first breaks."""

import logging
from collections import defaultdict
from collections.abc import Mapping, Sequence

from phy.radio import Sensed
from testbed.analysis.diagnosis.attempts import (
    FORWARD_STAGES,
    SENSING,
    STAGES,
    SYNC,
    Attempt,
    Matcher,
    weak_or,
)
from testbed.analysis.diagnosis.causes import Cause, Reason, reason_from
from testbed.analysis.diagnosis.changing_air import ChangingAir
from testbed.analysis.diagnosis.delays import Delays
from testbed.analysis.diagnosis.findings import Break, Finding, describe
from testbed.analysis.diagnosis.sensing import kept_quiet
from testbed.analysis.diagnosis.stage import Stage
from testbed.model.reports import Noticed, Report
from testbed.planning.planned import PlannedScenario

_MOST_WARNINGS = 10
_log = logging.getLogger("intentmac")


class Diagnosis:
    def __init__(self, scenario: PlannedScenario) -> None:
        self._scenario, self._network = scenario, scenario.network
        self._air = ChangingAir(scenario) if scenario.air_changes else None
        self._matcher = Matcher(scenario, self._air)
        self._stages: dict[tuple[int, str], Stage] = defaultdict(Stage)  # by link
        self._syncs: dict[int, Stage] = defaultdict(Stage)  # by node
        self._sensing: dict[tuple[int, int], Stage] = defaultdict(Stage)  # by link and end
        self.delays = Delays(scenario)
        self._loaded: set[int] = set()
        self._warned: set[tuple[int, str]] = set()

    def note(self, slot: int, reports: Sequence[Report]) -> None:
        """Take in a stride, and warn of what has now become plain."""
        by_node, suspects = {report.node: report for report in reports}, set()
        all_are_here = len(reports) == len(self._network.nodes)
        for report in reports:
            flows, log = report.flows, report.extras.log
            self._loaded.update(self._scenario.queues.links[flows["id"][flows["backlog_sum"] > 0]].tolist())
            if log.delay is not None:
                self.delays.note(report.node, log.delay)
            # A node that is gone has its own warning, and may be the one that had the time.
            if log.time_check is not None and all_are_here:
                reason = self._why_without_time(report.node, log.time_check, by_node)
                self._syncs[report.node].add(Attempt(slot, log.time_check.sensed, reason))
                suspects |= self._loaded if reason else set()
        for link, stage, attempt in self._matcher.attempts(slot, by_node):
            self._stages[link, stage].add(attempt)
            if attempt.reason:
                suspects.add(link)
        for link, node, attempt in (
            kept_quiet(self._scenario, self._air, slot, by_node) if all_are_here else ()
        ):
            self._sensing[link, node].add(attempt)
            suspects |= {link} if attempt.reason else set()
        for link in sorted(suspects):
            self._warn_of(link)

    def findings(self) -> list[Finding]:
        found = (self._finding(link, is_final=True) for link in range(len(self._network.links)))
        return [finding for finding in found if finding]

    def _warn_of(self, link: int) -> None:
        finding = len(self._warned) < _MOST_WARNINGS and self._finding(link, is_final=False)
        if finding and (link, finding["stage"]) not in self._warned:
            self._warned.add((link, finding["stage"]))
            _log.warning("%s", finding["message"])

    def _why_without_time(self, node: int, check: Noticed, reports: Mapping[int, Report]) -> Reason | None:
        if reports[node].extras.log.has_time:
            return None
        if not self._scenario.timeline.beacons:
            return Reason(Cause.NO_REFERENCE)
        if check.clue:
            return reason_from(check.clue)
        neighbours = [other for other, heard in enumerate(self._network.gains_db) if node in heard]
        if neighbours and not any(reports[other].extras.log.has_time for other in neighbours):
            return Reason(Cause.NO_NEIGHBOUR_HAS_TIME)
        # Beacons that decode, and yet are too few, are on the edge of it.
        return weak_or(check, Cause.TOO_WEAK if check.sensed == Sensed.FRAME else Cause.UNKNOWN)

    def _finding(self, link: int, is_final: bool) -> Finding | None:
        _, tx, rx = self._network.links[link]
        chain: list[tuple[str, Stage | None, int | None, int]] = []
        if link in self._loaded:
            chain += [(SYNC, self._syncs.get(node), None, node) for node in (tx, rx)]
        for stage in STAGES:
            sender, listener = (tx, rx) if stage in FORWARD_STAGES else (rx, tx)
            chain.append((stage, self._stages.get((link, stage)), sender, listener))
        chain += [(SENSING, self._sensing.get((link, node)), None, node) for node in (tx, rx)]
        broken = [
            Break(link, stage, score, record.whole_run, sender, listener)
            for stage, record, sender, listener in chain
            if record and (score := record.damage(is_final))
        ]
        return describe(self._scenario, min(broken, key=_rank), self.delays) if broken else None


def _rank(found: Break) -> tuple[bool, bool]:
    """A lasting break comes before a spell, and a node that only waits for another's time comes last."""
    return found.score.reason.cause == Cause.NO_NEIGHBOUR_HAS_TIME, found.score is not found.whole_run
