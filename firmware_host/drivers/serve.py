"""Passing samples between a device and its node, until the node closes our input or dies."""

import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress

import zmq

from firmware_host.drivers import reference
from firmware_host.drivers.interface import Driver, Settings, UnfitError, host_time
from firmware_host.drivers.wire import Kind, Message, pack, unpack


class Relay:
    """Each method runs in a thread of its own."""

    def __init__(self, driver: Driver, settings: Settings, address: str) -> None:
        self.stopping = threading.Event()
        self._driver, self._settings, self._address = driver, settings, address
        self._news: deque[Message] = deque([Message(Kind.LOCKED)])
        self._received_until = 0
        self._context = zmq.Context()

    def receive(self) -> None:
        socket = self._context.socket(zmq.PUSH)
        socket.connect(f"{self._address}/from-device")
        while not self.stopping.is_set():
            message = self._driver.receive()
            # A node that has stopped reading loses samples, and sees the gap in their ticks.
            with suppress(zmq.Again):
                while self._news:
                    socket.send(pack(self._news[0]), zmq.NOBLOCK)
                    self._news.popleft()
                if message is not None:
                    self._received_until = message.tick + len(message.samples)
                    socket.send(
                        pack(message._replace(host_time=host_time(self._settings.speed))), zmq.NOBLOCK
                    )

    def transmit(self) -> None:
        socket = self._context.socket(zmq.PULL)
        socket.connect(f"{self._address}/to-device")
        last_late = None
        while not self.stopping.is_set():
            if socket.poll(10):
                self._send(unpack(socket.recv()))
            while (event := self._driver.next_event()) is not None:
                # A USRP reports each packet of a late burst.
                if event.kind != Kind.LATE or event.tick != last_late:
                    self._news.append(event)
                last_late = event.tick if event.kind == Kind.LATE else None

    def _send(self, burst: Message) -> None:
        tick = burst.tick + (self._driver.now() if burst.kind == Kind.BURST_FROM_NOW else 0)
        if burst.kind == Kind.BURST and tick <= self._received_until:
            self._news.append(Message(Kind.LATE, tick))
            return
        taken = 0
        while taken < len(burst.samples) and not self.stopping.is_set():
            taken += self._driver.write(burst.samples[taken:], None if taken else tick)

    def watch_parent(self) -> None:
        sys.stdin.read()
        self.stopping.set()

    def watch_lock(self) -> None:
        while not self.stopping.wait(0.5):
            if self._settings.reference and not reference.is_locked(self._driver, self._settings):
                self._news.append(Message(Kind.UNLOCKED))
                self._regain_lock()

    def _regain_lock(self) -> None:
        while not self.stopping.wait(0.5):
            with suppress(UnfitError):
                reference.align(self._driver, self._settings)
                self._news.append(Message(Kind.LOCKED))
                return


def _open(settings: Settings) -> Driver:
    if settings.driver == "uhd":
        from firmware_host.drivers.usrp import Usrp

        return Usrp(settings)
    from firmware_host.drivers.soapy import Soapy

    return Soapy(settings)


def _or_exit(task: Callable[[], object]) -> None:
    """What is printed last becomes the node's error message."""
    try:
        task()
    except Exception as error:
        print(str(error).strip() or repr(error), flush=True)
        os._exit(1)


def serve(settings: Settings, address: str) -> None:
    def run() -> None:
        driver = _open(settings)
        if settings.reference:
            driver.use_reference(settings.reference)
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
