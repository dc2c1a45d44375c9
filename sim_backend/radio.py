"""The in-process radio: frames cross the simulated medium as bytes."""

from collections.abc import Mapping, Sequence

import numpy as np

from phy.radio import Burst, Capabilities, Heard, RadioEvent, Sensed, Window
from sim_backend.faults import Faults
from sim_backend.medium import build_medium, fall_silent, propagate, sense


class Air:
    """What the radios of one network share. All of them send up to a window before any listens to it."""

    def __init__(self, gains_db: Sequence[Mapping[int, float]], faults: Faults) -> None:
        self._medium = build_medium(gains_db)
        self._faults = faults
        self._sent_until = [0] * len(gains_db)
        self._sent: dict[Window, dict[int, bytes]] = {}
        self._unread: dict[Window, dict[int, Heard]] = {}

    def send(self, node: int, bursts: Sequence[Burst], until: int) -> None:
        for window, frame in bursts:
            self._sent.setdefault(window, {})[node] = frame
        self._sent_until[node] = until

    def listen(self, node: int, window: Window) -> Heard:
        if window not in self._unread:
            self._unread[window] = self._resolve(window)
        heard = self._unread[window].pop(node)
        if not self._unread[window]:
            del self._unread[window]
        return heard

    def _resolve(self, window: Window) -> dict[int, Heard]:
        if behind := [node for node, until in enumerate(self._sent_until) if until < window.end]:
            raise RuntimeError(f"nodes {behind} have not yet sent up to tick {window.end}")
        frames = self._sent.pop(window, {})
        senders = np.array(sorted(frames), np.int64)
        count = propagate(self._medium, self._faults, senders, window.slot, window.number)
        reached = self._medium.reached[:count]
        heard = dict.fromkeys(range(len(self._sent_until)), Heard(Sensed.SILENCE))
        for node in reached.tolist():
            sensed = sense(self._medium, self._faults, node, window.slot, window.number)
            frame = frames[self._medium.antennas[node].strongest] if sensed == Sensed.FRAME else b""
            heard[node] = Heard(sensed, frame)
        fall_silent(self._medium, senders, reached)
        return heard


class SimulatedRadio:
    capabilities = Capabilities(timed_transmit=True, energy_sensing=True, turnaround=0)

    def __init__(self, air: Air, node: int) -> None:
        self._air = air
        self._node = node

    def send(self, bursts: Sequence[Burst], until: int) -> None:
        self._air.send(self._node, bursts, until)

    def listen(self, windows: Sequence[Window]) -> list[Heard]:
        return [self._air.listen(self._node, window) for window in windows]

    def take_events(self) -> list[RadioEvent]:
        return []
