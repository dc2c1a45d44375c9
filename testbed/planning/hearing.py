"""What a scenario's kind of radio can hear. Each node knows this of its own radio."""

from phy.frames import FrameKind
from sim_backend.decoding import chance_of_decoding
from testbed.scenario.decoding import simulated_decoding
from testbed.scenario.radios import frame_driver
from testbed.scenario.spec import ScenarioSpec

_UNRELIABLE = 0.1  # a share of energy that is missed
# The modem has no sharp edge. A packet's chance under a rival of 20 dB stands for one.
_RIVAL, _GOOD_CHANCE = 100.0, 0.8


def senses_energy(spec: ScenarioSpec) -> bool:
    driver = frame_driver(spec.radio)
    return (driver is None or driver.capabilities.energy_sensing) and spec.faults.missed_energy < _UNRELIABLE


def can_weigh_power(spec: ScenarioSpec) -> bool:
    driver = frame_driver(spec.radio)
    return driver is None or (driver.capabilities.measures_power and driver.capabilities.controls_power)


def least_sinr(spec: ScenarioSpec) -> float:
    """At which a packet decodes, on a physical network."""
    decoding, sinr = simulated_decoding(spec), 1.0
    if decoding.threshold:
        return decoding.threshold
    while chance_of_decoding(decoding, FrameKind.DATA, sinr * (1 + _RIVAL), _RIVAL) < _GOOD_CHANCE:
        sinr *= 1.05
    return sinr
