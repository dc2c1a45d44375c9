"""A job type's arrival keys, checked and turned into numbers for each link."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from testbed.errors import KeyProblemError
from testbed.model.arrivals import share_of_time_on
from testbed.scenario.checks import Names, by_name, forbid, require
from testbed.scenario.replay import Replay, read_replay
from testbed.scenario.spec import MAX_ARRIVALS, JobSpec

_MESSAGES_IN_A_SLOT = 32
_OPTIONAL_KEYS = {"rate", "max_arrivals", "on_slots", "off_slots", "file"}
_NEEDED_KEYS = {
    "bernoulli": ["rate"],
    "poisson": ["rate"],
    "bursty": ["rate", "on_slots", "off_slots"],
    "periodic": ["rate"],
    "replay": ["file"],
    "application": [],
}


@dataclass(frozen=True)
class Traffic:
    rates: list[float]  # mean jobs per slot, by link
    max_arrivals: list[int]  # A_max, by link
    replay: Replay | None = None


def build_traffic(job: JobSpec, links: Names, types: Names, slots: int, folder: Path) -> Traffic:
    key, reason = f"jobs.{types[job.name]}", f"for {job.arrivals} arrivals"
    allowed = {
        *_NEEDED_KEYS[job.arrivals],
        *(["max_arrivals"] if job.arrivals in ("poisson", "application") else []),
    }
    require(job, _NEEDED_KEYS[job.arrivals], key, reason)
    forbid(job, sorted(_OPTIONAL_KEYS - allowed), key, reason)
    if job.file is not None:
        return _replayed(read_replay(folder / job.file, links, types, types[job.name]), len(links), slots)
    if job.arrivals == "application":
        # Its rate is unknown, so settings are derived as for a link that always has something to send.
        job.max_arrivals = job.max_arrivals or _MESSAGES_IN_A_SLOT
        return Traffic([1 / job.size] * len(links), [job.max_arrivals] * len(links))
    assert job.rate is not None
    rates = by_name(job.rate, links, "link", 0.0, f"{key}.rate")
    top = max(rates)
    if job.arrivals == "periodic":
        return Traffic(rates, [math.ceil(rate) for rate in rates])
    if job.arrivals == "poisson":
        job.max_arrivals = job.max_arrivals or min(math.ceil(top + 3 * math.sqrt(top)) + 1, MAX_ARRIVALS)
        if top >= job.max_arrivals:
            raise KeyProblemError(f"{key}.rate", f"{top:g} is not below max_arrivals. Lower it.")
    elif top > (most := share_of_time_on(job.on_slots, job.off_slots)):
        raise KeyProblemError(
            f"{key}.rate",
            f"{top:g} is more than {most:g}, the most that {job.arrivals} arrivals can "
            'bring at one job a slot. Lower it, or use arrivals = "poisson".',
        )
    return Traffic(rates, [(job.max_arrivals or 1) if rate else 0 for rate in rates])


def _replayed(replay: Replay, links: int, slots: int) -> Traffic:
    within = replay.slots < slots
    totals = np.bincount(replay.links[within], replay.counts[within], links)
    most = np.zeros(links, np.int64)
    np.maximum.at(most, replay.links, replay.counts)
    return Traffic((totals / slots).tolist(), most.tolist(), replay)
