"""Links that cannot win the channel, since they hear energy where no node of the network sends."""

from collections import Counter
from collections.abc import Iterator, Mapping

from phy.frames import FrameKind
from phy.radio import Sensed
from testbed.analysis.diagnosis.attempts import Attempt
from testbed.analysis.diagnosis.causes import Cause, Reason
from testbed.analysis.diagnosis.changing_air import ChangingAir
from testbed.model.reports import Report
from testbed.planning.planned import PlannedScenario


def kept_quiet(
    scenario: PlannedScenario, air: ChangingAir | None, slot: int, reports: Mapping[int, Report]
) -> Iterator[tuple[int, int, Attempt]]:
    """For a stride that all nodes reported: a link, one of its ends, and whether that end held it back."""
    network = scenario.network
    said = [(node, entry) for node, report in reports.items() for entry in report.extras.log.said]
    used = {entry.tick for _, entry in said}
    sending = {entry.link for _, entry in said if entry.kind == FrameKind.DATA}
    bursts = Counter(node for node, _ in said)

    def strangers_at(node: int) -> Reason | None:
        noticed = reports[node].extras.log.noticed
        strange = [
            entry.tick for entry in noticed if entry.sensed != Sensed.SILENCE and entry.tick not in used
        ]
        # A burst that is off its time can spill into two windows.
        if len(strange) <= 2 or len(strange) <= 2 + 2 * sum(
            count for other, count in bursts.items() if other == node or node in network.gains_db[other]
        ):
            return None
        if reports[node].health["overflow"]:
            return Reason(Cause.SAMPLES_LOST)
        return (air and air.interferer_in(node, strange)) or Reason(Cause.BUSY)

    flows = (flow for report in reports.values() for flow in report.flows["id"][report.flows["backlog"] > 0])
    for link in sending | {int(scenario.queues.links[flow]) for flow in flows}:
        for node in network.links[link][1:]:
            if link in sending:
                yield link, node, Attempt(slot, Sensed.FRAME, None)
            elif reason := strangers_at(node):
                yield link, node, Attempt(slot, Sensed.ENERGY, reason)
