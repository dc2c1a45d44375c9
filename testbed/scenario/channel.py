"""The [channel] table, worked out for the built-in flowgraph."""

import cmath
import math

from mac.draws import Purpose, uniform
from phy.loopback.channel import Channel, resampling_ratios
from phy.modem.transmitter import SYMBOL_ENERGY
from testbed.errors import KeyProblemError
from testbed.scenario.checks import Names, by_name
from testbed.scenario.network import Network
from testbed.scenario.spec import ScenarioSpec


def check_channel(spec: ScenarioSpec, network: Network) -> None:
    """Fills in the defaults."""
    channel = spec.channel
    if channel.frequency_offset is None:
        channel.frequency_offset = spec.phy.sample_rate / 1000
    for key in ("frequency_offset", "clock_ppm"):
        by_name(getattr(channel, key), network.node_ids, "node", 0.0, f"channel.{key}")
    if channel.delay + len(channel.taps) - 1 > spec.phy.guard:
        raise KeyProblemError(
            "channel.delay", f"with the taps, it is longer than phy.guard, {spec.phy.guard}. Raise the guard."
        )
    if not any(_taps(spec)):
        raise KeyProblemError("channel.taps", "are all zero. Write [1] for no multipath.")


def build_channel(spec: ScenarioSpec, network: Network) -> Channel:
    channel, rate, count = spec.channel, spec.phy.sample_rate, len(network.nodes)
    gains = [[(0.0, 0.0)] * count for _ in range(count)]
    for listener, heard in enumerate(network.gains_db):
        for sender, gain_db in heard.items():
            turn = uniform(spec.seed, Purpose.PATH_PHASE, min(sender, listener), 0, max(sender, listener))
            gain = cmath.rect(10 ** (gain_db / 20), 2 * math.pi * turn)
            gains[listener][sender] = gain.real, gain.imag
    taps = _taps(spec)
    norm = math.hypot(*map(abs, taps))
    ratios = [resampling_ratios(ppm) for ppm in _by_node(spec, channel.clock_ppm, network.node_ids, 0)]
    offsets = _by_node(spec, channel.frequency_offset or 0.0, network.node_ids, 1)
    return Channel(
        seed=spec.seed,
        gains=gains,
        noise=math.sqrt(SYMBOL_ENERGY / 10 ** (channel.snr_db / 10)),
        frequency_offsets=[offset / rate for offset in offsets],
        tx_ratios=[tx for tx, _ in ratios],
        rx_ratios=[rx for _, rx in ratios],
        taps=[(0.0, 0.0)] * channel.delay + [(tap.real / norm, tap.imag / norm) for tap in taps],
        doppler=channel.doppler / rate,
        k_factor=channel.k_factor,
    )


def _taps(spec: ScenarioSpec) -> list[complex]:
    return [complex(*tap) if isinstance(tap, list) else complex(tap) for tap in spec.channel.taps]


def _by_node(spec: ScenarioSpec, value: float | dict[str, float], nodes: Names, index: int) -> list[float]:
    """A table gives each node its own. One number is the bound of a draw for each."""
    if isinstance(value, dict):
        return by_name(value, nodes, "node", 0.0, "channel")
    return [
        value * (2 * uniform(spec.seed, Purpose.OSCILLATOR, node, 0, index) - 1) for node in nodes.values()
    ]
