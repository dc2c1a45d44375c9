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
    print("| network | net utility with sensing | without | packets that collide |\n" + "|---" * 4 + "|")
    for name in ("hidden-pair", "fim3", "clique4", "ring9", "grid24"):
        sensing, deaf = (
            testbed.run(testbed.load_scenario(name, {"faults.missed_energy": p})) for p in (0, 1)
        )
        collided = deaf["collisions"] / deaf["packets_sent"]
        print(f"| {name} | {sensing['net_utility']:.3f} | {deaf['net_utility']:.3f} | {collided:.1%} |")


if __name__ == "__main__":
    for argument in sys.argv[1:] or ("uhd", "soapy", "sensing"):
        without_sensing() if argument == "sensing" else full_speed(argument)
