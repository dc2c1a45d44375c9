"""One saturated link on virtual devices at full clock speed for a minute, and the cost of not sensing."""

import math
import sys

import testbed

LINK = {
    "network": {"links": [{"name": "ab", "tx": "a", "rx": "b"}]},
    "jobs.message.rate": 0.8,
    "mac.contention": "batched",
    "mac.pipelined": True,
    "phy.turnaround": 0.005,
    "channel.clock_ppm": {"b": 20},
    "radio": {"frequency": 433.92e6, "tx_gain": 20, "rx_gain": 30},
}


def full_speed(driver: str) -> None:
    keys = LINK | {"radio.driver": driver}
    scenario = testbed.load_scenario("fim3", keys)
    period, super_slot, phy = scenario.timeline.period, scenario.plan.super_slot, scenario.spec.phy
    slots = math.ceil(60 * phy.sample_rate / period) * super_slot
    summary = testbed.run(testbed.load_scenario("fim3", keys | {"slots": slots}), backend="virtual")
    radio, overhead = summary["radio"], 1 - summary["airtime"]["data"] + super_slot * 2 * phy.guard / period
    print(
        f"{driver}: {radio['late']} of {radio['bursts']} bursts late, {radio['underflow']} underflows, "
        f"{radio['overflow']} overflows, {summary['throughput']:.3f} packets a slot; "
        f"control, beacons and guards take {overhead:.1%}"
    )


def without_sensing() -> None:
    names = ("hidden-pair", "clique4", "fim3", "ring9")
    print(f"| policy | {' | '.join(names)} |\n" + "|---" * 5 + "|")
    for policy in ("tuned", "paper", "q_csma", "backoff", "tdma"):
        cells = []
        for name in names:
            keys = (
                {"mac.policy": policy, "slots": 50_000, "faults.missed_energy": chance} for chance in (0, 1)
            )
            sensing, deaf = (
                testbed.run(testbed.load_scenario(name, own))["optimum"]["ratio"] for own in keys
            )
            cells.append(f"{sensing:.2f} → {deaf:.2f}")
        print(f"| `{policy}` | {' | '.join(cells)} |")


if __name__ == "__main__":
    for argument in sys.argv[1:] or ("uhd", "soapy", "sensing"):
        without_sensing() if argument == "sensing" else full_speed(argument)
