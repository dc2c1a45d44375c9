"""The memory that a user's hooks, compiled or not, share with `mac.policies.own`."""

from collections.abc import Sequence
from typing import Any, NamedTuple, get_type_hints

import numpy as np

from mac.config import NodeLinks
from mac.jit import Record, columns, table
from mac.policies.own import Call, Seat
from mac.state import Mac, PowerNote, Settings
from mac.view import FlowFacts, LinkFacts, NodeFacts, StepView
from testbed.own_policy.loading import Copy, Views


class ViewTables(NamedTuple):
    """A hook's argument is the list of their addresses, in this order."""

    calls: np.ndarray[Any, Any]
    steps: np.ndarray[Any, Any]
    seats: np.ndarray[Any, Any]
    settings: np.ndarray[Any, Any]
    own_settings: np.ndarray[Any, Any]
    nodes: np.ndarray[Any, Any]
    links: np.ndarray[Any, Any]
    flows: np.ndarray[Any, Any]
    notes: np.ndarray[Any, Any]
    # The node and the flow as they were before the call, so that one which fails can be repeated in Python.
    node_before: np.ndarray[Any, Any]
    flow_before: np.ndarray[Any, Any]

    def addresses(self) -> np.ndarray[Any, Any]:
        return np.array([rows.ctypes.data for rows in self], np.int64)


def row_types_of(views: Views, copy: Copy) -> dict[str, np.dtype[Any]]:
    """By their names in `entries`. Settings get a spare field, since Numba takes no row without one."""
    own_settings = {name: type(value) for name, value in copy.settings.items()}
    return {name.upper(): columns(table(view, 0)).dtype for name, view in views._asdict().items()} | {
        name: np.dtype([*kinds.items(), ("_spare", np.int64)], align=True)
        for name, kinds in (("SETTINGS", get_type_hints(Settings)), ("OWN_SETTINGS", own_settings))
    }


def new_tables(views: Views, copy: Copy, mac: Mac, nodes: Sequence[NodeLinks]) -> ViewTables:
    def rows(record: type[Record], count: int) -> np.ndarray[Any, Any]:
        return columns(table(record, count))

    row_types = row_types_of(views, copy)
    tables = ViewTables(
        rows(Call, 1),
        rows(StepView, 1),
        rows(Seat, len(nodes)),
        np.array([(*mac.settings, 0)], row_types["SETTINGS"]),
        np.array([(*copy.settings.values(), 0)], row_types["OWN_SETTINGS"]),
        rows(views.node, len(nodes)),
        rows(views.link, len(mac.links)),
        rows(views.flow, len(mac.flows)),
        rows(PowerNote, len(mac.power_notes)),
        rows(views.node, 1),
        rows(views.flow, 1),
    )
    real_nodes, real_links, real_flows = columns(mac.nodes), columns(mac.links), columns(mac.flows)
    seats, shift = tables.seats, nodes[0].first_link
    seats["first_row"], seats["end_row"] = real_nodes["first_link"], real_nodes["end_link"]
    seats["first_flow_row"], seats["end_flow_row"] = real_nodes["first_flow"], real_nodes["end_flow"]
    seats["first_flow"] = [node.first_flow for node in nodes]
    seats["first_note"] = real_nodes["first_note"]
    for shown, real, facts in (
        (tables.nodes, real_nodes, NodeFacts),
        (tables.links, real_links, LinkFacts),
        (tables.flows, real_flows, FlowFacts),
    ):
        for name in get_type_hints(facts):
            shown[name] = real[name]
    for shown, name in ((tables.nodes, "first_link"), (tables.nodes, "end_link"), (tables.flows, "link")):
        shown[name] += shift
    for name in ("first_flow", "end_flow"):
        tables.links[name] += nodes[0].first_flow
    return tables
