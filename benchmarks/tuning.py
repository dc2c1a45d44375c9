"""How the rivals' defaults were chosen. It takes about a quarter of an hour on two cores.

From a policy's defaults it tries other values of one setting at a time, and keeps each that raises the mean
charged utility on the tuning set. Defaults are right when it keeps none.
"""

import logging
import statistics
import sys
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import testbed
from benchmarks.networks import (
    TUNING_SEEDS,
    crowded,
    random_air,
    random_keys,
    random_radios,
    scattered_radios,
)
from benchmarks.runs import PACKET_TIME, Keys

_SLOTS, _WORTH_A_CHANGE = 15_000, 0.003
_MARGINS, _THRESHOLDS = [-9, -6, -3, 0, 3, 6], [6, 12, 18]
_CONTROL, _LITTLE_CONTROL = [0.02, 0.04, 0.08, 0.12, 0.2], [0.002, 0.003, 0.005, 0.01]
# A setting is a key of [mac], or else a constant by its full name.
_OF_CONTENTION: Keys = {"window": [6, 8, 12, 16, 24, 32], "contention": ["sequential", "batched"]}
_OF_PLANS: Keys = {
    "testbed.planning.central_plans._SURVIVING_SHARE": [0.5, 0.6, 0.7, 0.8, 0.95],
    "testbed.planning.central_plans._ACK_BURDEN": [0.25, 0.5, 1.0, 2.0],
}
SETTINGS: dict[str, Keys] = {
    "backoff": {
        "mac.policies.backoff.BackoffRecipe.control_under_load": _CONTROL,
        "mac.policies.backoff.BackoffRecipe.margin_db": _MARGINS,
        "backoff.min_window": [4, 8, 16, 32],
        "backoff.max_window": [16, 32, 64, 128, 1024],
        "mac.policies.backoff._MOST_ROUNDS": [2, 3, 4, 6, 8],
        "mac.policies.backoff._DEADLINE_FOR_A_ROUND": [5, 15, 40, 100],
        "backoff.threshold_db": _THRESHOLDS,
        "mac.policies.backoff._SPREAD_ACKS": [1, 2, 3, 4, 8],
    }
    | _OF_CONTENTION,
    "q_csma": {
        "mac.policies.q_csma.QCsmaRecipe.control_under_load": _CONTROL,
        "mac.policies.q_csma.QCsmaRecipe.margin_db": _MARGINS,
        "mac.policies.q_csma._LEAST_ACTIVATION": [0.1, 0.3, 1],
        "mac.policies.q_csma._ODDS_IN_A_DEADLINE": [30, 100, 300],
        "q_csma.threshold_db": _THRESHOLDS,
    }
    | _OF_CONTENTION,
    "tdma": _OF_PLANS | {"mac.policies.assigned.TdmaRecipe.control_under_load": _LITTLE_CONTROL},
    "max_weight": _OF_PLANS | {"mac.policies.assigned.MaxWeightRecipe.control_under_load": _LITTLE_CONTROL},
}


def _short(deadline: int) -> Keys:
    return {"jobs": [{"name": "job", "size": 1, "deadline": deadline, "rate": 0.1}]}


def tuning_set(folder: Path) -> list[tuple[str, Keys]]:
    """Half of the random physical networks decode by the modem's curves. The last four are rooms."""
    graphs = [*map(random_keys, TUNING_SEEDS), *map(random_radios, TUNING_SEEDS[:4]), *map(crowded, (12, 24))]
    graphs += [crowded(links) | {"jobs.deadline": 600} for links in (18, 28)]
    graphs += [random_keys(seed) | _short(12 + 10 * place) for place, seed in enumerate(TUNING_SEEDS[:6])]
    physical = [
        random_air(seed, folder) | {"channel.decode_db": "modem" if seed % 4 > 1 else 6}
        for seed in TUNING_SEEDS
    ]
    physical += [{"network": scattered_radios(links, 5, links)} for links in (4, 8, 12, 16)]
    return [("fim3", keys) for keys in graphs] + [("field6", keys) for keys in physical]


def charged_ratio(network: tuple[str, Keys], settings: Keys) -> float:
    name, keys = network
    logging.disable(logging.WARNING)
    with ExitStack() as patches:
        for setting, value in settings.items():
            if setting.count(".") > 1:
                patches.enter_context(patch(setting, value))
            else:
                keys = keys | {f"mac.{setting}": value}
        return float(testbed.run(name, keys | PACKET_TIME, slots=_SLOTS)["charged_optimum"]["ratio"])


def tune(policy: str, networks: list[tuple[str, Keys]], pool: ProcessPoolExecutor) -> None:
    def score(settings: Keys) -> float:
        return statistics.fmean(pool.map(charged_ratio, networks, [settings] * len(networks)))

    kept: Keys = {"policy": policy}
    best = score(kept)
    print(f"{policy}, by default: {best:.3f}", flush=True)
    for setting, values in SETTINGS[policy].items():
        scores = {value: score(kept | {setting: value}) for value in values}
        print(
            f"  {setting}:", ", ".join(f"{value}: {each:.3f}" for value, each in scores.items()), flush=True
        )
        if scores[value := max(scores, key=scores.__getitem__)] > best + _WORTH_A_CHANGE:
            kept[setting], best = value, scores[value]
    print(f"  kept {kept}: {best:.3f}", flush=True)


def main() -> None:
    with TemporaryDirectory() as folder, ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for policy in sys.argv[1:] or SETTINGS:
            tune(policy, tuning_set(Path(folder)), pool)


if __name__ == "__main__":
    main()
