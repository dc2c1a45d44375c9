"""The policies over routes, and the simulator's speed on them.

python -m benchmarks.hops [MORE-SCENARIOS-WITH-ROUTES.toml]...
python -m benchmarks.hops speed
"""

import logging
import random
import statistics
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import testbed
from benchmarks.runs import SEEDS, Keys, table
from benchmarks.simulator import measure

_POLICIES = ("tuned", "backoff", "tdma", "max_weight")
_UNSEEN_SEEDS = range(101, 105)


class Found(NamedTuple):
    ratio: float
    charged: float
    least_share: float  # of its optimal rate, among routes where that is above 0.005
    dropped_later: float  # of the packets that left a source
    on_time: float
    delay: float


def run_over_routes(source: Any, keys: Keys, charged: bool = False) -> Found:
    scenario = testbed.load_scenario(source, keys)
    summary, sizes = (
        testbed.run(scenario, charged=charged),
        {job.name: job.size for job in scenario.job_types},
    )
    got, due = (
        np.reshape([flow[key] for flow in summary["flows"]], (len(scenario.routes), -1)).sum(axis=1)
        for key in ("throughput", "optimal_throughput")
    )
    left = sum(hop["crossed"] * sizes[hop["type"]] for hop in summary["hops"] if hop["hop"] == 1)
    dropped = sum(hop["dropped"] * sizes[hop["type"]] for hop in summary["hops"] if hop["hop"] > 1)
    return Found(
        summary["optimum"]["ratio"],
        summary["charged_optimum"]["ratio"] if charged else np.nan,
        min(got[due > 0.005] / due[due > 0.005], default=np.nan),
        dropped / left,
        summary["on_time"],
        summary["types"][0]["mean_delay"],
    )


def mesh(seed: int, rows: int, columns: int, routes: int) -> Keys:
    """To set in `mesh25`. Its routes join random radios, and are overloaded."""
    rng = random.Random(seed)
    ends = [rng.sample(range(rows * columns), 2) for _ in range(routes)]
    return {
        "network.generate": {"kind": "mesh", "rows": rows, "columns": columns, "seed": seed},
        "network.path_loss.seed": seed,
        "routes": [{"name": f"r{at}", "from": f"n{a}", "to": f"n{b}"} for at, (a, b) in enumerate(ends)],
        "channel.decode_db": 6,
        "jobs": [
            {"name": "message", "size": 1, "deadline": 1000, "rate": 0.4},
            {"name": "clip", "size": 4, "deadline": 1000, "rate": 0.1},
        ],
    }


def _quietly(source: str, keys: Keys) -> Found:
    logging.disable(logging.WARNING)
    return run_over_routes(source, keys, charged=True)


def compare(files: list[str]) -> None:
    """The generated meshes have one seed each, and the others five."""
    cases = {Path(file).stem: [(file, {"seed": seed}) for seed in SEEDS] for file in files}
    cases["four generated meshes"] = [("mesh25", mesh(seed, 5, 5, 8)) for seed in _UNSEEN_SEEDS]
    rows = []
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for name, runs in cases.items():
            for policy in _POLICIES:
                found = list(
                    pool.map(
                        _quietly,
                        *zip(*((file, keys | {"mac.policy": policy}) for file, keys in runs), strict=True),
                    )
                )
                mean, worst = (
                    Found(*map(statistics.fmean, zip(*found, strict=True))),
                    min(run.ratio for run in found),
                )
                figures = f"{mean.ratio:.3f} ({worst:.3f})", f"{mean.charged:.3f}", f"{mean.least_share:.2f}"
                rows.append(
                    [
                        name,
                        f"`{policy}`",
                        *figures,
                        f"{mean.dropped_later:.1%}",
                        f"{mean.on_time:.2%}",
                        f"{mean.delay:.1f}",
                    ]
                )
    print(
        table(
            [
                "scenario",
                "policy",
                "per slot (worst)",
                "charged",
                "least share",
                "dropped later",
                "on time",
                "delay",
            ],
            rows,
        )
    )


def speed() -> None:
    keys = mesh(1, 10, 20, 100) | {
        "slots": 20_000,
        "jobs": [{"name": "job", "size": 1, "deadline": 1000, "rate": 0.1}],
    }
    scenario = testbed.load_scenario("mesh25", keys)
    network = scenario.spec.network.model_dump(exclude_none=True)
    plain = {
        "network": network,
        "channel.decode_db": 6,
        "slots": keys["slots"],
        "jobs": keys["jobs"],
        "mac": {},
    }
    routed, direct = measure(keys, "mesh25").rate, measure(plain, "field6").rate
    print(f"{len(network['positions'])} radios, {len(network['links'])} links and {len(scenario.hops)} hops:")
    print(f"{routed:,.0f} link-slots/s, which is {routed / direct:.2f} of the speed without routes")


if __name__ == "__main__":
    if sys.argv[1:] == ["speed"]:
        speed()
    else:
        compare(sys.argv[1:])
