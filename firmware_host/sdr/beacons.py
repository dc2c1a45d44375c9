"""Common slot time from beacons, for radios that share no reference (docs/timing.md).

As in FTSP (Maróti, Kusy, Simon and Lédeczi), every node that has the time passes it on, with the master's
stamp from which it stems. A node learns only from a newer stamp than its own, so time never goes in a loop.
The master's carrier is passed on in the same way.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from heapq import merge

from firmware_host.sdr.beacon_plan import BeaconPlan
from firmware_host.sdr.scan import BeaconSearch
from firmware_host.sdr.stream import DeviceStream
from phy.frames import BEACON_BYTES, Beacon, FrameError, decode_beacon, encode_beacon
from phy.modem.burst import BurstFormat
from phy.modem.radio import Carrier
from phy.radio import Burst, Heard, Radio, RadioWrapper, Sensed, Window

_NO_STAMP = -(1 << 62)
_CARRIER_GAIN = 0.3
_LEAST_SEARCH = 4096  # ticks; each search also reads a beacon's length beyond its end


class BeaconRadio(RadioWrapper):
    def __init__(
        self,
        inner: Radio,
        stream: DeviceStream,
        shape: BurstFormat,
        plan: BeaconPlan,
        node: int,
        master: bool,
        carrier: Carrier,
    ) -> None:
        super().__init__(inner)
        self._stream, self._shape, self._plan, self._node, self._master = stream, shape, plan, node, master
        self._carrier, self._search = carrier, BeaconSearch(stream, shape)
        self._stamp = _NO_STAMP
        self._has_learned = False
        self._sent_until = self._heard_until = 0

    def warm_up(self, start: int, end: int) -> None:
        """Exchange beacons alone, from one super slot until another."""
        period = self._plan.period
        self._sent_until = self._heard_until = start * period
        self._stream.clock.trusted = self._master
        self._stream.read((start - 1) * period, (start - 1) * period + 1)  # waits until then
        for super_slot in range(start, end):
            self.send([], super_slot * period + self._window(0, self._plan.windows).start)
            self._hear_beacons_before(super_slot * period + period // 2)
        # Being without the time is no trouble yet.
        self.inner.take_events()
        self.take_search()
        self.send([], self._window(end, self._plan.windows).start)

    def send(self, bursts: Sequence[Burst], until: int) -> None:
        self._review_trust(until // self._plan.period)
        beacons = []
        for window in self._windows(self._sent_until, until):
            if window.number == self._plan.turn_of(self._node, window.slot):
                age = 0 if self._master else min(window.slot - self._stamp, self._plan.holdover)
                beacon = Beacon(self._node, window.slot, max(age, 0))
                beacons.append(Burst(window, encode_beacon(beacon, self._plan.network)))
        self._sent_until = until
        self.inner.send(list(merge(bursts, beacons)), until)

    def listen(self, windows: Sequence[Window]) -> list[Heard]:
        results = []
        for window in windows:
            self._hear_beacons_before(window.start)
            results += self.inner.listen([window]) if self._stream.clock.trusted else [Heard(Sensed.SILENCE)]
        return results

    def take_search(self) -> Heard:
        """The best that it has heard of the time since the last call: a frame, if that brought any."""
        loudest, has_learned, self._has_learned = self._search.take_loudest(), self._has_learned, False
        return Heard(Sensed.FRAME) if has_learned else loudest

    def _hear_beacons_before(self, tick: int) -> None:
        if not self._stream.clock.trusted and tick - self._heard_until < _LEAST_SEARCH:
            return
        start, self._heard_until = self._heard_until, tick
        if not self._stream.clock.trusted:
            for origin, heard in self._search.frames(start, tick):
                self._learn(heard, origin)
            return
        for window in self._windows(start, tick):
            origin = self._stream.clock.to_device(window.start) + self._shape.guard
            self._learn(self.inner.listen([window])[0], origin)

    def _learn(self, heard: Heard, origin: int) -> None:
        if self._master or heard.signal is None:
            return
        with suppress(FrameError):
            beacon = decode_beacon(heard.frame, self._plan.network)
            turn, stamp = self._plan.turn_of(beacon.node, beacon.super_slot), beacon.super_slot - beacon.age
            if turn is not None and stamp > self._stamp and beacon.node != self._node:
                self._stamp, self._has_learned = stamp, True
                gain = _CARRIER_GAIN if self._stream.clock.trusted else 1.0
                self._carrier.offset += gain * (heard.signal.frequency_offset - self._carrier.offset)
                due = self._window(beacon.super_slot, turn).start + self._shape.guard
                self._stream.clock.observe(due, origin, heard.signal.start)
                self._review_trust(beacon.super_slot)

    def _review_trust(self, super_slot: int) -> None:
        clock, fresh = self._stream.clock, super_slot - self._stamp <= self._plan.holdover
        if clock.trusted and not fresh:
            clock.forget()
        clock.trusted = self._master or (fresh and clock.has_skew)

    def _window(self, super_slot: int, number: int) -> Window:
        length = self._shape.window_samples(BEACON_BYTES)
        start = super_slot * self._plan.period + number * length
        return Window(start, start + length, super_slot, number, carries_data=False)

    def _windows(self, start: int, end: int) -> Iterator[Window]:
        for super_slot in range(start // self._plan.period, end // self._plan.period + 1):
            windows = (self._window(super_slot, number) for number in range(self._plan.windows))
            yield from (window for window in windows if start <= window.start < end)
