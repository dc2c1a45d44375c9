"""The figures that a sweep keeps of each run, and their means over seeds."""

import statistics
from collections.abc import Sequence
from typing import Any

from scipy.special import stdtrit

from testbed.planning.load import from_files
from testbed.planning.options import Options
from testbed.running.runner import execute

_OF_DELIVERY = ("on_time", "worst_on_time", "starved_flows", "bit_rate", "offered_bit_rate", "mean_delay_ms")
METRICS = (
    "ratio",
    "charged_ratio",
    "net_utility",
    "throughput",
    "mean_delay",
    "dropped_share",
    "collisions",
    "late_jobs",
    *_OF_DELIVERY,
    "slot_ms",
)
TYPE_METRICS = (*_OF_DELIVERY, "p99_delay_ms", "throughput", "mean_delay", "p99_delay", "dropped_share")

Figures = dict[str, Any]


def run_point(files: dict[str, str], overrides: dict[str, object], policy_path: str) -> Figures:
    """The `METRICS`, and under "types" each job type's `TYPE_METRICS`."""
    scenario = from_files(files, overrides, policy_path)
    summary, stopped_by = execute(scenario, Options("sim", is_repeat=True), lambda _: None)
    if stopped_by is not None:
        raise stopped_by
    optimum, charged, delivered = summary["optimum"], summary["charged_optimum"], summary["jobs"]["delivered"]
    delay = sum((flow["mean_delay"] or 0) * flow["jobs"]["delivered"] for flow in summary["flows"])
    derived = {
        "ratio": optimum["ratio"],
        "charged_ratio": charged and charged["ratio"],
        "mean_delay": delay / delivered if delivered else None,
        "mean_delay_ms": summary["slot_ms"] * delay / delivered if delivered else None,
    }
    return _picked(summary | derived, METRICS) | {
        "optimum_solved": optimum["solved"] and (charged is None or charged["solved"]),
        "types": {job["type"]: _picked(job, TYPE_METRICS) for job in summary["types"]},
    }


def _picked(figures: Figures, metrics: Sequence[str]) -> Figures:
    jobs, worst = figures["jobs"], figures["worst_flow"]
    derived = {
        "worst_on_time": worst and worst["on_time"],
        "dropped_share": jobs["dropped"] / max(jobs["dropped"] + jobs["delivered"], 1),
    }
    return {metric: (figures | derived)[metric] for metric in metrics}


def means_of(runs: Sequence[Figures], metrics: Sequence[str]) -> Figures:
    row = {}
    for metric in metrics:
        values = [value for run in runs if (value := run[metric]) is not None]
        row[metric] = statistics.fmean(values) if values else None
        row[f"{metric}_ci"] = half_interval(values)
    return row


def half_interval(values: Sequence[float]) -> float | None:
    """Of the mean, at 95% by Student's t."""
    if len(values) < 2:
        return None
    return float(stdtrit(len(values) - 1, 0.975) * statistics.stdev(values) / len(values) ** 0.5)
