"""How far `backoff` is from 802.11's DCF, as ns-3 simulates it and as Bianchi's model predicts it."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Sequence
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

from scipy.optimize import brentq

import testbed
from benchmarks.runs import SEEDS, Keys, table
from testbed.sweeps.figures import half_interval

MIN_WINDOW, MAX_WINDOW = 16, 1024  # of 802.11a: CWmin + 1 and CWmax + 1

# Bianchi's model is of a single round, so "plain" must have one contention exchange in a super slot.
OURS: dict[str, Keys] = {
    "defaults": {},
    "plain": {
        "mac.backoff.min_window": MIN_WINDOW,
        "mac.backoff.max_window": MAX_WINDOW,
        "mac.backoff.rounds": 1,
        "mac.contention": "sequential",
        "mac.super_slot": 8,
        "mac.pipelined": False,
        "mac.window": MAX_WINDOW,  # so that no count outlasts it
    },
}

# A link alone wins about as often in both, so that chance makes the least link's share as uneven in both.
SECONDS, SUPER_SLOTS = 6, 2500

INSTALL_COMMAND = "sudo apt-get install --no-install-recommends libns3-dev"
_COMPILER = [os.environ.get("CXX", "c++"), "-std=c++17"]
_LIBRARIES = [f"-lns3-{name}" for name in ("wifi", "propagation", "mobility", "network", "core")]


class Graph(NamedTuple):
    """Radio 2i sends to radio 2i + 1."""

    links: int
    hears: list[tuple[int, int]]  # each link's own pair included


def clique(links: int) -> Graph:
    return Graph(links, list(combinations(range(2 * links), 2)))


ALONE = clique(1)
# Only the two transmitters cannot hear each other.
HIDDEN_PAIR = Graph(2, [pair for pair in clique(2).hears if pair != (0, 2)])
# The second link's receiver hears nobody else, so only the first link's frames are ever destroyed.
ONE_SIDED_PAIR = Graph(2, [(0, 1), (2, 3), (1, 2)])
FLOW_IN_THE_MIDDLE = Graph(3, [(a, b) for a, b in clique(3).hears if b // 2 - a // 2 < 2])
CLIQUES = {f"clique of {links}": clique(links) for links in (2, 5, 10, 20)}
GRAPHS = CLIQUES | {
    "hidden pair": HIDDEN_PAIR,
    "one-sided hidden pair": ONE_SIDED_PAIR,
    "flow in the middle": FLOW_IN_THE_MIDDLE,
}


class Chances(NamedTuple):
    success: float  # that a round of contention has exactly one RTS
    collision: float  # that a given RTS meets another


def bianchi(stations: int, min_window: int = MIN_WINDOW, max_window: int = MAX_WINDOW) -> Chances:
    """G. Bianchi, "Performance analysis of the IEEE 802.11 distributed coordination function", 2000."""
    doublings = (max_window // min_window).bit_length() - 1

    def attempt(p: float) -> float:
        """τ, with the factor 1 − 2p divided out, since it leaves 0/0 at a half."""
        return 2 / (1 + min_window + p * min_window * sum((2 * p) ** k for k in range(doublings)))

    p = brentq(lambda p: 1 - (1 - attempt(p)) ** (stations - 1) - p, 0, 1)
    tau = attempt(p)
    return Chances(stations * tau * (1 - p) / (1 - (1 - tau) ** stations), p)


class Ns3Run(NamedTuple):
    delivered: list[int]  # by link
    requests: int  # RTS frames
    rounds: int

    @property
    def chances(self) -> Chances:
        """In a clique."""
        return Chances(sum(self.delivered) / self.rounds, 1 - sum(self.delivered) / self.requests)


def has_ns3() -> bool:
    probe = "#if !__has_include(<ns3/wifi-mac.h>)\n#error\n#endif\n"
    try:
        done = subprocess.run([*_COMPILER, "-E", "-xc++", "-"], input=probe, text=True, capture_output=True)
    except FileNotFoundError:
        return False
    return done.returncode == 0


def build_ns3(folder: Path) -> Path:
    program = folder / "dcf"
    subprocess.run([*_COMPILER, Path(__file__).with_suffix(".cc"), *_LIBRARIES, "-o", program], check=True)
    return program


def run_ns3(program: Path, graph: Graph, seed: int) -> Ns3Run:
    options = {
        "links": graph.links,
        "hears": ",".join(f"{a}-{b}" for a, b in graph.hears),
        "seed": seed,
        "seconds": SECONDS,
        "cwMin": MIN_WINDOW - 1,
        "cwMax": MAX_WINDOW - 1,
    }
    printed = subprocess.check_output([program, *(f"--{name}={value}" for name, value in options.items())])
    return Ns3Run(**json.loads(printed))


def run_backoff(keys: Keys, graph: Graph, seed: int) -> list[float]:
    """Packets a slot, by link."""
    links = [{"name": f"l{i}", "tx": f"n{2 * i}", "rx": f"n{2 * i + 1}"} for i in range(graph.links)]
    document = {
        "name": "dcf",
        "seed": seed,
        "network": {"links": links, "hears": [[f"n{a}", f"n{b}"] for a, b in graph.hears]},
        # No queue empties, and no job expires.
        "jobs": [{"name": "packet", "size": 1, "rate": 1, "deadline": 100_000}],
        "mac": {"policy": "backoff"},
    }
    slots = SUPER_SLOTS * testbed.load_scenario(document, keys).plan.super_slot
    summary = testbed.run(document, keys, slots=slots, charged=False)
    return [flow["throughput"] for flow in summary["flows"]]


def against_one_alone(runs: Iterable[Sequence[float]], alone: Iterable[Sequence[float]]) -> list[list[float]]:
    """What each link of each run carries, where a link alone carries 1."""
    unit = statistics.fmean(map(sum, alone))
    return [[carried / unit for carried in run] for run in runs]


def _cell(figures: Iterable[float]) -> str:
    values = list(figures)
    return f"{statistics.fmean(values):.3f} ± {half_interval(values):.3f}"


def main() -> None:
    if not has_ns3():
        sys.exit(f"This needs ns-3: {INSTALL_COMMAND}")
    graphs = {"alone": ALONE} | GRAPHS
    with tempfile.TemporaryDirectory() as folder:
        program = build_ns3(Path(folder))
        ns3 = {name: [run_ns3(program, graph, seed) for seed in SEEDS] for name, graph in graphs.items()}
    ours = {f"`backoff`, {name}": keys for name, keys in OURS.items()}
    carried: dict[str, dict[str, list[Sequence[float]]]] = {
        "ns-3": {name: [run.delivered for run in runs] for name, runs in ns3.items()}
    }
    for tool, keys in ours.items():
        carried[tool] = {
            name: [run_backoff(keys, graph, seed) for seed in SEEDS] for name, graph in graphs.items()
        }
    shares = {
        name: {tool: against_one_alone(runs[name], runs["alone"]) for tool, runs in carried.items()}
        for name in GRAPHS
    }

    print(f"Means of {len(SEEDS)} seeds, with 95% intervals.")
    for title, figure in (("All links together", sum), ("The link that carries least", min)):
        rows = [[name, *(_cell(map(figure, runs)) for runs in shares[name].values())] for name in GRAPHS]
        print(f"\n{title}, where a link alone carries 1:\n\n{table(['network', *carried], rows)}")

    rows = []
    for name, graph in CLIQUES.items():
        model = bianchi(graph.links)
        successes, collisions = zip(*(run.chances for run in ns3[name]), strict=True)
        # A round is a super slot, and its winner fills it.
        plain = map(sum, shares[name]["`backoff`, plain"])
        rows.append([f"success, {name}", f"{model.success:.3f}", _cell(successes), _cell(plain)])
        rows.append([f"collision, {name}", f"{model.collision:.3f}", _cell(collisions), "-"])
    print("\nThe chance that a round ends in a success, and that an RTS collides:\n")
    print(table(["chance", "Bianchi", "ns-3", "`backoff`, plain"], rows[::2] + rows[1::2]))


if __name__ == "__main__":
    main()
