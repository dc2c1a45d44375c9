"""The figures that a sweep keeps of each run, and their means over seeds."""

import statistics
from collections.abc import Collection, Iterator, Sequence
from typing import Any

from scipy.special import stdtrit

from testbed.planning.load import from_files
from testbed.planning.options import Options
from testbed.planning.planned import PlannedScenario
from testbed.running.runner import Progress, execute

_OF_DELIVERY = ("on_time", "worst_on_time", "starved_flows", "bit_rate", "offered_bit_rate", "mean_delay_ms")
_MEASURED = (
    "net_utility",
    "throughput",
    "mean_delay",
    "dropped_share",
    "collisions",
    "late_jobs",
    *_OF_DELIVERY,
    "slot_ms",
)
METRICS = ("ratio", "charged_ratio", *_MEASURED)
TYPE_METRICS = (*_OF_DELIVERY, "p99_delay_ms", "throughput", "mean_delay", "p99_delay", "dropped_share")
# For each optimum, the ratio to it and the utility in that ratio.
_RATIOS = {"optimum": ("ratio", "net_utility"), "charged_optimum": ("charged_ratio", "charged_net_utility")}
OF_A_RUN = (*METRICS, "optimum_solved", "knows_the_air", "charged_net_utility", *_RATIOS)

Figures = dict[str, Any]


def run_point(files: dict[str, str], overrides: dict[str, object], policy_path: str) -> Figures:
    """Figures that `with_ratios` completes, and under "types" each job type's `TYPE_METRICS`."""
    scenario, optima = from_files(files, overrides, policy_path), {}

    def note_optima(step: Progress) -> None:
        for name, found in zip(_RATIOS, step.optima or (), strict=True):
            optima[name] = found and {"problem": found.problem, "value": found.value, "solved": found.solved}

    summary, stopped_by = execute(scenario, Options("sim", is_repeat=True), note_optima)
    if stopped_by is not None:
        raise stopped_by
    delays = {name: _mean_over_jobs(summary["flows"], name) for name in ("mean_delay", "mean_delay_ms")}
    return _picked(summary | delays, _MEASURED) | {
        "charged_net_utility": summary["charged_net_utility"],
        "optima": optima,
        "knows_the_air": scenario.air_changes,
        "plan": _plan_of(scenario),
        "types": {job["type"]: _picked(job, TYPE_METRICS) for job in summary["types"]},
    }


def _plan_of(scenario: PlannedScenario) -> Figures:
    """The same for every seed."""
    timeline, contends, shares = (
        scenario.timeline,
        scenario.policy.recipe.contends,
        scenario.timeline.shares(),
    )
    return {
        "super_slot": timeline.super_slot,
        "window": scenario.spec.mac.window if contends else None,
        "pipelined": timeline.pipelined,
        "control_share": shares["control"],
        "turnaround_share": shares["turnaround"],
    }


def _mean_over_jobs(flows: Sequence[Figures], name: str) -> float | None:
    delivered = sum(flow["jobs"]["delivered"] for flow in flows)
    total = sum((flow[name] or 0) * flow["jobs"]["delivered"] for flow in flows)
    return total / delivered if delivered else None


def _picked(figures: Figures, metrics: Sequence[str]) -> Figures:
    jobs, worst = figures["jobs"], figures["worst_flow"]
    ended = jobs["dropped"] + jobs["delivered"]
    derived = {
        "worst_on_time": worst and worst["on_time"],
        "dropped_share": jobs["dropped"] / ended if ended else None,
    }
    return {metric: (figures | derived)[metric] for metric in metrics}


def with_ratios(runs: Collection[Figures]) -> Iterator[Figures]:
    """A search that the clock cuts short ends at a bound that depends on the host and its load.

    So all runs of one problem take the best that any found: the optimum, or else the lowest bound.
    """
    found = [optimum for run in runs for optimum in run["optima"].values() if optimum]
    worst_first = sorted(found, key=lambda optimum: (optimum["solved"], -optimum["value"]))
    best = {optimum["problem"]: optimum for optimum in worst_first}
    for run in runs:
        shared = {name: own and best[own["problem"]] for name, own in run["optima"].items()}
        row = run | {"optimum_solved": all(optimum["solved"] for optimum in shared.values() if optimum)}
        for name, (ratio, utility) in _RATIOS.items():
            row[name] = shared[name] and shared[name]["value"]
            row[ratio] = row[utility] / row[name] if row[name] else None
        yield row


def means_of(runs: Sequence[Figures], metrics: Sequence[str]) -> Figures:
    """A run may lack a figure, such as the delay if it delivered nothing, so each mean has its own count."""
    row, counts = {}, {}
    for metric in metrics:
        values = [value for run in runs if (value := run[metric]) is not None]
        row[metric] = statistics.fmean(values) if values else None
        row[f"{metric}_ci"] = half_interval(values)
        counts[f"{metric}_seeds"] = len(values)
    return row | counts


def half_interval(values: Sequence[float]) -> float | None:
    """Of the mean, at 95% by Student's t."""
    if len(values) < 2:
        return None
    return float(stdtrit(len(values) - 1, 0.975) * statistics.stdev(values) / len(values) ** 0.5)
