"""A job type's size and arrival keys, checked and with its trace read. No slot has a length yet."""

from dataclasses import dataclass
from pathlib import Path

from mac.state import MAX_JOB_PACKETS
from testbed.errors import KeyProblemError
from testbed.scenario.checks import Names, by_name, forbid, require
from testbed.scenario.spec import JobSpec, ScenarioSpec
from testbed.scenario.traces.replays import read_traces
from testbed.scenario.traces.trace import Trace
from testbed.scenario.units import PerSecond, Size

_OF_READING = ("columns", "day_first", "clock_steps", "duplicates")
# For each kind of arrivals, the keys that it needs and those that it may have.
_KEYS = {
    "bernoulli": (["size", "rate"], []),
    "poisson": (["size", "rate"], ["max_arrivals"]),
    "bursty": (["size", "rate", "on_slots", "off_slots"], []),
    "periodic": (["size", "rate"], []),
    "replay": (["file"], ["size", "link", "repeat", "match", "share_packets", *_OF_READING]),
    "application": (["size"], ["max_arrivals", "match", "share_packets"]),
}
_ALL_KEYS = {key for needed, allowed in _KEYS.values() for key in needed + allowed}


@dataclass(frozen=True)
class Traffic:
    packets: int  # s, the most that a job has
    job_bytes: int  # unless each job has its own, as in a capture
    rates: list[float]  # of generated arrivals, by route: mean jobs a slot, or a second
    in_seconds: bool
    trace: Trace | None
    packet_bytes: int  # if each job has a length of its own, or else 0
    shares_packets: bool


def build_traffic(
    spec: ScenarioSpec, links: Names, types: Names, folder: Path, notices: list[str]
) -> list[Traffic]:
    """By job type."""
    for index, job in enumerate(spec.jobs):
        key, reason, (needed, allowed) = f"jobs.{index}", f"for {job.arrivals} arrivals", _KEYS[job.arrivals]
        if job.file and job.arrivals == "bernoulli":
            raise KeyProblemError(f"{key}.file", 'is replayed only with arrivals = "replay". Add that.')
        require(job, needed, key, reason)
        forbid(job, sorted(_ALL_KEYS.difference(needed, allowed)), key, reason)
        if job.arrivals == "application":
            job.share_packets = job.share_packets is not False
    traces = read_traces(spec.jobs, links, types, folder, notices)
    return [
        _traffic(job, f"jobs.{index}", traces.get(index), links, spec.phy.packet_bytes)
        for index, job in enumerate(spec.jobs)
    ]


def _traffic(job: JobSpec, key: str, trace: Trace | None, links: Names, packet_bytes: int) -> Traffic:
    packets, job_bytes = _size(job, f"{key}.size", trace, packet_bytes)
    if isinstance(job.deadline, int) and job.deadline <= packets:
        raise KeyProblemError(f"{key}.deadline", f"must be more than the size, {packets}. Raise it.")
    stated: list[float | PerSecond] = by_name(job.rate or 0.0, links, "link", 0.0, f"{key}.rate")
    timed = {isinstance(rate, PerSecond) for rate in stated if rate}
    if len(timed) > 1:
        raise KeyProblemError(f"{key}.rate", "mixes jobs a slot with rates that have a unit. Use one kind.")
    rates = [rate.jobs(job_bytes) if isinstance(rate, PerSecond) else rate for rate in stated]
    if job.share_packets and trace is not None and trace.lengths is None:
        raise KeyProblemError(
            f"{key}.share_packets",
            f"needs each job's length, and {job.file} has none. Give it columns time and bytes.",
        )
    in_seconds = trace.in_seconds if trace else True in timed
    has_lengths = job.arrivals == "application" or (trace is not None and trace.lengths is not None)
    return Traffic(
        packets, job_bytes, rates, in_seconds, trace, packet_bytes * has_lengths, bool(job.share_packets)
    )


def _size(job: JobSpec, key: str, trace: Trace | None, packet_bytes: int) -> tuple[int, int]:
    """In packets and in bytes. By default a job has room for the longest packet of its capture."""
    longest = 0 if trace is None or trace.lengths is None else int(trace.lengths.max(initial=1))
    job.size = job.size or Size(f"{longest} B")
    job_bytes = job.size.bytes if isinstance(job.size, Size) else job.size * packet_bytes
    if longest > job_bytes:
        raise KeyProblemError(
            key,
            f"a job holds {job_bytes:,} bytes, and {job.file} has a packet of {longest:,}. Leave the size "
            f"out, or leave longer packets out with match = {{ max_bytes = {job_bytes} }}.",
        )
    if (packets := -(-job_bytes // packet_bytes)) > MAX_JOB_PACKETS:
        raise KeyProblemError(
            key,
            f"{job_bytes:,} bytes are {packets:,} packets of {packet_bytes}, and a job has at most "
            f"{MAX_JOB_PACKETS}. Use shorter jobs, or raise phy.packet_bytes.",
        )
    return packets, job_bytes
