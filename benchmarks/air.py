"""The tables of docs/air.md: the policies on physical networks, the optimum's time, and speed.

python -m benchmarks.air [MORE-SCENARIOS.toml]...
"""

import statistics
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from multiprocessing import get_context

import testbed
from benchmarks.networks import PHYSICAL, scattered_radios
from benchmarks.runs import Runs, cells, table
from benchmarks.simulator import measure
from mac.registry import POLICIES
from testbed.analysis.optimum.solve import find_optimum
from testbed.planning.air_advice import neglect_db
from testbed.sweeps.figures import half_interval

_DECODING = {"a threshold of 6 dB": 6, "the modem's curves": "modem"}


def policies(sources: list[str]) -> None:
    names = [testbed.load_scenario(source).spec.name for source in sources]
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for title, decode_db in _DECODING.items():
            keys = {"channel.decode_db": decode_db}
            grids = {
                policy: Runs(pool).seeded([(source, keys | {"mac.policy": policy}, "") for source in sources])
                for policy in POLICIES
            }
            optima = [find_optimum(testbed.load_scenario(source, keys)).value for source in sources]
            rows = [[f"`{policy}`", *cells(grid)] for policy, grid in grids.items()]
            lost = ["`tuned`'s packets lost to interference", *cells(grids["tuned"], "collided", ".1%")]
            print(
                table([title, *names], [*rows, lost, ["the optimum itself", *(f"{x:.4f}" for x in optima)]])
            )
            every = [[run.ratio for run in runs] for grid in grids.values() for runs in grid]
            print(
                f"\nThe widest 95% interval is ±{max(half_interval(x) or 0 for x in every):.3f}.\n",
                flush=True,
            )


def fifty_links() -> None:
    rows = []
    for (title, decode_db), side in product(_DECODING.items(), (150, 300, 600, 1200)):
        seconds, gaps = [], []
        for seed in range(1, 4):
            keys = {"network": scattered_radios(50, side, seed), "channel.decode_db": decode_db}
            scenario = testbed.load_scenario("field6", keys)
            start, optimum = time.perf_counter(), find_optimum(scenario)
            seconds.append(time.perf_counter() - start)
            gaps.append(optimum.value / optimum.at_least - 1)
        rows.append(
            [
                title,
                f"{side} m",
                gaps.count(0),
                f"{max(gaps):.2%}",
                f"{min(seconds):.1f} to {max(seconds):.1f}",
            ]
        )
    print(
        table(["decoding", "50 links in a square of", "solved, of 3", "widest gap", "seconds"], rows),
        end="\n\n",
        flush=True,
    )


def speed() -> None:
    graph = statistics.median(measure({"slots": 100_000, "mac.policy": "tuned"})[0] for _ in range(3))
    print(f"grid24: {graph / 1e6:.2f} million link-slots/s")
    for title, decode_db in _DECODING.items():
        for policy in POLICIES:
            rate, _ = measure({"mac.policy": policy, "channel.decode_db": decode_db}, "field18")
            print(f"field18, {policy}, {title}: {rate / 1e6:.2f} million/s, {rate / graph:.2f} of grid24's")
    for side in (5000, 20_000):
        keys: dict[str, object] = {
            "network": scattered_radios(1000, side, 1),
            "slots": 2000,
            "mac.policy": "tuned",
        }
        (rate, memory), physics = (
            measure(keys, "field18"),
            testbed.load_scenario("field18", keys).network.physics,
        )
        assert physics
        print(
            f"1000 links in {side} m: {rate / 1e6:.2f} million/s, {memory:.0f} MiB, "
            f"SINR at most {neglect_db(physics.neglected):.2f} dB too high"
        )


if __name__ == "__main__":
    policies([*PHYSICAL, *sys.argv[1:]])
    fifty_links()
    speed()
