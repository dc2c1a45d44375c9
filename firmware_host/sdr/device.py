"""One SDR, on its own clock."""

import json
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path

import zmq

from firmware_host import drivers
from firmware_host.declarations import SampleDriver
from firmware_host.drivers.interface import DeviceSettings
from firmware_host.drivers.wire import Kind, Parcel, Samples, pack, unpack
from phy.host.environment import scratch_folder
from phy.host.libraries import python_for
from phy.host.processes import Helper
from phy.radio import RadioError, RadioEvent, Trouble
from phy.sample_buffer import SampleBuffer

_SECONDS_TO_OPEN = 120  # a B200 first loads its FPGA
_SECONDS_OF_SILENCE = 10
_SECONDS_KEPT = 1.0  # a reader steps back when its clock is corrected
_QUIET_LIBRARIES = {"UHD_LOG_CONSOLE_LEVEL": "warning", "UHD_LOG_FASTPATH_DISABLE": "1"}
_TROUBLES = {Kind.LATE: Trouble.LATE, Kind.UNDERFLOW: Trouble.UNDERFLOW}


class Device(ExitStack):
    def __init__(
        self,
        driver: SampleDriver,
        settings: DeviceSettings,
        check: Callable[[], None],
        environment: Mapping[str, str],
    ) -> None:
        """`check` is called while waiting, and raises if there is no longer any point."""
        super().__init__()
        self.settings, self._check = settings, check
        self.locked = False
        self.least_turnaround = 0  # ticks that its own buffers take
        self.assumed_lead = 0  # if above 0, it never reports a late burst, and its driver goes by this
        self._events: list[RadioEvent] = []
        self._buffer = SampleBuffer(kept=round(_SECONDS_KEPT * settings.sample_rate))
        self._latest: Parcel | None = None
        python = python_for(driver.library)
        with ExitStack() as opening:
            address = "ipc://" + opening.enter_context(scratch_folder())
            context = zmq.Context()
            opening.callback(context.destroy, linger=0)
            self._out, self._in = context.socket(zmq.PUSH), context.socket(zmq.PULL)
            self._out.sndtimeo, self._in.rcvtimeo = 1000, 100
            self._out.bind(f"{address}/to-device")
            self._in.bind(f"{address}/from-device")
            script = Path(drivers.__file__).with_name("launch.py")
            arguments = driver.open.__module__, json.dumps(asdict(settings)), address
            command: list[str | Path] = [python.interpreter, script, *arguments]
            name = f"The {driver.name} driver of {settings.device!r}"
            self._helper = opening.enter_context(
                Helper(name, command, {**python.environment, **_QUIET_LIBRARIES, **environment})
            )
            self._wait(lambda: self._latest is not None, _SECONDS_TO_OPEN)
            self.enter_context(opening.pop_all())

    def catch_up(self) -> int:
        """Take in all that has come, forget its troubles, and return the tick of the newest sample."""
        while self._in.poll(0):
            self._take(self._in.recv())
        self._buffer.discard_before(self._buffer.end)
        self._events.clear()
        return self._buffer.end

    def tick_at(self, host_time: float) -> int:
        """Exact with a shared reference, and otherwise to within the latency of the samples."""
        assert self._latest
        if self.settings.reference:
            return round(host_time * self.settings.sample_rate)
        return self._buffer.end + round((host_time - self._latest.host_time) * self.settings.sample_rate)

    def send(self, tick: int, samples: Samples, until: int, kind: Kind = Kind.BURST) -> None:
        """With the promise that no other burst will start before `until`."""
        try:
            self._out.send(pack(Parcel(kind, tick, samples, until)))
        except zmq.Again:
            self._helper.check()
            raise RadioError(f"{self._helper.name} takes no more bursts.") from None

    def read(self, start: int, count: int) -> Samples | None:
        """Wait for these samples. None means that some were lost."""
        self._wait(lambda: self._buffer.end >= start + count, _SECONDS_OF_SILENCE)
        return self._buffer.read(start, count)

    def take_events(self) -> list[RadioEvent]:
        events, self._events = self._events, []
        return events

    def _wait(self, done: Callable[[], bool], patience: float) -> None:
        last_heard = time.monotonic()
        while not done():
            self._check()
            try:
                self._take(self._in.recv())
                last_heard = time.monotonic()
            except zmq.Again:
                self._helper.check()
                if time.monotonic() - last_heard > patience:
                    raise RadioError(f"{self._helper.name} has sent no samples for {patience} s.") from None

    def _take(self, data: bytes) -> None:
        try:
            message = unpack(data)
        except ValueError as error:
            raise RadioError(f"{self._helper.name} sent a bad message: {error}.") from None
        if message.kind == Kind.SAMPLES:
            if self._latest is not None and message.tick > self._buffer.end:
                self._events.append(RadioEvent(Trouble.OVERFLOW, self._buffer.end))
            self._buffer.add(message.tick, message.samples)
            self._latest = message
        elif message.kind in _TROUBLES:
            self._events.append(RadioEvent(_TROUBLES[message.kind], message.tick))
        elif message.kind == Kind.LEAST_TURNAROUND:
            self.least_turnaround = message.tick
        elif message.kind == Kind.ASSUMED_LEAD:
            self.assumed_lead = message.tick
        else:
            self.locked = message.kind == Kind.LOCKED
