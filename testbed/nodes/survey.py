"""A node's part in a survey: send in its turn, and count what it hears in the others'."""

import math
from collections import Counter
from contextlib import suppress

import numpy as np

from phy.frames import BEACON_BYTES, Beacon, FrameError, decode_beacon, encode_beacon
from phy.radio import Burst, Radio, Window
from testbed.nodes.report import EVENT_ROW, FLOW_ROW, Report
from testbed.scenario.resolve import Scenario
from testbed.timeline import window_ticks

FRAMES = 10
_SECONDS_BETWEEN_TURNS = 0.6  # hosts' clocks may differ
_SHORTEST_WINDOW = 0.02


def take_turns(scenario: Scenario, node: int, radio: Radio) -> Report:
    """The report's health has the frames heard from each node N as "N", and their SNR as "N snr"."""
    rate = scenario.spec.phy.sample_rate
    length = max(window_ticks(scenario.spec, BEACON_BYTES), math.ceil(_SHORTEST_WINDOW * rate))
    gap = math.ceil(_SECONDS_BETWEEN_TURNS * rate / length)
    # Every other window is left empty, so that no two frames begin in one of a listener's.
    in_a_turn = gap + 2 * FRAMES
    snrs: dict[Beacon, float] = {}
    for turn in range(len(scenario.network.nodes) + 1):
        places = range(turn * in_a_turn, (turn + 1) * in_a_turn)
        windows = [Window(place * length, (place + 1) * length, 0, place, False) for place in places]
        if turn == node:
            beacons = (
                encode_beacon(Beacon(node, number, 0), scenario.network_id) for number in range(FRAMES)
            )
            radio.send(list(map(Burst, windows[gap::2], beacons)), windows[-1].end)
        for heard in radio.listen(windows if turn < len(scenario.network.nodes) else windows[:gap]):
            with suppress(FrameError):
                snrs[decode_beacon(heard.frame, scenario.network_id)] = (
                    heard.signal.snr_db if heard.signal else 0
                )
    counts = Counter[str]()
    for beacon, snr_db in snrs.items():
        if beacon.node != node:
            counts.update({f"{beacon.node}": 1, f"{beacon.node} snr": round(100 * snr_db)})
    return Report(node, 0, 1, np.zeros(0, EVENT_ROW), np.zeros(0, FLOW_ROW), counts)
