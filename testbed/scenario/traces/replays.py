"""From the job types' keys `file`, `link`, `match` and `repeat` to their traces."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from testbed.errors import KeyProblemError
from testbed.scenario.binary_files import is_capture
from testbed.scenario.checks import Names, forbid, look_up
from testbed.scenario.spec import JobSpec
from testbed.scenario.text import unpacked
from testbed.scenario.traces.table_file import TableFile
from testbed.scenario.traces.trace import NANOSECONDS, Trace, as_seconds
from testbed.scenario.units import Time


def read_traces(
    jobs: Sequence[JobSpec], links: Names, types: Names, folder: Path, notices: list[str]
) -> dict[int, Trace]:
    """By job type. Those that share a file stay in step: they start and repeat together."""
    by_file: dict[Path, dict[int, Trace]] = {}
    for index, job in enumerate(jobs):
        if job.file is not None:
            trace = _read(folder / job.file, job, index, links, types, notices)
            by_file.setdefault((folder / job.file).resolve(), {})[index] = trace
    traces = {}
    for alike in by_file.values():
        moments = np.unique(np.concatenate([trace.times for trace in alike.values()]))
        for index, trace in alike.items():
            start = moments[0] if trace.on_own_clock and moments.size else 0
            period = _period(jobs[index], f"jobs.{index}.repeat", trace, moments.tolist())
            traces[index] = replace(trace, times=trace.times - start, period=period)
    return traces


def _read(path: Path, job: JobSpec, index: int, links: Names, types: Names, notices: list[str]) -> Trace:
    with unpacked(path) as file:
        start = file.read(12)
    if is_capture(start):
        from testbed.scenario.traces.capture_file import read_capture  # only this waits for Scapy

        return read_capture(path, job.match, _links_of(job, index, links), notices)
    table = TableFile(path)
    if table.names_links:
        forbid(job, ["link"], f"jobs.{index}", f"for {path.name}, which has a column link")
    on_links = [] if table.names_links else _links_of(job, index, links)
    return table.read(job.match, on_links, links, types, index, notices)


def _links_of(job: JobSpec, index: int, links: Names) -> list[int]:
    key = f"jobs.{index}.link"
    if job.link is None and len(links) > 1:
        raise KeyProblemError(
            key, f"missing, and {job.file} has no column link. Add it, as in link = {next(iter(links))!r}."
        )
    own = [look_up(name, links, "link", key) for name in job.link or links]
    if len(set(own)) < len(own):
        raise KeyProblemError(key, "names a link twice. Remove one.")
    return own


def _period(job: JobSpec, key: str, trace: Trace, moments: list[int]) -> int | None:
    """In the trace's own unit. By default the pause between two rounds is the mean of those within one."""
    if job.repeat is None or job.repeat is False:
        return None
    span = moments[-1] - moments[0] if moments else 0
    if job.repeat is True:
        if not span:
            raise KeyProblemError(
                key, "the trace has no length of its own. Give the period in place of true."
            )
        period = span + round(span / (len(moments) - 1))
        job.repeat = Time(f"{as_seconds(period)} s") if trace.in_seconds else period
    if isinstance(job.repeat, Time) != trace.in_seconds:
        kind = 'a time, such as "10 s"' if trace.in_seconds else "a number of slots"
        raise KeyProblemError(key, f"give the period as {kind}, like the trace's own, or write true.")
    period = round(job.repeat.seconds * NANOSECONDS) if isinstance(job.repeat, Time) else job.repeat
    own_span = int(np.ptp(trace.times)) if trace.times.size else 0
    if period <= own_span:
        lasts = f"{own_span / NANOSECONDS:g} s" if trace.in_seconds else f"{own_span} slots"
        raise KeyProblemError(key, f"must be more than the {lasts} that the trace lasts. Raise it.")
    return period
