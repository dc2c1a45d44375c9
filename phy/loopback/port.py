"""One node's two sample ports. The count of samples is the clock: nothing is paced or dropped."""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

import numpy as np
import zmq

from phy.host.environment import bind_privately
from phy.loopback.tally import SampleTally, flowgraph_on, tallies_in
from phy.modem.jit import Samples
from phy.modem.pulse import HALF_SPAN
from phy.radio import ALL_CAPABILITIES, RadioError, RadioEvent
from phy.sample_buffer import SampleBuffer

_POLL_MS = 100
_LONGEST_MESSAGE = 1 << 15  # samples; well within the flowgraph's buffers
_SECONDS_TO_SETTLE = 0.5  # twice as long as an idle source sleeps
_QUIET_MS = 20
# Two resamplers in a row hold back about a guard and a pulse's tail, and by rounding a little more.
_LEFT_TO_RESAMPLERS = 4  # samples at the end of a read, which are taken as silent

_Result = TypeVar("_Result")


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
        self._sent, self._has_given_up = 0, False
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
        left = 0 if self._rx_rate == 1 else min(_LEFT_TO_RESAMPLERS, end - start)
        while self._received.end < first + end - start - left:
            self._patiently(
                self._receive,
                f"has sent too few samples to {self._addresses[1]}. "
                f"If it holds back more than phy.guard + {HALF_SPAN}, raise phy.guard",
            )
        samples = self._received.read(first, end - start - left)
        return samples if samples is None or not left else np.pad(samples, (0, left))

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

    def _patiently(self, attempt: Callable[[], _Result], complaint: str) -> _Result:
        deadline = time.monotonic() + self._patience
        while True:
            try:
                return attempt()
            except zmq.Again:
                self._check()
                if time.monotonic() > deadline:
                    self._has_given_up = True
                    raise RadioError(f"After {self._patience:g} s, the channel {complaint}.") from None


class LastingPort(LoopbackPort):
    """To a flowgraph that outlives the run, and still holds the last samples of the run before.

    Their number varies with its blocks and with the processor, so each run leaves a tally for the next.
    """

    _flowgraph: str | None = None
    _origin = 0  # this run's first sample, counted from the flowgraph's start
    _last_write = 0.0
    _is_countable = False  # all that was counted as sent has gone to the flowgraph

    def write(self, bursts: Sequence[tuple[int, Samples]], until: int) -> None:
        if self._flowgraph is None:
            self._join()
        self._is_countable = False
        super().write(bursts, until)
        self._is_countable, self._last_write = True, time.monotonic()

    def close(self) -> None:
        """Samples that are on their way to a socket when it closes are lost, so they are taken first."""
        if self._flowgraph is None or not self._is_countable or self._has_given_up:
            return
        with suppress(RadioError):
            settled = self._last_write + _SECONDS_TO_SETTLE
            while self._rx.poll(max(round(1e3 * (settled - time.monotonic())), _QUIET_MS)):
                self._receive()
            self._rx.close(linger=0)
            counts = self._origin + self._sent, self._origin + self._received.end
            SampleTally(self._flowgraph, *counts).store(self._rx_path)

    def _join(self) -> None:
        self._patiently(self._find_source, f"is not reading {self._addresses[0]}")
        flowgraph = self._patiently(self._find_sink, f"has not opened {self._addresses[1]}")
        tallies = tallies_in(self._rx_path.parent)
        own = tallies.get(self._rx_path, SampleTally(flowgraph))
        if not own.is_final:
            raise RadioError(
                f"The flowgraph on {self._rx_path.parent} holds samples of a run that was cut short. "
                "Restart the flowgraph."
            )
        own._replace(is_final=False).store(self._rx_path)
        # Nodes can stop at different samples, so all go on from the furthest. Counts that begin below zero
        # make `write` fill the gap with silence, and `read` pass over what is owed to the run before.
        self._origin = max((tally.sent for tally in tallies.values()), default=0)
        self._sent, owed = own.sent - self._origin, self._origin - own.received
        if owed < 0:  # a resampler gave more than it took
            self._received.add(0, np.zeros(-owed, np.complex64))
        self._received.end, self._flowgraph = -owed, flowgraph

    def _find_source(self) -> None:
        if not self._tx.poll(_POLL_MS, zmq.POLLOUT):
            raise zmq.Again

    def _find_sink(self) -> str:
        if (flowgraph := flowgraph_on(self._rx_path)) is None:
            time.sleep(_POLL_MS / 1e3)
            raise zmq.Again
        return flowgraph
