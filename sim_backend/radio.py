"""The in-process radio: frames cross the simulated medium as bytes."""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np

import mac as mac_package
import sim_backend
from mac.jit import Record, Table, columns, table
from mac.pinning import pinned
from phy import frames, radio
from phy.frames import FrameKind, kind_of
from phy.host.compile_cache import Compiler, for_arguments_like, variant_for
from phy.modem import energy
from phy.radio import ALL_CAPABILITIES, Burst, Heard, RadioEvent, Sensed, Window
from sim_backend.medium import Medium, Moment, NodeIds, Sender

_compile = Compiler(mac_package, sim_backend, frames, radio, energy, _nrt=False)
_SILENCE = Heard(Sensed.SILENCE)


class _Hearing(Record):
    listener: int
    sensed: int
    sender: int
    power: float
    sinr: float


class SharedMedium:
    """What the radios of one network share. All of them send up to a window before any listens to it."""

    def __init__(self, medium: Medium, nodes: int) -> None:
        self._medium = pinned(cast(Any, medium))
        self._senders, self._hearings = columns(table(Sender, nodes)), table(_Hearing, nodes)
        self._reached = np.zeros(nodes, np.int64)
        self._hear_window: Any = for_arguments_like(
            _compile(_hear_window, variant_for(type(medium))),
            *(self._medium, self._senders, 0, 0, 0, self._reached, self._hearings),
        )
        self._sent_until = [0] * nodes
        self._sent: dict[Window, dict[int, Burst]] = {}
        self._unread: dict[Window, dict[int, Heard]] = {}

    def send(self, node: int, bursts: Sequence[Burst], until: int) -> None:
        for burst in bursts:
            self._sent.setdefault(burst.window, {})[node] = burst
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
        bursts = self._sent.pop(window, {})
        senders = self._senders[: len(bursts)]
        senders[:] = [(node, bursts[node].power) for node in sorted(bursts)]
        kind = next((kind_of(burst.frame) for burst in bursts.values()), FrameKind.INTENT.value)
        count = self._hear_window(
            self._medium, senders, window.slot, window.number, kind, self._reached, self._hearings
        )
        heard = dict.fromkeys(range(len(self._sent_until)), _SILENCE)
        for node, sensed, sender, power, sinr in columns(self._hearings)[:count].tolist():
            heard[node] = (
                Heard(Sensed.FRAME, bursts[sender].frame, power=power, sinr=sinr)
                if sensed == Sensed.FRAME
                else Heard(Sensed(sensed), power=power)
            )
        return heard


def _hear_window(
    medium: Medium,
    senders: Table[Sender],
    slot: int,
    number: int,
    kind: int,
    listeners: NodeIds,
    out: Table[_Hearing],
) -> int:
    moment = Moment(slot, number, kind)
    reached = listeners[: medium.propagate(senders, moment, listeners)]
    for row in range(len(reached)):
        reception, hearing = medium.sense(reached[row], moment), out[row]
        hearing.listener, hearing.sensed = reached[row], reception.sensed.value
        hearing.sender, hearing.power, hearing.sinr = reception.sender, reception.power, reception.sinr
    medium.fall_silent(senders, reached)
    return len(reached)


class SimulatedRadio:
    capabilities = ALL_CAPABILITIES

    def __init__(self, medium: SharedMedium, node: int) -> None:
        self._medium = medium
        self._node = node

    def send(self, bursts: Sequence[Burst], until: int) -> None:
        self._medium.send(self._node, bursts, until)

    def listen(self, windows: Sequence[Window]) -> list[Heard]:
        return [self._medium.listen(self._node, window) for window in windows]

    def take_events(self) -> list[RadioEvent]:
        return []
