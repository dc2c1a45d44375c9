"""A node's own record, which outlasts the loss of its controller."""

import json

from mac.events import EventKind
from testbed.model.reports import Report
from testbed.scenario.resolve import Scenario


def log_line(scenario: Scenario, report: Report) -> str:
    events = [
        (slot, EventKind(kind).name.lower(), *scenario.names_of(scenario.flows[flow]), sequence, admitted)
        for slot, kind, flow, sequence, admitted, _ in report.events.tolist()
    ]
    node = scenario.network.nodes[report.node]
    entry = {"node": node, "slot": report.slot, "end": report.end, "health": report.health, "events": events}
    return json.dumps(entry) + "\n"
