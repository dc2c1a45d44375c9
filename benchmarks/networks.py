"""Random scenarios: stars, dense and sparse graphs, light and heavy load, sizes 1 to 8, and deadlines
from 200 to 2000 that differ by type."""

import math
import random
from itertools import combinations, permutations
from pathlib import Path
from typing import Any

import testbed
from testbed.scenario.measured_paths import Measured
from testbed.scenario.path_file import paths_as_csv

BENCHMARKS = ("clique4", "fim3", "ring9", "grid24", "rgg30", "lattice25")
PHYSICAL = ("field6", "dense12", "field12", "field18")
# `tuned`'s constants were fitted on other seeds, all below 2100, and with the benchmark in view.
UNSEEN_SEEDS = range(3000, 3060)
TUNING_SEEDS = range(1000, 1012)

# To set in any built-in scenario. Each leaves T to the policy.
BURSTS: dict[str, Any] = {
    "mac": {},
    "network": {"generate": {"kind": "line", "links": 3}},
    "jobs": [
        {"name": "frame", "size": 4, "deadline": 500, "rate": 0.02}
        | {"arrivals": "bursty", "on_slots": 20, "off_slots": 980}
    ],
}
MOVING_LOAD: dict[str, Any] = {
    "mac": {},
    "jobs": [
        {"name": "packet", "size": 1, "deadline": 500, "rate": 0.2}
        | {"arrivals": "bursty", "on_slots": 1000, "off_slots": 3000}
    ],
}
LIGHT_LOAD: dict[str, Any] = {
    "mac": {},
    "jobs": [
        {"name": "message", "size": 1, "deadline": 500, "rate": 0.005},
        {"name": "clip", "size": 4, "deadline": 500, "rate": 0.00125},
    ],
}
SHORT_DEADLINE: dict[str, Any] = {
    "mac": {},
    "jobs": [{"name": "job", "size": 1, "deadline": 20, "rate": 0.05}],
}
VOICE_AND_BULK: dict[str, Any] = {
    "mac": {},
    "network": {"generate": {"kind": "clique", "links": 3}},
    "jobs": [
        {
            "name": "voice",
            "size": 1,
            "deadline": 40,
            "arrivals": "periodic",
            "rate": {"l0": 0.05, "l1": 0.05},
        },
        {"name": "bulk", "size": 8, "deadline": 4000, "rate": {"l2": 0.2}},
    ],
}
UNEQUAL_WEIGHTS: dict[str, Any] = {
    "mac": {},
    "network": {"generate": {"kind": "clique", "links": 8}},
    "jobs": [{"name": "job", "size": 1, "deadline": 200, "rate": 0.8, "weight": {"l0": 100}}],
    "utility.drop_penalty": 200,
}


def among_idle_links(source: str, keys: dict[str, Any], seed: int, folder: Path, idle: int) -> dict[str, Any]:
    """Keys that list the scenario's links in a random order among `idle` times as many that nobody hears."""
    scenario = testbed.load_scenario(source, keys)
    network, names = scenario.network, [link.name for link in scenario.network.links]
    spare = [f"idle{index}" for index in range(idle * len(names))]
    links = [
        {"name": name, "tx": network.nodes[tx], "rx": network.nodes[rx]} for name, tx, rx in network.links
    ]
    links += [{"name": name, "tx": f"{name}.tx", "rx": f"{name}.rx"} for name in spare]
    random.Random(seed).shuffle(links)
    own: dict[str, Any] = {"links": links}
    if network.physics is None:
        own["hears"] = [
            [network.nodes[a], network.nodes[b]]
            for a, heard in enumerate(network.gains_db)
            for b in heard
            if a < b
        ]
    elif network.physics.tracks:
        far = {
            f"{name}.{end}": [1e6 * (at + 1), y]
            for at, name in enumerate(spare)
            for y, end in enumerate(("tx", "rx"))
        }
        own = keys["network"] | own | {"positions": keys["network"]["positions"] | far}
    else:
        paths = [
            ((f"{name}.{a}", f"{name}.{b}"), Measured(20, None))
            for name in spare
            for a, b in permutations(("tx", "rx"))
        ]
        (folder / "among-idle.csv").write_text(paths_as_csv([*network.named_paths(), *paths]))
        own["paths"] = {"file": str(folder / "among-idle.csv")}
    jobs = [job.model_dump(exclude_none=True) for job in scenario.spec.jobs]
    for job in jobs:
        job["rate"] = job["rate"] if isinstance(job["rate"], dict) else dict.fromkeys(names, job["rate"])
    others = {key: value for key, value in keys.items() if not key.startswith("network")}
    return others | {"network": own, "jobs": jobs}


def with_a_walker(seed: int) -> dict[str, Any]:
    """Six links in a square of 150 m, through which one transmitter goes at a walking pace."""
    waypoints = {"speed": 1.4, "nodes": ["t0"], "area": [[0, 0], [150, 150]]}
    return {"network": scattered_radios(6, 150, seed) | {"waypoints": waypoints}}


def with_bursts_of_noise(links: int) -> dict[str, Any]:
    """For a field. They are on for a fifth of the time, and reach the radios of every other link."""
    snr_db = {f"{end}{link}": snr for link in range(0, links, 2) for end, snr in (("t", 12), ("r", 20))}
    return {"interferers": [{"name": "wifi", "snr_db": snr_db, "on": "0.5 s", "off": "2 s", "random": True}]}


def with_lossy_paths(name: str, delivery: float, folder: Path) -> dict[str, Any]:
    """For a physical network, each of whose paths then delivers this share of its frames."""
    paths = testbed.load_scenario(name).network.named_paths()
    file = folder / f"lossy-{name}.csv"
    file.write_text(paths_as_csv([(ends, Measured(path.snr_db, delivery)) for ends, path in paths]))
    return {"network.paths": {"file": str(file)}}


def crowded(links: int) -> dict[str, Any]:
    return {"mac": {}, "network": {"generate": {"kind": "clique", "links": links}}, "jobs.deadline": 200}


def room(stations: int) -> dict[str, Any]:
    """A physical network in which all radios hear each other, and each station sends to one hub."""
    rng, positions = random.Random(stations), {"hub": [0.0, 0.0]}
    positions |= {f"s{index}": [rng.uniform(-10, 10), rng.uniform(-10, 10)] for index in range(stations)}
    links = [{"name": f"up{index}", "tx": f"s{index}", "rx": "hub"} for index in range(stations)]
    path_loss = {"snr_db": 25, "distance": 10, "shadowing_db": 2, "seed": stations}
    return {"network": {"links": links, "positions": positions, "path_loss": path_loss}}


def room_of_pairs(links: int) -> dict[str, Any]:
    """The same room, in which each link has two radios of its own. A few short ones can send together."""
    rng, keys = random.Random(links), room(links)
    positions = {
        f"{end}{link}": [rng.uniform(-10, 10), rng.uniform(-10, 10)] for link in range(links) for end in "tr"
    }
    own = [{"name": f"l{link}", "tx": f"t{link}", "rx": f"r{link}"} for link in range(links)]
    return {"network": keys["network"] | {"links": own, "positions": positions}}


def voice_cell(calls: int) -> dict[str, Any]:
    """Both ways between a hub and each station, on a fast radio with short packets."""
    network = room(calls)["network"]
    down = [{"name": f"down{index}", "tx": "hub", "rx": f"s{index}"} for index in range(calls)]
    return {
        "duration": "10 s",
        "network": network | {"links": network["links"] + down},
        "jobs": [
            {"name": "voice", "size": "200 B", "deadline": "50 ms", "arrivals": "periodic", "rate": "50/s"}
        ],
        "phy": {"sample_rate": "20 MS/s", "packet_bytes": 200, "turnaround": "16 us"},
    }


def random_keys(seed: int) -> dict[str, Any]:
    """To set in any built-in scenario."""
    rng = random.Random(seed)
    kind, links = ("star", "dense", "sparse", "clique", "random", "regular")[seed % 6], rng.randint(5, 24)
    network: dict[str, Any] = {"generate": {"kind": kind, "links": rng.randint(3, 12)}}
    if kind in ("dense", "sparse"):
        degree = rng.uniform(7, 14) if kind == "dense" else rng.uniform(2, 5)
        network = {
            "generate": {"kind": "random_geometric", "links": links + 6, "degree": degree, "seed": seed}
        }
    elif kind == "random":
        names, density = [f"l{index}" for index in range(links)], rng.uniform(0.1, 0.6)
        pairs = [[a, b] for index, a in enumerate(names) for b in names[:index] if rng.random() < density]
        network = {"links": names, "conflicts": pairs}
    elif kind == "regular":
        grid = {"kind": "grid", "rows": rng.randint(2, 5), "columns": rng.randint(2, 5)}
        network = {"generate": rng.choice([grid, {"kind": rng.choice(["line", "ring"]), "links": links}])}
    load = rng.choice([rng.uniform(0.04, 0.2), rng.uniform(0.2, 0.5), rng.uniform(0.5, 1.2)])
    shares = [rng.uniform(0.3, 1) for _ in range(rng.randint(1, 3))]
    jobs = []
    for index, share in enumerate(shares):
        size, deadline = rng.randint(1, 8), round(200 * 10 ** rng.random())
        rate = min(load * share / sum(shares) / size, 1)
        jobs.append({"name": f"t{index}", "size": size, "deadline": deadline, "rate": rate})
    return {"name": f"{kind}-{seed}", "network": network, "jobs": jobs, "mac": {}}


def random_radios(seed: int) -> dict[str, Any]:
    """The same traffic between scattered nodes, which are ends of several links."""
    rng = random.Random(seed)
    places = {f"n{index}": (rng.random(), rng.random()) for index in range(rng.randint(5, 14))}
    near = [(a, b) for a, b in permutations(places, 2) if math.dist(places[a], places[b]) < 0.4] or [
        ("n0", "n1")
    ]
    links = rng.sample(near, min(len(near), len(places)))
    used = {node for link in links for node in link}
    network = {
        "links": [{"name": tx + rx, "tx": tx, "rx": rx} for tx, rx in links],
        "hears": [[a, b] for a, b in near if a < b and {a, b} <= used],
    }
    return random_keys(seed) | {"name": f"radios-{seed}", "network": network}


def scattered_radios(links: int, side: float, seed: int) -> dict[str, Any]:
    """A physical network: links of 15 to 40 m in a square, with 20 dB at 30 m and 4 dB of shadowing."""
    rng, positions = random.Random(seed), dict[str, list[float]]()
    for link in range(links):
        x, y, length, angle = (
            rng.uniform(0, side),
            rng.uniform(0, side),
            rng.uniform(15, 40),
            rng.random() * math.tau,
        )
        positions |= {
            f"t{link}": [x, y],
            f"r{link}": [x + length * math.cos(angle), y + length * math.sin(angle)],
        }
    return {
        "links": [{"name": f"l{link}", "tx": f"t{link}", "rx": f"r{link}"} for link in range(links)],
        "positions": positions,
        "path_loss": {"snr_db": 20, "distance": 30, "shadowing_db": 4, "seed": seed},
    }


def q_csma_grid(load: float) -> dict[str, Any]:
    """Ni, Tan and Srikant's 24 links between 4 × 4 nodes. A load of 1 is the edge of the capacity region."""
    ends = []
    for row in range(4):
        ends += [{(row, column), (row, column + 1)} for column in range(3)]
        ends += [{(row, column), (row + 1, column)} for column in range(4 if row < 3 else 0)]
    schedules = [
        (0.2, {1, 3, 8, 10, 15, 17, 22, 24}),
        (0.3, {4, 5, 6, 7, 18, 19, 20, 21}),
        (0.2, {1, 3, 9, 11, 14, 16, 22, 24}),
        (0.3, {2, 4, 7, 12, 13, 18, 21, 23}),
    ]
    numbers = range(1, 25)
    rates = {str(n): load * sum(share for share, links in schedules if n in links) for n in numbers}
    conflicts = [[str(a), str(b)] for a, b in combinations(numbers, 2) if ends[a - 1] & ends[b - 1]]
    return {
        "slots": 100_000,
        "network": {"links": list(rates), "conflicts": conflicts},
        "jobs": [{"name": "packet", "size": 1, "deadline": 100_000, "rate": rates}],
        "mac": {
            "policy": "q_csma",
            "super_slot": 1,
            "window": 48,
            "contention": "sequential",
            "pipelined": False,
            "q_csma": {"activation": 0.1, "admission": False},
        },
    }


def random_air(seed: int, folder: Path) -> dict[str, Any]:
    """A physical network with `field6`'s path loss, whose file goes in the folder.

    Every second one has shared nodes, every third 3 dB of spread between radios in place of 1 dB, and every
    fifth some paths that go one way only. A link's own paths have 10 dB or more.
    """
    rng = random.Random(seed)
    links, spread_db = rng.randint(5, 18), (1, 1, 3)[seed % 3]
    places, ends = _scatter_links(rng, links, sharing=0.4 if seed % 2 else 0)
    sending, hearing = ({node: rng.gauss(0, spread_db) for node in places} for _ in range(2))
    snrs_db: dict[tuple[str, str], float] = {}
    for a, b in combinations(places, 2):
        mean_db = 20 - 30 * math.log10(max(math.dist(places[a], places[b]), 1) / 30) + rng.gauss(0, 4)
        pair = {(x, y): mean_db + sending[x] + hearing[y] for x, y in ((a, b), (b, a))}
        if (a, b) in ends or (b, a) in ends:
            pair = {path: snr_db + max(10 - min(pair.values()), 0) for path, snr_db in pair.items()}
        elif seed % 5 == 0 and rng.random() < 0.06:
            del pair[rng.choice(list(pair))]
        snrs_db |= pair
    file = folder / f"air-{seed}.csv"
    file.write_text("from,to,snr_db\n" + "".join(f"{a},{b},{db:.2f}\n" for (a, b), db in snrs_db.items()))
    network = {"links": [{"name": a + b, "tx": a, "rx": b} for a, b in ends], "paths": {"file": str(file)}}
    return {"name": file.stem, "network": network}


def _scatter_links(
    rng: random.Random, links: int, sharing: float
) -> tuple[dict[str, tuple[float, float]], list[tuple[str, str]]]:
    side = rng.uniform(25, 55) * math.sqrt(links)
    places: dict[str, tuple[float, float]] = {}
    ends = []
    for _ in range(links):
        if sharing and places and rng.random() < sharing:
            a = rng.choice(list(places))
        else:
            a = f"n{len(places)}"
            places[a] = rng.uniform(0, side), rng.uniform(0, side)
        length, angle, b = rng.uniform(12, 40), rng.random() * math.tau, f"n{len(places)}"
        places[b] = places[a][0] + length * math.cos(angle), places[a][1] + length * math.sin(angle)
        ends.append((a, b) if rng.random() < 0.5 else (b, a))
    return places, ends
