"""Scenarios with routes, for tests."""

import random
from itertools import combinations, pairwise
from pathlib import Path

import testbed
from tests.support import MODES, random_job

OWN_POLICY = str(Path(testbed.__file__).with_name("scenario") / "example_policy.py")
READING = {"name": "job", "size": 1, "deadline": 200, "rate": 0.05}


def route(way, **keys):
    """Radios have one letter each, and the route "abc" goes from a over b to c."""
    return {"name": way, "from": way[0], "to": way[-1], "via": list(way[1:-1])} | keys


def along(*ways, **keys):
    """A graph in which only the two ends of each hop hear each other."""
    return {
        "name": "routes",
        "slots": 2000,
        "network": {},
        "routes": list(map(route, ways)),
        "jobs": [READING],
    } | keys


def over_paths(folder, paths, routes, **keys):
    """A path is an SNR, or a text with its delivery ratio after a comma."""
    rows = "".join(f"{a},{b},{strength}\n" for (a, b), strength in paths.items())
    (folder / "paths.csv").write_text(f"from,to,snr_db,delivery\n{rows}")
    network = {"paths": {"file": str(folder / "paths.csv")}}
    return along(network=network, routes=routes, channel={"decode_db": 6}) | keys


def random_routes(seed, policy, slots):
    """With lost frames, and relays that stop and start again."""
    rng = random.Random(seed)
    radios = "abcdefgh"[: rng.randint(3, 8)]
    ways = {
        "".join(rng.sample(radios, rng.randint(2 + (at == 0), min(5, len(radios)))))
        for at in range(rng.randint(1, 4))
    }
    used = sorted(set("".join(ways)))
    hears = [list(hop) for way in sorted(ways) for hop in pairwise(way)]
    hears += [list(pair) for pair in combinations(used, 2) if rng.random() < 0.2]
    jobs = [random_job(rng, f"t{index}") for index in range(rng.randint(1, 2))]
    for job in jobs:
        job["deadline"] += 5 * job["size"]
    relays, stops = sorted({relay for way in ways for relay in way[1:-1]}), range(40, slots, slots // 4)
    outages = [
        {"node": rng.choice(relays), "stop": stop + rng.randrange(9), "restart": stop + 10} for stop in stops
    ]
    plan = {
        "super_slot": max(job["size"] for job in jobs) + rng.choice([0, 1, 4, 35]),
        "V": rng.choice([2, 20, 100]),
    }
    loss = rng.choice([0.02, 0.1, 0.3])
    return along(
        *sorted(ways),
        seed=seed,
        slots=slots,
        network={"hears": hears},
        jobs=jobs,
        mac={"policy": policy, "window": 6, "ack_copies": rng.choice([1, 1, 2])} | plan | rng.choice(MODES),
        faults={"data_loss": loss, "control_loss": loss, "outages": outages},
    )
