"""A sweep from start to means."""

import json
import statistics
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from scipy.special import stdtrit

from testbed.errors import RunError
from testbed.host.interruption import Interruption
from testbed.planning.load import from_files
from testbed.sweeps.folder import SweepFolder
from testbed.sweeps.grid import METRICS, Figures, Point, make_points, run_point
from testbed.sweeps.plot import plot_sweep
from testbed.sweeps.workers import Task, on_cluster, on_local_cores

Sweep = dict[str, Any]


def sweep(
    source: str,
    fixed: Mapping[str, object],
    axes: Mapping[str, Sequence[object]],
    seeds: int,
    out: Path,
    *,
    overwrite: bool = False,
    workers: int | None = None,
    cluster: str | None = None,
    progress: Callable[[int], object] = lambda _: None,
) -> Sweep:
    """The content of sweep.json."""
    points = make_points(source, fixed, axes, seeds)
    with SweepFolder(out, list(axes), points, overwrite) as folder:
        wanted = [(index, point.first_seed + n) for n in range(seeds) for index, point in enumerate(points)]
        done = folder.finished()
        tasks: dict[tuple[int, int], Task] = {
            (index, seed): (points[index].files, {"seed": seed})
            for index, seed in wanted
            if (index, seed) not in done
        }
        try:
            with Interruption():
                if tasks and not cluster:
                    _compile(points)
                results = on_cluster(tasks, cluster) if cluster else on_local_cores(tasks, workers)
                with closing(results):
                    for count, (run, figures) in enumerate(results, len(wanted) - len(tasks) + 1):
                        folder.add(*run, figures)
                        done[run] = figures
                        progress(count)
            return _conclude(folder, list(axes), points, {run: done[run] for run in sorted(wanted)})
        except OSError as error:
            raise RunError(f"{error.filename or out}: {error.strerror}. Run this again to go on.") from error


def _compile(points: Sequence[Point]) -> None:
    """Each policy once here, rather than in every worker at the same time."""
    scenarios = ((from_files(point.files, {}), point) for point in points)
    for point in {(each.spec.mac.policy, each.policy_source): point for each, point in scenarios}.values():
        run_point(point.files, {"slots": 1})


def _conclude(
    folder: SweepFolder, keys: list[str], points: Sequence[Point], runs: Mapping[tuple[int, int], Figures]
) -> Sweep:
    labels = [dict(zip(keys, map(_plain, point.values), strict=True)) for point in points]
    by_point: list[list[Figures]] = [[] for _ in points]
    for (index, _), figures in runs.items():
        by_point[index].append(figures)
    means = [label | _means(own) for label, own in zip(labels, by_point, strict=True)]
    result = {"name": from_files(points[0].files, {}).spec.name, "keys": keys, "means": means}
    folder.write_table(
        "runs.csv", (labels[index] | {"seed": seed} | figures for (index, seed), figures in runs.items())
    )
    folder.write_table("means.csv", means)
    plot_sweep(result).savefig(folder.path / "plot.png", dpi=120)
    folder.write_result(result)
    return result


def _plain(value: object) -> object:
    return (
        value if isinstance(value, str | int | float) else json.dumps(value, default=str, ensure_ascii=False)
    )


def _means(runs: Sequence[Figures]) -> dict[str, object]:
    row: dict[str, object] = {
        "seeds": len(runs),
        "optimum_solved": all(run["optimum_solved"] for run in runs),
    }
    for metric in METRICS:
        values = [value for run in runs if (value := run[metric]) is not None]
        row[metric] = statistics.fmean(values) if values else None
        row[f"{metric}_ci"] = half_interval(values)
    return row


def half_interval(values: Sequence[float]) -> float | None:
    """Of the mean, at 95% by Student's t."""
    if len(values) < 2:
        return None
    return float(stdtrit(len(values) - 1, 0.975) * statistics.stdev(values) / len(values) ** 0.5)
