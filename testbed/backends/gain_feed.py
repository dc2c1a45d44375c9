"""Changing air as the flowgraph and the virtual devices take it: gains at knots, with straight lines between.

A knot is a tick and a matrix, by listener and then by sender. A node's gain multiplies its samples, and an
interferer's multiplies noise as strong as the listener's own. A jump is two knots, one tick apart.
"""

import itertools
import logging
import math
import os
import select
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from firmware_host.drivers.interface import host_time
from phy.modem.transmitter import SYMBOL_ENERGY
from phy.radio import RadioError
from sim_backend.air.model import just_after, level_at
from sim_backend.air.movement import SECONDS_IN_A_STEP
from sim_backend.air.sampling import ends_of, snapshots, spread_over
from testbed.scenario.resolve import Scenario

_KNOTS_IN_A_CYCLE = 64  # of the Doppler frequency. The lines then stray by under -60 dB.
_STEPS_IN_A_SPAN = 64
_SHORTEST_LEVEL = 5e-5  # seconds; an interferer that changes more often is only sampled
_POLL_SECONDS = 0.05
_SECONDS_AHEAD = 2.0  # of the host's clock
_SECONDS_KEPT = 1.0  # of the air's. A device that is half as far behind overflows anyway.
_TIMES_FOR_A_PEAK = 2048
_LATE = "This host fell behind the changing air, so the devices lose samples as overflows. Lower --speed."


class Gains:
    """For one thread at a time."""

    def __init__(self, scenario: Scenario) -> None:
        self._air = air = scenario.new_air()
        self.rate, self.shape = scenario.spec.phy.sample_rate, (air.nodes, air.nodes + len(air.interferers))
        self._senders, self._listeners = ends_of(air)
        unit = scenario.channel.noise / math.sqrt(SYMBOL_ENERGY)
        self._units = np.where(self._senders < air.nodes, unit, 1).astype(np.float32)
        self._measured = np.unique(air.measured.rows[:, 0])
        knots_a_second = _KNOTS_IN_A_CYCLE * air.fading.doppler or 1 / SECONDS_IN_A_STEP
        self._step = max(self.rate / knots_a_second, 1)
        self.span = math.ceil(_STEPS_IN_A_SPAN * min(self._step, self.rate * SECONDS_IN_A_STEP))  # ticks
        self.at([0.0])  # compiles now, and not while radios wait

    def at(self, seconds: ArrayLike) -> NDArray[np.complex64]:
        amplitudes = snapshots(self._air, seconds).amplitudes
        gains = np.zeros((len(amplitudes), *self.shape), np.complex64)
        gains[:, self._listeners, self._senders] = amplitudes * self._units
        return gains

    def peaks(self, seconds: float) -> tuple[float, float]:
        """As `describe_air` takes them. Rarer ones than these samples find are left to clip."""
        most = np.abs(self.at(spread_over(seconds, _TIMES_FOR_A_PEAK))).max(axis=(0, 1))
        return float(most[: self.shape[0]].max(initial=1)), float(most[self.shape[0] :].max(initial=1))

    def knots(self, first: int) -> NDArray[Any]:
        """Of the span that begins at that tick. Its first and last ticks are among them."""
        last = first + self.span - 1
        grid = np.arange(first // self._step, last // self._step + 1) * self._step
        jumps = np.ceil(
            np.fromiter(self._jumps(first / self.rate, last / self.rate), float) * self.rate - 1e-3
        )
        ticks = np.unique(np.concatenate([[first, last], grid.round(), jumps - 1, jumps]).clip(first, last))
        knots = np.empty(len(ticks), [("tick", np.int64), ("gains", np.complex64, self.shape)])
        knots["tick"], knots["gains"] = ticks, self.at((ticks + 2e-3) / self.rate)  # clear of rounding
        return knots

    def _jumps(self, start: float, end: float) -> Iterator[float]:
        yield from self._measured[slice(*np.searchsorted(self._measured, [start, end], "right"))]
        if len(self._air.movement.tracks.rows):
            steps = np.arange(start // SECONDS_IN_A_STEP, end // SECONDS_IN_A_STEP)
            yield from (steps + 1) * SECONDS_IN_A_STEP
        for number, interferer in enumerate(self._air.interferers):
            time = start
            while time <= end:
                yield time
                level_at(self._air, number, just_after(time))
                time = max(interferer.until, time + _SHORTEST_LEVEL)


class Feeder(ExitStack):
    """A thread that works gains out ahead of those who need them."""

    def __init__(self, gains: Gains) -> None:
        super().__init__()
        self._gains, self._closing = gains, threading.Event()
        self._failures: list[BaseException] = []

    def check(self) -> None:
        for failure in self._failures:
            raise RadioError(f"The air's gains could not be passed on: {failure}") from failure

    def into_pipe(self, path: Path, first: int) -> None:
        """From that tick on. The pipe's reader sets the pace."""
        os.mkfifo(path)
        pipe = os.open(path, os.O_RDWR | os.O_NONBLOCK)  # so nothing waits for a reader that has died
        self.callback(os.close, pipe)
        room = select.poll()
        room.register(pipe, select.POLLOUT)

        def feed() -> None:
            for tick in itertools.count(first, self._gains.span):
                data = memoryview(self._gains.knots(tick).tobytes())
                while data:
                    if self._closing.is_set():
                        return
                    if room.poll(1e3 * _POLL_SECONDS):
                        data = data[os.write(pipe, data) :]

        self._start(feed)

    def into_files(self, folder: Path, start: float, speed: float) -> None:
        """A file for each span, in real time from that host time. A device that misses one overflows."""
        gains, kept = self._gains, deque[int]()

        def publish(name: int | str, data: bytes) -> None:
            (folder / "gains.draft").write_bytes(data)
            (folder / "gains.draft").replace(folder / f"gains.{name}")

        def span_in(seconds: float) -> int:
            return math.floor((host_time(speed) + seconds - start) * gains.rate / gains.span)

        def feed() -> None:
            number, was_late = 0, False
            while not self._closing.wait(_POLL_SECONDS * (number > span_in(_SECONDS_AHEAD * speed))):
                if number <= span_in(0) and not was_late:
                    was_late = True
                    logging.getLogger("intentmac").warning(_LATE)
                number = max(number, span_in(0))
                if number <= span_in(_SECONDS_AHEAD * speed):
                    publish(number, gains.knots(number * gains.span).tobytes())
                    kept.append(number)
                    number += 1
                while kept and kept[0] < span_in(-_SECONDS_KEPT):
                    (folder / f"gains.{kept.popleft()}").unlink()

        publish("start", f"{start!r} {gains.rate!r} {gains.span} {gains.shape[1]}".encode())
        self._start(feed)

    def _start(self, feed: Callable[[], None]) -> None:
        work = self.enter_context(ThreadPoolExecutor(1)).submit(feed)
        work.add_done_callback(lambda _: self._failures.extend(filter(None, [work.exception()])))
        self.callback(self._closing.set)
