"""A summary of version 1, with the later figures that follow from what it stored."""

from collections.abc import Mapping
from typing import Any

from testbed.analysis.results.delivery import DELAYS, Figures, added_up, on_time


def upgraded(summary: Mapping[str, Any], details: Mapping[str, Any]) -> Figures:
    """It has no bit rates, and its charged utility was wrong."""
    slot_ms = 1e3 * details["slot_ticks"] / details["sample_rate"]
    unknown = {"bit_rate": None, "offered_bit_rate": None}
    flows = [
        flow | unknown | {"on_time": on_time(flow["jobs"])} | _in_milliseconds(flow, slot_ms)
        for flow in summary["flows"]
    ]
    names = dict.fromkeys(flow["type"] for flow in flows)
    return {
        **summary,
        **added_up(flows),
        "in_seconds": False,
        "slot_ms": slot_ms,
        "seconds": summary["slots"] * slot_ms / 1e3,
        "types": [_of_type([flow for flow in flows if flow["type"] == name], slot_ms) for name in names],
        "charged_net_utility": None,
        "charged_optimum": None,
        "flows": flows,
    }


def _of_type(flows: list[Figures], slot_ms: float) -> Figures:
    delivering = [flow for flow in flows if flow["jobs"]["delivered"]]
    figures = {key: flows[0][key] for key in ("type", "deadline")} | added_up(flows)
    waited = sum(flow["mean_delay"] * flow["jobs"]["delivered"] for flow in delivering)
    figures |= {
        "mean_delay": waited / figures["jobs"]["delivered"] if delivering else None,
        "p99_delay": delivering[0]["p99_delay"] if len(delivering) == 1 else None,
        "worst_delay": max((flow["worst_delay"] for flow in delivering), default=None),
    }
    return figures | _in_milliseconds(figures, slot_ms)


def _in_milliseconds(figures: Figures, slot_ms: float) -> Figures:
    """With the slot of arrival. It did not store where control fell, so all slots count as equally long."""
    return {f"{key}_ms": figures[key] and (figures[key] + 1) * slot_ms for key in ("deadline", *DELAYS)}
