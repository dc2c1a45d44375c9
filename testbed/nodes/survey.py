"""A node's part in a survey: send in its turn, and measure what it hears in the others'.

A turn is a silent gap, some short frames, and a sounding: bursts back to back, whose power shows even
where no frame decodes. The nodes share no slot time, so a listener searches for both.
"""

import math
from collections import Counter
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from phy.frames import BEACON_BYTES, Beacon, FrameError, decode_beacon, encode_beacon
from phy.modem.burst import MAX_FRAME_BYTES, BurstFormat
from phy.modem.energy import UNTIMED_SHARE
from phy.modem.pulse import HALF_SPAN, SAMPLES_PER_SYMBOL
from phy.radio import Burst, Heard, Radio, Window
from testbed.nodes.report import EVENT_ROW, FLOW_ROW, Report
from testbed.scenario.resolve import Scenario
from testbed.timeline import window_ticks

WEAKEST_SNR_DB = -10.0  # below this, a drift of a receiver's noise could pass for a path
_SECONDS_BETWEEN_TURNS = 0.6  # hosts' clocks may differ
_SHORTEST_WINDOW = 0.02
# A frame may straddle two of a listener's windows. The third stays silent, unlike any of a sounding.
_WINDOWS_FOR_A_FRAME = 3
_SOUNDING_WINDOWS, _WINDOWS_AVERAGED = 10, 7
_QUIET_QUANTILE = 0.3  # over half of a turn is silent
_SIGMAS = 2.5  # by which every one of those windows must pass the noise


class _Turns(NamedTuple):
    """Each has so many windows of this length, in this order."""

    length: int
    gap: int
    frames: int
    sounding: int

    @property
    def windows(self) -> int:
        return self.gap + self.frames + self.sounding


def frames_in_a_turn(scenario: Scenario) -> int:
    """A serial modem takes a large part of a second for each."""
    return 10 if scenario.node_specs[0].driver == "kiss" else 40


def take_turns(scenario: Scenario, node: int, radio: Radio) -> Report:
    """The report's health has the frames heard from node N as "N", and its SNR in millibels as "N snr"."""
    rate, nodes = scenario.spec.phy.sample_rate, len(scenario.network.nodes)
    length = max(window_ticks(scenario.spec, BEACON_BYTES), math.ceil(_SHORTEST_WINDOW * rate))
    turns = _Turns(
        length,
        math.ceil(_SECONDS_BETWEEN_TURNS * rate / length),
        _WINDOWS_FOR_A_FRAME * frames_in_a_turn(scenario),
        _SOUNDING_WINDOWS * radio.capabilities.measures_power,
    )
    heard: list[Heard] = []
    for turn in range(nodes + 1):
        places = range(turn * turns.windows, (turn + 1) * turns.windows)
        windows = [Window(place * length, (place + 1) * length, 0, place, False) for place in places]
        if turn == node:
            radio.send(_own_turn(scenario, node, turns, windows), windows[-1].end)
        heard += radio.listen(windows if turn < nodes else windows[: turns.gap])
    counts = _count_frames(scenario, node, heard)
    levels = 1 + np.array([window.power for window in heard])
    for sender in range(nodes if turns.sounding else 0):
        if sender != node and (snr := _sounded(scenario.spec.phy.burst_format, turns, sender, levels)):
            counts[f"{sender} snr"] = round(1000 * math.log10(snr))
    return Report(node, 0, 1, np.zeros(0, EVENT_ROW), np.zeros(0, FLOW_ROW), counts)


def _own_turn(scenario: Scenario, node: int, turns: _Turns, windows: list[Window]) -> list[Burst]:
    bursts = [
        Burst(window, encode_beacon(Beacon(node, number, 0), scenario.network_id))
        for number, window in enumerate(windows[turns.gap :][: turns.frames : _WINDOWS_FOR_A_FRAME])
    ]
    if turns.sounding:
        shape = scenario.spec.phy.burst_format
        filler = bytes(_filler_bytes(shape, turns))
        step = shape.window_samples(len(filler))
        starts = range(windows[-turns.sounding].start, windows[-1].end, step)
        bursts += [Burst(Window(start, start + step, 0, 0, False), filler) for start in starts]
    return bursts


def _filler_bytes(shape: BurstFormat, turns: _Turns) -> int:
    sizes = range(MAX_FRAME_BYTES, BEACON_BYTES - 1, -1)
    return next(size for size in sizes if shape.window_samples(size) <= turns.length)


def _count_frames(scenario: Scenario, node: int, heard: list[Heard]) -> Counter[str]:
    """With their own SNR, which stands if the sounding is lost."""
    beacons = {}
    for window in heard:
        with suppress(FrameError):
            beacons[decode_beacon(window.frame, scenario.network_id)] = window.signal
    counts = Counter(f"{beacon.node}" for beacon in beacons if beacon.node != node)
    for beacon, signal in beacons.items():
        if signal is not None and beacon.node != node:
            counts[f"{beacon.node} snr"] += round(100 * signal.snr_db / counts[f"{beacon.node}"])
    return counts


def _sounded(shape: BurstFormat, turns: _Turns, sender: int, levels: NDArray[np.float64]) -> float | None:
    """The sender's SNR, from the levels of the windows within a gap of where its sounding was due."""
    end = (sender + 1) * turns.windows
    near = levels[end - turns.sounding - turns.gap : end + turns.gap]
    runs = sliding_window_view(near, _WINDOWS_AVERAGED)
    runs = runs[np.isfinite(runs).all(axis=1)]
    if not len(runs):
        return None
    excess = runs[runs.min(axis=1).argmax()] / np.nanquantile(near, _QUIET_QUANTILE) - 1
    if excess.min() < _SIGMAS * math.sqrt(SAMPLES_PER_SYMBOL / turns.length):
        return None
    filler = _filler_bytes(shape, turns)
    duty = (shape.burst_samples(filler) - 2 * HALF_SPAN) / shape.window_samples(filler)
    snr = excess.mean() / duty / UNTIMED_SHARE
    return float(snr) if snr >= 10 ** (WEAKEST_SNR_DB / 10) else None
