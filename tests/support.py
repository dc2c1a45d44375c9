"""Scenarios for tests, and ways to look at a run that share no code with the ledger."""

import csv
import random
import subprocess
import sys
import time
from collections import Counter, defaultdict
from contextlib import ExitStack, contextmanager
from itertools import combinations
from pathlib import Path

import pytest
from typer.testing import CliRunner

import testbed
from mac.plan import Action
from phy.host.libraries import GNU_RADIO, find
from sim_backend.radio import SharedMedium, SimulatedRadio
from testbed.backends.radios import RadioBackend
from testbed.cli.main import app
from testbed.model.arrivals import ArrivalStream
from testbed.node.group import NodeGroup
from testbed.node.harness import Harness
from testbed.planning.assignments import assignments_for
from testbed.planning.media import build_medium
from testbed.planning.planner import ready_to_run

INTENTMAC = Path(sys.executable).with_name("intentmac")
POLICIES_ON_RADIOS = ["tuned", "paper", "q_csma", "backoff", "tdma"]
MODES = [
    {"contention": contention, "pipelined": pipelined}
    for contention in ("sequential", "batched")
    for pipelined in (False, True)
]


def needs(library):
    return pytest.mark.skipif(
        find(library) is None, reason=f"needs {library.name}: {library.install_command}"
    )


needs_gnuradio = needs(GNU_RADIO)


@contextmanager
def started(*command, **options):
    with subprocess.Popen(list(map(str, command)), stderr=subprocess.PIPE, text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_until(condition, process=None, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert process is None or process.poll() is None, process.stderr.read()
        assert time.monotonic() < deadline
        time.sleep(0.05)


def has_content(path):
    """More than a header."""
    return lambda: path.exists() and path.stat().st_size > 200


def children(process):
    """By id, the command lines of the processes that this one started."""
    ids = " ".join(path.read_text() for path in Path(f"/proc/{process.pid}/task").glob("*/children")).split()
    return {int(child): Path(f"/proc/{child}/cmdline").read_text() for child in ids}


def is_running(process_id):
    try:
        return Path(f"/proc/{process_id}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def mode_name(mode):
    return f"{mode['contention']}{'-pipelined' * mode['pipelined']}"


def scenario_of(**document):
    defaults = {
        "name": "test",
        "slots": 2000,
        "network": {"links": ["a"]},
        "jobs": [{"name": "job", "size": 2, "deadline": 200, "rate": 0.2}],
    }
    document = defaults | document
    if "duration" in document:
        del document["slots"]
    document["mac"] = {"policy": "paper"} | document.get("mac", {})
    return ready_to_run(testbed.load_scenario(document))


def random_network(rng, most_links):
    count = rng.randint(2, most_links)
    density = rng.choice([0.15, 0.4, 0.9])
    if rng.random() < 0.4:
        names = [f"l{index}" for index in range(count)]
        pairs = [list(pair) for pair in combinations(names, 2) if rng.random() < density]
        return {"links": names, "conflicts": pairs}
    nodes = [f"n{index}" for index in range(rng.randint(2, 2 * count))]
    links = [dict(zip(("tx", "rx"), rng.sample(nodes, 2), strict=True), name=f"l{i}") for i in range(count)]
    used = sorted({link[end] for link in links for end in ("tx", "rx")})
    return {"links": links, "hears": [list(p) for p in combinations(used, 2) if rng.random() < density / 2]}


def random_job(rng, name):
    size = rng.choice([1, 1, 2, 3, 4, 8])
    job = {"name": name, "size": size, "deadline": size + rng.choice([1, 5, 30, 100, 400])}
    rate = rng.choice([0.002, 0.03, 0.2, 0.5])
    return job | rng.choice(
        [
            {"rate": 2 * rate},
            {"rate": rate, "weight": 1.5},
            {"arrivals": "poisson", "rate": 4 * rate},
            {"arrivals": "periodic", "rate": 3 * rate},
            {"arrivals": "bursty", "rate": rate, "on_slots": 30, "off_slots": 20},
        ]
    )


def random_document(seed, mode, slots, most_links=9):
    rng = random.Random(seed)
    jobs = [random_job(rng, f"t{index}") for index in range(rng.randint(1, 3))]
    super_slot = max(job["size"] for job in jobs) + rng.choice([0, 0, 1, 4, 9, 32, 65])
    return {
        "seed": seed,
        "slots": slots,
        "network": random_network(rng, most_links),
        "jobs": jobs,
        "utility": rng.choice([{}, {"kind": "linear"}, {"kind": "alpha_fair", "alpha": 2, "scale": 3}]),
        "mac": {"V": rng.choice([1, 6, 20, 100]), "super_slot": super_slot, "window": rng.choice([2, 5, 16])}
        | mode,
    }


def conflicting_names(network):
    """The definition in docs/protocol.md, applied to a scenario's own text."""
    if "conflicts" in network:
        return {frozenset(pair) for pair in network["conflicts"]}
    hears = {frozenset(pair) for pair in network["hears"]}
    hears |= {frozenset((link["tx"], link["rx"])) for link in network["links"]}
    return {
        frozenset((a["name"], b["name"]))
        for a, b in combinations(network["links"], 2)
        if {a["tx"], a["rx"]} & {b["tx"], b["rx"]}
        or {a["tx"], b["rx"]} in hears
        or {b["tx"], a["rx"]} in hears
    }


def read_csv(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def traced(scenario, folder, backend="sim", **options):
    summary = testbed.run(scenario, backend=backend, out=folder, trace=True, **options)
    return summary, read_csv(folder / "jobs.csv"), read_csv(folder / "slots.csv")


def on_wrapped_radios(scenario, wrap):
    nodes = range(len(scenario.network.nodes))
    air = SharedMedium(build_medium(scenario, scenario.timeline), len(nodes))
    radios = {
        Harness(ExitStack(), part, Path()): wrap(SimulatedRadio(air, part.node.id))
        for part in assignments_for(scenario)
    }
    return RadioBackend(scenario, [NodeGroup(radios).begin()])


def command(*arguments):
    return CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)


def any_assignment(**terms):
    return assignments_for(scenario_of(), **terms)[0]


def arrivals_of(scenario):
    return ArrivalStream(scenario.spec.seed, *scenario.arrivals_of(range(len(scenario.flows))))


def window_end(scenario, slot):
    """In seconds, of the slot's packet."""
    steps = scenario.plan.steps
    place = slot % scenario.plan.super_slot
    (index,) = (at for at, step in enumerate(steps) if step.action == Action.DATA and step.slot == place)
    return scenario.timeline.window(index, slot).end / scenario.spec.phy.sample_rate


def assert_accounted_and_on_time(document, summary, jobs):
    deadlines = {job["name"]: job["deadline"] for job in document["jobs"]}
    for job in jobs:
        ended = int(job["ended_slot"] or document["slots"])
        assert 0 < ended - int(job["admitted_slot"]) <= deadlines[job["type"]]
    counts = summary["jobs"]
    assert Counter(job["outcome"] for job in jobs) == Counter(
        {outcome: counts[outcome] for outcome in ("delivered", "dropped", "queued")}
    )
    assert counts["offered"] == counts["refused"] + len(jobs)
    assert summary["late_jobs"] == summary["duplicate_jobs"] == 0


def assert_no_collision(document, summary, packets):
    senders = defaultdict(list)
    for packet in packets:
        senders[packet["slot"]].append(packet["link"])
    conflicts = conflicting_names(document["network"])
    assert not any(
        frozenset(pair) in conflicts for links in senders.values() for pair in combinations(links, 2)
    )
    assert summary["collisions"] == 0
