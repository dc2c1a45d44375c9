"""Fading beside its closed forms, and what changing air costs the simulator (docs/changing-air.md)."""

from itertools import product
from statistics import median
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special, stats

import testbed
from benchmarks.runs import table
from benchmarks.simulator import TURNS, measure
from sim_backend.air.sampling import snapshots

LEVELS_DB = (-20, -10, -5, 0, 3)  # beside the mean
LAGS = (0.05, 0.1, 0.2, 0.3, 0.4, 0.6, 1.0, 2.0)  # in cycles of the Doppler frequency
_SAMPLES_IN_A_CYCLE = 200
_RAREST = 0.005  # an outage that is rarer would take longer to measure

Floats = NDArray[np.float64]


class Errors(NamedTuple):
    """The first two are relative. The autocorrelation's are beside its value at no lag."""

    outage: Floats
    crossings: Floats
    autocorrelation: Floats


def errors(k_factor: float, seed: int, cycles: int = 20_000) -> Errors:
    """Of one link, over time. The forms are Rice's for the envelope, and Clarke's for the gain."""
    keys = {"channel.doppler": 1, "channel.k_factor": k_factor, "seed": seed}
    scenario = testbed.load_scenario("field6", keys)
    times = np.arange(cycles * _SAMPLES_IN_A_CYCLE) / _SAMPLES_IN_A_CYCLE
    gains = snapshots(scenario.new_air(), times, [0]).amplitudes[:, 0] / np.sqrt(scenario.network.snr(0, 1))
    levels, k = 10 ** (np.array(LEVELS_DB) / 10), k_factor
    outage = stats.ncx2.cdf(2 * (k + 1) * levels, 2, 2 * k + 1e-12)
    levels, outage = levels[outage > _RAREST], outage[outage > _RAREST]
    crossings = np.sqrt(2 * np.pi * (k + 1) * levels) * np.exp(-k - (k + 1) * levels)
    crossings *= special.i0(2 * np.sqrt(k * (k + 1) * levels))
    below = np.abs(gains) ** 2 < levels[:, None]
    steps = [round(lag * _SAMPLES_IN_A_CYCLE) for lag in LAGS]
    likeness = [np.mean(gains[step:] * gains[:-step].conj(), dtype=complex) for step in steps]
    return Errors(
        below.mean(axis=1) / outage - 1,
        (below[:, 1:] > below[:, :-1]).sum(axis=1) / cycles / crossings - 1,
        np.abs(likeness - (k + special.j0(2 * np.pi * np.array(LAGS))) / (k + 1)),
    )


def closed_forms() -> None:
    rows = []
    for k_factor in (0, 1, 4, 10):
        seeds = [errors(k_factor, seed, 100_000) for seed in range(1, 6)]
        rows.append([k_factor, *(f"{np.abs(kind).max():.1%}" for kind in zip(*seeds, strict=True))])
    print(table(["K", "outage", "level crossings", "autocorrelation"], rows), end="\n\n", flush=True)


def cost() -> None:
    """In turns with still air, since the machine's own speed drifts."""
    bursts = {"name": "wifi", "snr_db": 10, "on": "5 ms", "off": "200 ms", "random": True}
    cases: dict[str, dict[str, object]] = {
        f"{hertz} Hz": {"channel.doppler": hertz} for hertz in (0.05, 2, 20)
    }
    cases["bursts"] = {"interferers": [bursts]}
    for (title, keys), decode_db in product(cases.items(), (6, "modem")):
        still: dict[str, object] = {"slots": 50_000, "channel.decode_db": decode_db}
        pairs = [[measure(own, "field18").rate for own in (still | keys, still)] for _ in range(TURNS)]
        ratios = sorted(changing / steady for changing, steady in pairs)
        print(f"field18, {title}, {decode_db}: {median(ratios):.2f} ({ratios[0]:.2f} to {ratios[-1]:.2f})")
    for slots in (100_000, 1_000_000):
        memory = measure({"slots": slots, "channel.doppler": 2}, "field18").memory
        print(f"{slots:,} slots at 2 Hz: {memory:.0f} MiB")


if __name__ == "__main__":
    closed_forms()
    cost()
