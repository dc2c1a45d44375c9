"""One node's MAC, taken a few steps at a time, with frames going in and coming out."""

import numpy as np
from numpy.typing import NDArray

import mac as mac_package
from mac.events import EventKind
from mac.jit import Table, columns, table
from mac.node import Arrivals, hear, speak, work
from mac.plan import Step, is_window, slots_until_settled
from mac.policy import Policy
from mac.power import sending_power
from mac.state import Header, Mac
from phy import frames
from phy.frames import MAX_ACK_SLOTS, MAX_SHARERS, Frame, FrameKind, Rider
from phy.host.compile_cache import Compiler, for_arguments_like
from phy.radio import Capabilities, Heard
from sim_backend import compiled_policy
from sim_backend.compiled_policy import for_drivers
from testbed.model.configs import NodeConfig, SharedConfig
from testbed.model.nodes import MacNodes
from testbed.model.reports import STRIDE

NO_ARRIVALS = np.zeros(0, np.uint16)
_compile = Compiler(__file__, mac_package, compiled_policy, frames, _nrt=False)
_PLAIN_FIELDS = Frame._fields.index("payload")  # which a `Header` begins with


class SteppedMac(MacNodes):
    """Its tables hold this node alone, so it cannot know more than it is told."""

    def __init__(self, shared: SharedConfig, config: NodeConfig, radio: Capabilities) -> None:
        log_slots = STRIDE + slots_until_settled(shared.settings.super_slot)
        super().__init__(
            shared.policy, config.turns, shared.settings, [config.links], [config.name], log_slots
        )
        self.node = self.mac.nodes[0]
        self.node.measures_power, self.node.controls_power = radio.measures_power, radio.controls_power
        steps = shared.timeline.plan.steps
        self._headers = table(Header, len(steps))
        self._powers = np.zeros(len(steps))
        # Compiling must not wait until a burst is due.
        self._tables = (*for_drivers(self.mac, self.policy), steps)
        self._act = for_arguments_like(_act, *self._tables, 0, 0, 0, NO_ARRIVALS, self._headers, self._powers)
        self._take_in = for_arguments_like(_take_in, *self._tables, 0, 0, False, self._headers, 0.0, 0.0)

    def take_steps(self, first: int, end: int, slot: int, arrivals: Arrivals = NO_ARRIVALS) -> None:
        self._act(*self._tables, first, end, slot, arrivals, self._headers, self._powers)
        self.check()

    def power_in(self, index: int) -> float:
        """At which it sends in the window that it has just stepped through. It is 0 if it only listens."""
        return float(self._powers[index])

    def frame_in(self, index: int) -> Frame:
        """Without a payload."""
        *fields, sharers, ages, ends_early, price, queued = columns(self._headers)[index].item()
        if (frame := Frame(*fields)).kind == FrameKind.ACK:
            codes = bytes(
                queued[at] * (frame.received >> at & 1) for at in range(frame.received.bit_length())
            )
            return frame._replace(queued=codes) if any(codes) else frame
        if frame.kind != FrameKind.DATA:
            return frame._replace(price=price) if price else frame
        riders = tuple(map(Rider, ages[: max(sharers - 1, 0)].tolist()))
        return frame._replace(is_shared=sharers > 0, riders=riders, ends_early=ends_early)

    def hear(self, index: int, slot: int, frame: Frame | None, heard: Heard) -> set[int] | None:
        """A frame, or else energy. If it takes a packet, this gives the sequences of the jobs now whole."""
        if frame is not None:
            ages = [rider.age for rider in frame.riders]
            padded = ages + [0] * (MAX_SHARERS - 1 - len(ages)) if ages else 0
            sharers = frame.is_shared + len(ages)
            queued = list(frame.queued.ljust(MAX_ACK_SLOTS, b"\0")) if frame.queued else 0
            rest = sharers, padded, frame.ends_early, frame.price, queued
            columns(self._headers)[index] = *frame[:_PLAIN_FIELDS], *rest
        first, end = self._take_in(
            *self._tables, index, slot, frame is not None, self._headers, heard.power, heard.sinr
        )
        if first == end:
            return None
        events = columns(self.mac.log.rows)[first:end].tolist()
        return {sequence for _, kind, _, sequence, *_ in events if kind == EventKind.DELIVERED}


@_compile
def _act(
    mac: Mac,
    policy: Policy,
    steps: Table[Step],
    first: int,
    end: int,
    slot: int,
    arrivals: Arrivals,
    headers: Table[Header],
    powers: NDArray[np.float64],
) -> None:
    for index in range(first, end):
        if is_window(steps[index].action):
            sends = speak(mac, policy, mac.nodes[0], steps[index], slot, headers[index])
            powers[index] = sending_power(mac.nodes[0], steps[index]) if sends else 0.0
        else:
            work(mac, policy, mac.nodes[0], steps[index], slot, arrivals)


@_compile
def _take_in(
    mac: Mac,
    policy: Policy,
    steps: Table[Step],
    index: int,
    slot: int,
    decoded: bool,
    headers: Table[Header],
    power: float,
    sinr: float,
) -> tuple[int, int]:
    """The rows of the log that came of it."""
    logged = mac.log.used[0].count
    hear(mac, policy, mac.nodes[0], steps[index], slot, decoded, headers[index], power, sinr)
    return logged, mac.log.used[0].count
