"""A node's part in a survey: send in its turn, and measure what it hears in the others'.

A turn is a silent gap, some frames of each size that a run sends, and a sounding: bursts back to back,
whose power shows even where no frame decodes. SDRs share no slot time yet, so a listener searches for both.
"""

import math
import random
from collections import Counter
from contextlib import suppress
from itertools import accumulate, pairwise
from statistics import fmean
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from firmware_host.declarations import FrameDriver
from firmware_host.registry import DRIVERS
from phy.frames import BEACON_BYTES, Beacon, Frame, FrameError, FrameKind, decode, encode, encode_beacon
from phy.modem.burst import MAX_FRAME_BYTES, BurstFormat
from phy.modem.energy import UNTIMED_SHARE
from phy.modem.pulse import HALF_SPAN, SAMPLES_PER_SYMBOL
from phy.radio import Burst, Heard, Radio, Window
from testbed.model.configs import Assignment, SharedConfig
from testbed.model.reports import EVENT_ROW, FLOW_ROW, Extras, Log, Noticed, Report

WEAKEST_SNR_DB = -10.0  # below this, a drift of a receiver's noise could pass for a path
_SECONDS_BETWEEN_TURNS = 0.6  # hosts' clocks may differ
_SHORTEST_WINDOW = 0.02
_SOUNDING_WINDOWS, _WINDOWS_AVERAGED = 10, 7
_QUIET_QUANTILE = 0.3  # over half of the time round a sounding is silent
_SIGMAS = 2.5  # by which every one of those windows must pass the noise


class _Turns(NamedTuple):
    """Each has a gap, the frames and the sounding, in windows of this length."""

    length: int
    gap: int
    frames: list[tuple[bytes, int]]  # each with the windows that it takes
    sounding: int

    @property
    def windows(self) -> int:
        return self.gap + sum(windows for _, windows in self.frames) + self.sounding


def frames_in_a_turn(takes_frames: bool) -> dict[FrameKind, int]:
    """A serial modem takes a large part of a second for each."""
    long, short = (3, 5) if takes_frames else (10, 20)
    return {FrameKind.DATA: long, FrameKind.INTENT: short, FrameKind.BEACON: short}


def take_turns(assignment: Assignment, radio: Radio) -> Report:
    """A survey has a round for each of its `slots`, in which every node has a turn.

    The report's health has the frames of kind K from node N in round R as "R N K", their SNR in millibels as
    "R N snr", and a round's samples as "round". Its log has what was seen to be wrong, with the sender in
    place of a link.
    """
    shared, node = assignment.shared, assignment.node.id
    takes_frames = isinstance(DRIVERS[assignment.node.radio["driver"]], FrameDriver)
    turns = _plan_turns(shared, node, radio, takes_frames)
    windows = shared.node_count * turns.windows + turns.gap
    health, flawed = Counter({"round": windows * turns.length}), []
    for number in range(shared.slots):
        counts, noticed = _take_round(shared, node, radio, turns, takes_frames, number * windows)
        health.update({f"{number} {key}": count for key, count in counts.items()})
        flawed += noticed
    extras = Extras(log=Log(noticed=flawed))
    return Report(node, 0, shared.slots, np.zeros(0, EVENT_ROW), np.zeros(0, FLOW_ROW), health, extras)


def _take_round(
    shared: SharedConfig, node: int, radio: Radio, turns: _Turns, takes_frames: bool, start: int
) -> tuple[Counter[str], list[Noticed]]:
    """`start` is the number of its first window."""
    nodes = shared.node_count
    # A radio that takes frames hears one only in the very window in which it was sent.
    sizes = [1] * turns.windows
    if takes_frames:
        sizes = [1] * turns.gap + [windows for _, windows in turns.frames] + [1] * turns.sounding
    heard: list[tuple[Window, Heard]] = []
    for turn in range(nodes + 1):
        places = pairwise(accumulate(sizes, initial=start + turn * turns.windows))
        windows = [Window(first * turns.length, end * turns.length, 0, first, False) for first, end in places]
        if turn == node:
            radio.send(_own_turn(shared, turns, windows), windows[-1].end + turns.gap * turns.length)
        windows = windows if turn < nodes else windows[: turns.gap]
        heard += zip(windows, radio.listen(windows), strict=True)
    counts = _count_frames(shared, node, [what for _, what in heard])
    levels = 1 + np.array([what.power for _, what in heard])
    for sender in range(nodes if turns.sounding else 0):
        if sender != node and (snr := _sounded(shared.phy.burst_format, turns, sender, levels)):
            counts[f"{sender} snr"] = round(1000 * math.log10(snr))
    first_turn = start + turns.gap // 2
    return counts, [
        Noticed(window.start, what.sensed, link=(window.number - first_turn) // turns.windows, clue=what.clue)
        for window, what in heard
        if what.clue
    ]


def _plan_turns(shared: SharedConfig, node: int, radio: Radio, takes_frames: bool) -> _Turns:
    ticks, network = shared.timeline.window_ticks, shared.network_id
    length = max(ticks[FrameKind.BEACON], math.ceil(_SHORTEST_WINDOW * shared.phy.sample_rate))
    # A frame may straddle one more of a searching listener's windows. The next stays silent, unlike any of
    # a sounding.
    spare = 0 if takes_frames else 2
    frames = []
    for kind, count in frames_in_a_turn(takes_frames).items():
        for number in range(count):
            frame = encode(Frame(kind, node, payload=random.randbytes(shared.phy.packet_bytes)), network)
            if kind == FrameKind.BEACON:
                frame = encode_beacon(Beacon(node, number, 0), network)
            frames.append((frame, math.ceil(ticks[kind] / length) + spare))
    gap = math.ceil(_SECONDS_BETWEEN_TURNS * shared.phy.sample_rate / length)
    return _Turns(length, gap, frames, _SOUNDING_WINDOWS * radio.capabilities.measures_power)


def _own_turn(shared: SharedConfig, turns: _Turns, windows: list[Window]) -> list[Burst]:
    by_place = {window.number - windows[0].number: window for window in windows}
    places = accumulate((taken for _, taken in turns.frames), initial=turns.gap)
    bursts = [Burst(by_place[place], frame) for (frame, _), place in zip(turns.frames, places, strict=False)]
    if turns.sounding:
        shape = shared.phy.burst_format
        filler = bytes(_filler_bytes(shape, turns))
        step = shape.window_samples(len(filler))
        starts = range(windows[-turns.sounding].start, windows[-1].end, step)
        bursts += [Burst(Window(start, start + step, 0, 0, False), filler) for start in starts]
    return bursts


def _filler_bytes(shape: BurstFormat, turns: _Turns) -> int:
    sizes = range(MAX_FRAME_BYTES, BEACON_BYTES - 1, -1)
    return next(size for size in sizes if shape.window_samples(size) <= turns.length)


def _count_frames(shared: SharedConfig, node: int, heard: list[Heard]) -> Counter[str]:
    """With their own SNR, which stands if the sounding is lost."""
    counts = Counter[str]()
    snrs_db: dict[int, list[float]] = {}
    for window in heard:
        with suppress(FrameError):
            kind, sender, *_ = decode(window.frame, shared.network_id)
            if sender != node:
                counts[f"{sender} {kind}"] += 1
                snrs_db.setdefault(sender, []).extend([window.signal.snr_db] if window.signal else [])
    counts.update({f"{sender} snr": round(100 * fmean(own)) for sender, own in snrs_db.items() if own})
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
