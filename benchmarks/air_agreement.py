"""The simulator beside the GNU Radio loopback, on physical networks and with the modem's curves.

python -m benchmarks.air_agreement field6 dense12 grenoble16.toml [--set KEY=VALUE]...
"""

import argparse
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import testbed
from testbed.analysis.results.summary import Summary
from testbed.scenario.overrides import parse_assignment

POLICIES = ("tuned", "backoff", "tdma")
# Short packets keep the loopback quick. By default their super slots would be too few in so short a run.
KEYS = {"slots": 3200, "phy.packet_bytes": 200, "channel.decode_db": "modem", "mac.super_slot": 8}
SEEDS = range(1, 21)
_CLOSE = 0.15


class Agreement(NamedTuple):
    """Packets delivered a slot, by link."""

    loopback: NDArray[np.float64]
    simulated: NDArray[np.float64]  # a row for each seed
    collisions: tuple[float, float]  # as shares of the packets sent, on the loopback and simulated

    @property
    def total_error(self) -> float:
        return float(self.simulated.sum(axis=1).mean() / self.loopback.sum() - 1)

    @property
    def link_errors(self) -> NDArray[np.float64]:
        return np.asarray(self.simulated.mean(axis=0) / np.maximum(self.loopback, 1e-9) - 1)

    @property
    def deviations_of_far_links(self) -> list[float]:
        """For each link that is off by over 15%, by how many standard deviations of the simulator's seeds."""
        gaps = np.abs(self.simulated.mean(axis=0) - self.loopback)
        deviations = gaps / np.maximum(self.simulated.std(axis=0, ddof=1), 1e-9)
        return [float(deviation) for deviation in deviations[np.abs(self.link_errors) > _CLOSE]]


def compare(source: str, keys: Mapping[str, object]) -> Agreement:
    looped = testbed.run(testbed.load_scenario(source, keys), backend="gnuradio")
    runs = [
        testbed.run(testbed.load_scenario(source, {**keys, "seed": seed}), charged=False) for seed in SEEDS
    ]
    collisions = _collided(looped), float(np.mean(list(map(_collided, runs))))
    return Agreement(_by_link(looped), np.array(list(map(_by_link, runs))), collisions)


def _by_link(summary: Summary) -> NDArray[np.float64]:
    rates = np.array([flow["throughput"] for flow in summary["flows"]])
    return np.asarray(rates.reshape(len(summary["links"]), -1).sum(axis=1))


def _collided(summary: Summary) -> float:
    return float(summary["collisions"] / max(summary["packets_sent"], 1))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="+")
    parser.add_argument("--policy", action="append")
    parser.add_argument("--set", action="append", default=[])
    arguments = parser.parse_args()
    keys = KEYS | dict(map(parse_assignment, arguments.set))
    print(
        "| network | policy | loopback | simulator | error | worst link | links off by over 15% | collided |"
    )
    print("|---" * 8 + "|")
    for source in arguments.scenarios:
        name = testbed.load_scenario(source).spec.name
        for policy in arguments.policy or POLICIES:
            found = compare(source, keys | {"mac.policy": policy})
            far = found.deviations_of_far_links
            far_links = f"{len(far)}, by up to {max(far):.1f} σ" if far else "0"
            print(
                f"| `{name}` | `{policy}` | {found.loopback.sum():.3f} "
                f"| {found.simulated.sum(axis=1).mean():.3f} | {found.total_error:+.1%} "
                f"| {max(found.link_errors, key=abs):+.0%} | {far_links} "
                f"| {found.collisions[0]:.2%}, {found.collisions[1]:.2%} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
