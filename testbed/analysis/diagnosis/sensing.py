"""Links that cannot win the channel, since they hear energy where no node of the network sends."""

from collections import Counter
from collections.abc import Iterator, Mapping

from phy.frames import FrameKind
from phy.radio import Sensed
from testbed.analysis.diagnosis.attempts import Attempt
from testbed.analysis.diagnosis.causes import Cause, Reason
from testbed.model.reports import Report
from testbed.planning.planned import PlannedScenario


def kept_quiet(
    scenario: PlannedScenario, slot: int, reports: Mapping[int, Report]
) -> Iterator[tuple[int, int, Attempt]]:
    """For a stride that all nodes reported: a link, one of its ends, and whether that end held it back."""
    network = scenario.network
    said = [(node, entry) for node, report in reports.items() for entry in report.extras.log.said]
    used = {entry.tick for _, entry in said}
    sending = {entry.link for _, entry in said if entry.kind == FrameKind.DATA}
    bursts = Counter(node for node, _ in said)

    def hears_strangers(node: int) -> bool:
        noticed = reports[node].extras.log.noticed
        strange = sum(entry.sensed != Sensed.SILENCE and entry.tick not in used for entry in noticed)
        # A burst that is off its time can spill into two windows.
        return strange > 2 and strange > 2 + 2 * sum(
            count for other, count in bursts.items() if other == node or node in network.gains_db[other]
        )

    flows = (flow for report in reports.values() for flow in report.flows["id"][report.flows["backlog"] > 0])
    for link in sending | {scenario.flows[flow].link for flow in flows}:
        for node in network.links[link][1:]:
            if link in sending:
                yield link, node, Attempt(slot, Sensed.FRAME, None)
            elif hears_strangers(node):
                cause = Cause.SAMPLES_LOST if reports[node].health["overflow"] else Cause.BUSY
                yield link, node, Attempt(slot, Sensed.ENERGY, Reason(cause))
