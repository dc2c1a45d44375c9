"""The simulator's speed, scaling and memory. Each case runs in a process of its own.

With a policy and the folder of another checkout, it only compares the speed of the two.
"""

import json
import os
import subprocess
import sys
from statistics import median
from typing import NamedTuple

PROGRAM = """
import json, logging, resource, sys, time, testbed
from sim_backend.loop import NetworkLoop
logging.disable()
name, keys, flags = json.load(sys.stdin)
testbed.run(testbed.load_scenario(name, keys | {"slots": 8}), **flags)  # compiles, and finds the optimum
scenario = testbed.load_scenario(name, keys)
if getattr(scenario, "air_changes", False):  # its bound is for the run's own fades, so that run found another
    from testbed.analysis.optimum.solve import find_optimum
    find_optimum(scenario)
advance, in_loop = NetworkLoop.advance, []
def timed(*arguments):
    start = time.perf_counter()
    advance(*arguments)
    in_loop.append(time.perf_counter() - start)
NetworkLoop.advance = timed
start = time.perf_counter()
testbed.run(scenario, **flags)
seconds, work = time.perf_counter() - start, len(scenario.network.links) * keys["slots"]
print(work / seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, work / sum(in_loop))
"""
TURNS = 7
# grid24's links have 4.33 conflicts on average, and so do these.
LARGE = {"generate": {"kind": "random_geometric", "links": 10_000, "degree": 4.37}}


class Speed(NamedTuple):
    rate: float  # link-slots a second over a whole `run`, with arrivals and accounting
    memory: float  # its peak, in MiB
    loop_rate: float  # within the compiled loop alone


def measure(
    keys: dict[str, object], name: str = "grid24", charged: bool = False, **environment: str
) -> Speed:
    flags = {} if charged else {"charged": False}
    arguments, case = [sys.executable, "-P", "-c", PROGRAM], json.dumps([name, keys, flags]).encode()
    output = subprocess.check_output(arguments, input=case, env=os.environ | environment)
    return Speed(*map(float, output.split()))


def beside(policy: dict[str, object], checkout: str) -> None:
    """In turns, since the machine's own speed drifts. Each chooses what the scenario leaves open."""
    for name, slots in (("grid24", 150_000), ("field18", 100_000)):
        run = policy | {"slots": slots}
        pairs = [(measure(run, name), measure(run, name, PYTHONPATH=checkout)) for _ in range(TURNS)]
        for what, field in (("a whole run", 0), ("the loop", 2)):
            ratios = sorted(ours[field] / theirs[field] for ours, theirs in pairs)
            print(f"{name}, {what}: {median(ratios):.2f} times as fast ({ratios[0]:.2f} to {ratios[-1]:.2f})")


def main() -> None:
    policy: dict[str, object] = {"mac.policy": sys.argv[1] if len(sys.argv) > 1 else "tuned"}
    if sys.argv[2:]:
        beside(policy, sys.argv[2])
        return
    measure(policy | {"slots": 8})  # so that no figure includes the compiler's memory
    rate, memory, _ = measure(policy | {"slots": 250_000})
    print(f"grid24, 250,000 slots: {rate / 1e6:.2f} million link-slots/s, {memory:.0f} MiB")
    both, memory, _ = measure(policy | {"slots": 250_000}, charged=True)
    print(f"the same with the charged run: {both / 1e6:.2f} million, {memory:.0f} MiB")
    long_rate, memory, _ = measure(policy | {"slots": 2_500_000})
    print(f"grid24, 2,500,000 slots: {long_rate / 1e6:.2f} million link-slots/s, {memory:.0f} MiB")
    plain, _, _ = measure(policy | {"slots": 100}, NUMBA_DISABLE_JIT="1")
    print(f"grid24, uncompiled: {plain:,.0f} link-slots/s; compiled is {rate / plain:,.0f} times as fast")
    large, memory, _ = measure(policy | {"slots": 10_000, "network": LARGE})
    print(f"10,000 links: {large / 1e6:.2f} million/s, {rate / large:.2f} times the cost, {memory:.0f} MiB")
    tenth, _, _ = measure(policy | {"slots": 10_000, "network": LARGE, "network.generate.links": 1000})
    print(f"1,000 links: {tenth / 1e6:.2f} million/s; 10,000 take {10 * tenth / large:.1f} times as long")


if __name__ == "__main__":
    main()
