"""Random scenarios: stars, dense and sparse graphs, light and heavy load, sizes 1 to 8, and deadlines
from 200 to 2000 that differ by type."""

import random
from typing import Any

BENCHMARKS = ("clique4", "fim3", "ring9", "grid24", "rgg30", "lattice25")
# `tuned`'s constants were fitted on the first of these ranges, and on the benchmarks.
TUNING_SEEDS, UNSEEN_SEEDS = range(1000, 1048), range(60)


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
    return {"name": f"{kind}-{seed}", "network": network, "jobs": jobs}
