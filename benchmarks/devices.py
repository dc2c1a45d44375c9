"""Each virtual model against the simulator, and crystals far apart at a low SNR.

Name `models` or `crystals` for one part. Both take about six minutes.
"""

import sys
from typing import Any

import testbed

Keys = dict[str, Any]

# As docs/testbed.md has it.
GUIDE: Keys = {
    "slots": 400,
    "network": {"links": [{"name": "ab", "tx": "a", "rx": "b"}]},
    "jobs": [{"name": "message", "size": 1, "deadline": 40, "rate": 0.5}],
    "radio": {"driver": "uhd", "frequency": 915e6, "tx_gain": 40, "rx_gain": 30},
}
CONFLICTING: Keys = {"network": {"links": ["a", "b"], "conflicts": [["a", "b"]]}, "jobs.message.rate": 0.6}
# As docs/devices.md has them.
MODELS: dict[str, Keys] = {
    "b200": {},
    "x310": {"radio.tx_gain": 15, "radio.rx_gain": 15},
    "limesdr": {"radio.driver": "soapy", "radio.tx_antenna": "BAND1", "radio.rx_antenna": "LNAW"},
    "bladerf2": {"radio.driver": "soapy", "phy.sample_rate": 1e6, "phy.turnaround": 0.01},
}
CRYSTALS = ((5.8e9, 2.5, 500e3), (2.4e9, 10, 1e6))
SAMPLES_A_SECOND = 2e6  # over all nodes, which two cores can keep up with
SNR_DB = 5.8  # 1 dB above where the modem loses 1% of packets


def both(keys: Keys) -> tuple[Keys, Keys]:
    """On virtual devices, and simulated."""
    scenario = testbed.load_scenario("hidden-pair", keys)
    load = len(scenario.network.nodes) * scenario.spec.phy.sample_rate
    speed = min(SAMPLES_A_SECOND / load, 1)
    return testbed.run(scenario, backend="virtual", speed=speed), testbed.run(scenario)


def models() -> None:
    print("| model | links | jobs delivered | simulated | bursts late or cut |\n" + "|---" * 5 + "|")
    for model, keys in MODELS.items():
        for links, network in ((1, {}), (2, CONFLICTING)):
            run, simulated = both(GUIDE | network | keys | {"radio.model": model})
            radio = run["radio"]
            print(
                f"| `{model}` | {links} | {run['jobs']['delivered']} | {simulated['jobs']['delivered']} "
                f"| {radio['late'] + radio['underflow']} of {radio['bursts']} |"
            )


def crystals() -> None:
    for frequency, ppm, rate in CRYSTALS:
        keys = {"radio.frequency": frequency, "phy.sample_rate": rate, "slots": 800, "jobs.message.rate": 1}
        run, _ = both(GUIDE | keys | {"channel": {"snr_db": SNR_DB, "clock_ppm": {"a": ppm, "b": -ppm}}})
        print(
            f"{frequency / 1e9:g} GHz, ±{ppm} ppm, {rate / 1e3:g} kS/s: {run['jobs']['delivered']} of "
            f"{run['packets_sent']} packets arrived, with {run['radio']['late']} bursts late"
        )


if __name__ == "__main__":
    for part in sys.argv[1:] or ("models", "crystals"):
        {"models": models, "crystals": crystals}[part]()
