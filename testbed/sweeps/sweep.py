"""A sweep from start to means."""

import json
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from testbed.errors import RunError
from testbed.host.interruption import Interruption
from testbed.planning.load import from_files
from testbed.running.runner import introduce_policy
from testbed.sweeps.figures import METRICS, OF_A_RUN, TYPE_METRICS, Figures, means_of, run_point, with_ratios
from testbed.sweeps.folder import SweepFolder
from testbed.sweeps.grid import Grid, Point
from testbed.sweeps.workers import Task, on_cluster, on_local_cores

Sweep = dict[str, Any]


def run_sweep(
    grid: Grid,
    seeds: int,
    out: Path,
    *,
    draws: bool = True,
    overwrite: bool = False,
    workers: int | None = None,
    cluster: str | None = None,
    progress: Callable[[int], object] = lambda _: None,
) -> tuple[Sweep, list[Figures]]:
    """The content of sweep.json, and the rows of runs.csv."""
    points = grid.points
    with SweepFolder(out, grid.keys, points, overwrite) as folder:
        wanted = [(index, point.first_seed + n) for n in range(seeds) for index, point in enumerate(points)]
        done = folder.finished()
        tasks: dict[tuple[int, int], Task] = {
            (index, seed): (points[index].files, {"seed": seed}, points[index].policy_path)
            for index, seed in wanted
            if (index, seed) not in done
        }
        try:
            with Interruption():
                if tasks:
                    _prepare(points, compiles=not cluster)
                results = on_cluster(tasks, cluster) if cluster else on_local_cores(tasks, workers)
                with closing(results):
                    for count, (run, figures) in enumerate(results, len(wanted) - len(tasks) + 1):
                        folder.add(*run, figures)
                        done[run] = figures
                        progress(count)
            result, runs = _conclude(folder, grid, {run: done[run] for run in sorted(wanted)})
            if draws:
                from testbed.sweeps.plot import write_plots  # only this waits for Matplotlib

                write_plots(result, out)
            return result, runs
        except OSError as error:
            raise RunError(f"{error.filename or out}: {error.strerror}. Run this again to go on.") from error


def _prepare(points: Sequence[Point], compiles: bool) -> None:
    """Each policy once here, rather than in every worker at the same time."""
    scenarios = ((from_files(point.files, {}, point.policy_path), point) for point in points)
    by_policy = {(each.spec.mac.policy, each.policy_source): (each, point) for each, point in scenarios}
    for scenario, point in by_policy.values():
        introduce_policy(scenario)
        if compiles:
            run_point(point.files, {"slots": 1}, point.policy_path)


def _conclude(
    folder: SweepFolder, grid: Grid, runs: Mapping[tuple[int, int], Figures]
) -> tuple[Sweep, list[Figures]]:
    runs = dict(zip(runs, with_ratios(runs.values()), strict=True))
    labels = [dict(zip(grid.keys, map(_plain, point.values), strict=True)) for point in grid.points]
    by_point: list[list[Figures]] = [[] for _ in grid.points]
    for (index, _), figures in runs.items():
        by_point[index].append(figures)
    means, types = [], []
    for label, own in zip(labels, by_point, strict=True):
        about = {name: all(run[name] for run in own) for name in ("optimum_solved", "knows_the_air")}
        means.append(label | {"seeds": len(own)} | about | means_of(own, METRICS) | own[0]["plan"])
        for name in own[0]["types"]:
            of_type = means_of([run["types"][name] for run in own], TYPE_METRICS)
            types.append(label | {"type": name} | of_type | {"seeds": len(own)})
    result = {
        "name": grid.name,
        "policies": grid.policies,
        "planned_centrally": grid.planned_centrally,
        "in_seconds": grid.is_timed,
        "left_out": grid.left_out,
        "keys": grid.keys,
        "means": means,
        "types": types,
    }
    rows = [
        labels[index] | {"seed": seed} | {name: figures[name] for name in OF_A_RUN} | figures["plan"]
        for (index, seed), figures in runs.items()
    ]
    folder.write_table("runs.csv", rows)
    folder.write_table("means.csv", means)
    folder.write_table("types.csv", types)
    folder.write_result(result)
    return result, rows


def _plain(value: object) -> object:
    return (
        value if isinstance(value, str | int | float) else json.dumps(value, default=str, ensure_ascii=False)
    )
