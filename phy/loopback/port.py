"""One node's two sample ports. The count of samples is the clock: nothing is paced or dropped."""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import zmq

from phy.host.environment import bind_privately
from phy.modem.jit import Samples
from phy.radio import ALL_CAPABILITIES, RadioError, RadioEvent
from phy.sample_buffer import SampleBuffer

_POLL_MS = 100
_LONGEST_MESSAGE = 1 << 15  # samples; well within the flowgraph's buffers
_HARMLESS_SHIFT = 8  # samples; the least guard


class LoopbackPort:
    """A `SampleStream`. The node's clock may run fast or slow, and is kept to slot time as by a PPS."""

    capabilities = ALL_CAPABILITIES
    full_scale = math.inf

    def __init__(
        self,
        context: zmq.Context[zmq.Socket[bytes]],
        ports: Path,
        node: int,
        lead_in: int,
        ratios: tuple[float, float],
        patience: float,
        check: Callable[[], None],
    ) -> None:
        """`check` is called while waiting, and raises if there is no longer any point."""
        self._lead_in, self._patience, self._check = lead_in, patience, check
        self._tx_rate, self._rx_rate = ratios[0], 1 / ratios[1]
        self._addresses = f"ipc://{ports}/tx-{node}", f"ipc://{ports}/rx-{node}"
        self._rx_path = ports / f"rx-{node}"
        self._sent = 0
        self._received = SampleBuffer()
        self._tx, self._rx = context.socket(zmq.PUSH), context.socket(zmq.PULL)
        # Lock step bounds what is in flight, and a limit here could deadlock nodes that share a thread.
        self._tx.sndhwm = self._rx.rcvhwm = 0
        self._tx.sndtimeo = self._rx.rcvtimeo = _POLL_MS
        try:
            bind_privately(self._tx, self._addresses[0])
            self._rx.connect(self._addresses[1])
        except zmq.ZMQError as error:
            raise RadioError(f"Cannot open the sample port {self._addresses[0]}: {error}.") from None

    def write(self, bursts: Sequence[tuple[int, Samples]], until: int) -> None:
        samples = np.zeros(round((until + self._lead_in) * self._tx_rate) - self._sent, np.complex64)
        for tick, burst in bursts:
            samples[round((tick + self._lead_in) * self._tx_rate) - self._sent :][: len(burst)] = burst
        self._sent += len(samples)
        for first in range(0, len(samples), _LONGEST_MESSAGE):
            message = samples[first : first + _LONGEST_MESSAGE].data
            self._patiently(lambda: self._tx.send(message), f"is not reading {self._addresses[0]}")  # noqa: B023

    def read(self, start: int, end: int) -> Samples | None:
        first = round((start + self._lead_in) * self._rx_rate)
        while self._received.end < first + end - start:
            self._patiently(self._receive, f"has sent too few samples to {self._addresses[1]}")
        return self._received.read(first, end - start)

    def take_events(self) -> list[RadioEvent]:
        return []

    def _receive(self) -> None:
        message = self._rx.recv()
        if len(message) % np.dtype(np.complex64).itemsize:
            raise RadioError(f"{self._addresses[1]} does not carry complex samples without tags.")
        self._received.add(self._received.end, np.frombuffer(message, np.complex64))
        if self._received.end > 1.001 * self._sent + _LONGEST_MESSAGE * 64:
            raise RadioError(
                f"{self._addresses[1]} runs ahead of the nodes. It must be fed by their samples."
            )

    def _patiently(self, attempt: Callable[[], object], complaint: str) -> None:
        deadline = time.monotonic() + self._patience
        while True:
            try:
                attempt()
                return
            except zmq.Again:
                self._check()
                if time.monotonic() > deadline:
                    raise RadioError(f"After {self._patience:g} s, the channel {complaint}.") from None


class LastingPort(LoopbackPort):
    """To a flowgraph that outlives the run. Samples that one run leaves in it would shift the next one's.

    While it holds any, a mark stands beside its socket. A flowgraph that is restarted makes a new socket.
    """

    _is_marked = False

    def _receive(self) -> None:
        is_first = self._received.end == 0
        super()._receive()
        if is_first:
            status = self._rx_path.stat()
            socket = f"{status.st_ino} {status.st_ctime_ns}"
            if self._mark.exists() and self._mark.read_text(errors="replace") == socket:
                raise RadioError(
                    f"The flowgraph on {self._rx_path.parent} holds samples of a run that was cut short. "
                    "Restart the flowgraph."
                )
            self._mark.write_text(socket)
            self._is_marked = True

    def close(self) -> None:
        if not self._is_marked:
            return
        with suppress(zmq.Again, RadioError):
            while self._received.end < self._sent:
                self._receive()
        if abs(self._sent - self._received.end) <= _HARMLESS_SHIFT:
            self._mark.unlink(missing_ok=True)

    @property
    def _mark(self) -> Path:
        return self._rx_path.with_suffix(".busy")
