"""The simulator beside the GNU Radio loopback on field6, in air that changes (docs/changing-air.md).

Both meet the same fades and bursts, seed for seed. The table takes about half an hour.
"""

import logging
from collections.abc import Mapping, Sequence

import testbed
from benchmarks.air_agreement import POLICIES

KEYS = {"slots": 3200, "phy.packet_bytes": 200, "channel.decode_db": "modem", "mac.super_slot": 8}
_STRENGTHS_DB = {"r0": 25, "t0": 12, "r1": 18, "t1": 15, "r2": 12, "t2": 5, "r3": 8, "t4": 10, "r5": 20}
_BURSTS = {"name": "wifi", "snr_db": _STRENGTHS_DB, "on": "10 ms", "off": "40 ms", "random": True}
AIRS: dict[str, dict[str, object]] = {
    "slow fading, 0.5 Hz": {"channel.doppler": 0.5},
    "quick fading, 30 Hz": {"channel.doppler": 30},
    "random bursts": {"interferers": [_BURSTS]},
    "2 Hz, and 1500 bytes": {"channel.doppler": 2, "phy.packet_bytes": 1500, "slots": 1200},
}
SEEDS = (1, 2)


def throughputs(keys: Mapping[str, object], seeds: Sequence[int]) -> list[tuple[float, float]]:
    """By seed, the packets delivered a slot on the loopback and in the simulator."""

    def delivered(seed: int, backend: str) -> float:
        scenario = testbed.load_scenario("field6", {**KEYS, **keys, "seed": seed})
        summary = testbed.run(scenario, backend=backend, charged=False, optimum_seconds=0)
        return float(sum(flow["throughput"] for flow in summary["flows"]))

    return [(delivered(seed, "gnuradio"), delivered(seed, "sim")) for seed in seeds]


def main() -> None:
    logging.disable(logging.WARNING)
    print("| air | policy | loopback | simulator | error | worst seed |\n" + "|---" * 6 + "|")
    for title, keys in AIRS.items():
        for policy in POLICIES:
            pairs = throughputs(keys | {"mac.policy": policy}, SEEDS)
            looped, simulated = (sum(side) / len(SEEDS) for side in zip(*pairs, strict=True))
            worst = max((ours / theirs - 1 for theirs, ours in pairs), key=abs)
            errors = f"{simulated / looped - 1:+.1%} | {worst:+.1%}".replace("-", "−")
            print(f"| {title} | `{policy}` | {looped:.2f} | {simulated:.2f} | {errors} |", flush=True)


if __name__ == "__main__":
    main()
