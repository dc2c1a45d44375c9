"""The [channel] table, worked out for the built-in flowgraph."""

import math

import numpy as np

from mac.draws import Purpose, uniform
from phy.loopback.channel import Channel, resampling_ratios
from phy.modem.transmitter import SYMBOL_ENERGY
from sim_backend.air.building import path_phases
from testbed.errors import KeyProblemError
from testbed.scenario.checks import Names, by_name, forbid
from testbed.scenario.network import Network
from testbed.scenario.spec import ScenarioSpec

_GRAPH_SNR_DB = 30.0


def check_channel(spec: ScenarioSpec, network: Network) -> None:
    """Fills in the defaults."""
    channel = spec.channel
    if network.physics is None:
        forbid(channel, ["decode_db"], "channel", "on a graph, whose paths have no strengths")
        channel.snr_db = _GRAPH_SNR_DB if channel.snr_db is None else channel.snr_db
    else:
        forbid(channel, ["snr_db"], "channel", "on a physical network, where each path has its own")
        channel.decode_db = "modem" if channel.decode_db is None else channel.decode_db
        if spec.faults.capture:
            raise KeyProblemError(
                "faults.capture", "on a physical network the strengths decide it. Remove it."
            )
    if channel.frequency_offset is None:
        channel.frequency_offset = spec.phy.sample_rate / 1000
    if channel.clock_ppm is None and spec.radio is None:
        channel.clock_ppm = 0.0  # a virtual device has its model's crystal
    for key in ("frequency_offset", "clock_ppm"):
        by_name(getattr(channel, key) or 0.0, network.node_ids, "node", 0.0, f"channel.{key}")
    if channel.delay + len(channel.taps) - 1 > spec.phy.guard:
        raise KeyProblemError(
            "channel.delay", f"with the taps, it is longer than phy.guard, {spec.phy.guard}. Raise the guard."
        )
    if channel.doppler > spec.phy.sample_rate / 2:
        raise KeyProblemError("channel.doppler", "is over half of phy.sample_rate. Write it in hertz.")
    if not any(_taps(spec)):
        raise KeyProblemError("channel.taps", "are all zero. Write [1] for no multipath.")


def build_channel(spec: ScenarioSpec, network: Network) -> Channel:
    channel, rate, count = spec.channel, spec.phy.sample_rate, len(network.nodes)
    snr_db, unit_gain_db = channel.snr_db, 0.0
    if snr_db is None:
        # No path amplifies, so the noise is as far below full scale as the strongest path needs.
        snr_db = unit_gain_db = max(max([_GRAPH_SNR_DB, *heard.values()]) for heard in network.gains_db)
    gains = [[(0.0, 0.0)] * count for _ in range(count)]
    for sender, heard in enumerate(network.gains_db):
        phases = path_phases(spec.seed, np.array(sender), np.array(list(heard), np.int64)).tolist()
        for (listener, gain_db), phase in zip(heard.items(), phases, strict=True):
            gain = 10 ** ((gain_db - unit_gain_db) / 20) * phase
            gains[listener][sender] = gain.real, gain.imag
    taps = _taps(spec)
    norm = math.hypot(*map(abs, taps))
    ratios = [resampling_ratios(ppm) for ppm in clock_errors(spec, network, 0.0)]
    offsets = _by_node(spec, channel.frequency_offset or 0.0, network.node_ids, 1)
    return Channel(
        seed=spec.seed,
        gains=gains,
        noise=math.sqrt(SYMBOL_ENERGY / 10 ** (snr_db / 10)),
        frequency_offsets=[offset / rate for offset in offsets],
        tx_ratios=[tx for tx, _ in ratios],
        rx_ratios=[rx for _, rx in ratios],
        taps=[(0.0, 0.0)] * channel.delay + [(tap.real / norm, tap.imag / norm) for tap in taps],
        interferers=len(spec.interferers or ()),
    )


def clock_errors(spec: ScenarioSpec, network: Network, tolerance: float) -> list[float]:
    """By node, in ppm. They are drawn within `tolerance` unless the scenario has them."""
    given = spec.channel.clock_ppm
    return _by_node(spec, tolerance if given is None else given, network.node_ids, 0)


def _taps(spec: ScenarioSpec) -> list[complex]:
    return [complex(*tap) if isinstance(tap, list) else complex(tap) for tap in spec.channel.taps]


def _by_node(spec: ScenarioSpec, value: float | dict[str, float], nodes: Names, index: int) -> list[float]:
    """A table gives each node its own. One number is the bound of a draw for each."""
    if isinstance(value, dict):
        return by_name(value, nodes, "node", 0.0, "channel")
    return [
        value * (2 * uniform(spec.seed, Purpose.OSCILLATOR, node, 0, index) - 1) for node in nodes.values()
    ]
