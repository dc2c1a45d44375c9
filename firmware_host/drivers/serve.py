"""Passing samples between a device and its node, until the node closes our input or dies."""

import importlib
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress

import zmq

from firmware_host.drivers import reference
from firmware_host.drivers.interface import DeviceSettings, Driver, UnfitError, host_time
from firmware_host.drivers.streams import Streams
from firmware_host.drivers.timekeeping import SampleClock, unsteered_seconds
from firmware_host.drivers.wire import Kind, Parcel, pack, unpack
from phy.host.processes import REFUSAL

_IDLE_MILLISECONDS = 10


class Relay:
    """Each public method runs in a thread of its own."""

    def __init__(self, driver: Driver, settings: DeviceSettings, address: str) -> None:
        self.stopping = threading.Event()
        self._driver, self._settings, self._address = driver, settings, address
        self._news: deque[Parcel] = deque([Parcel(Kind.LOCKED)])
        self._clock = SampleClock(settings.sample_rate)
        self._streams = Streams(
            driver, settings.sample_rate, lambda: self._clock.present(self._seconds()), self._news.append
        )
        self._news.append(Parcel(Kind.LEAST_TURNAROUND, self._streams.least_turnaround))
        self._news.append(Parcel(Kind.ASSUMED_LEAD, self._streams.assumed_lead))
        self._context = zmq.Context()

    def receive(self) -> None:
        socket = self._context.socket(zmq.PUSH)
        socket.connect(f"{self._address}/from-device")
        while not self.stopping.is_set():
            if (message := self._driver.receive()) is not None:
                tick = self._clock.place(message.tick, len(message.samples), self._seconds())
                message = message._replace(tick=tick, host_time=host_time(self._settings.speed))
            # A node that has stopped reading loses samples, and sees the gap in their ticks.
            with suppress(zmq.Again):
                while self._news:
                    socket.send(pack(self._news[0]), zmq.NOBLOCK)
                    self._news.popleft()
                if message is not None:
                    socket.send(pack(message), zmq.NOBLOCK)

    def transmit(self) -> None:
        socket = self._context.socket(zmq.PULL)
        socket.connect(f"{self._address}/to-device")
        ticks_in_a_millisecond = self._settings.sample_rate * self._settings.speed / 1000
        while not self.stopping.is_set():
            wait = min(max(self._streams.attend() / ticks_in_a_millisecond, 0), _IDLE_MILLISECONDS)
            if socket.poll(int(wait)):
                self._streams.add(unpack(socket.recv()))
        self._streams.reset()

    def watch_parent(self) -> None:
        sys.stdin.read()
        self.stopping.set()

    def watch_lock(self) -> None:
        while not self.stopping.wait(0.5):
            if self._settings.reference and not reference.is_locked(self._driver, self._settings):
                self._news.append(Parcel(Kind.UNLOCKED))
                self._regain_lock()

    def _seconds(self) -> float:
        return unsteered_seconds() * self._settings.speed

    def _regain_lock(self) -> None:
        while not self.stopping.wait(0.5):
            with suppress(UnfitError):
                reference.align(self._driver, self._settings)
                self._news.append(Parcel(Kind.LOCKED))
                return


def _or_exit(task: Callable[[], object]) -> None:
    """What is printed last becomes the node's error message."""
    try:
        task()
    except Exception as error:
        print(str(error).strip() or repr(error), flush=True)
        os._exit(REFUSAL if isinstance(error, UnfitError) else 1)


def serve(module: str, settings: DeviceSettings, address: str) -> None:
    def run() -> None:
        driver = importlib.import_module(module).DRIVER.open(settings)
        if settings.reference:
            reference.connect(driver, settings)
            reference.align(driver, settings)
        relay = Relay(driver, settings, address)
        signal.signal(signal.SIGTERM, lambda *_: relay.stopping.set())
        driver.start()
        threads = [threading.Thread(target=_or_exit, args=[task]) for task in (relay.receive, relay.transmit)]
        for thread in threads:
            thread.start()
        threading.Thread(target=_or_exit, args=[relay.watch_lock], daemon=True).start()
        threading.Thread(target=relay.watch_parent, daemon=True).start()
        for thread in threads:
            thread.join()
        driver.close()

    _or_exit(run)
    os._exit(0)
