"""The built-in channel: stock GNU Radio blocks, and a mixer of our own for air that changes.

This runs as a script under whichever Python has GNU Radio, and imports nothing of intentmac. Its
arguments are a JSON file of `phy.loopback.channel.Channel` and, if the air changes, a pipe of its gains.
"""

import json
import os
import sys
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import analog, blocks, filter, gr, zeromq

# A source that times out sleeps for 250 ms, so the timeout is long. One whose messages overfill its
# buffer waits out the timeout with samples in hand, so the buffer is large.
_TIMEOUT_MS = 500
_SOURCE_BUFFER = 1 << 19
_BUFFER = 1 << 15
_RESAMPLER_ADVANCE = 3  # samples by which the MMSE resampler's output runs ahead
_PIECE = 2048  # samples that are mixed at once, so that they stay in the processor's cache


class Mixer(gr.sync_block):  # type: ignore[misc]
    """Its gains move in straight lines between the knots of `testbed.backends.gain_feed`."""

    def __init__(self, pipe: str, listeners: int, senders: int) -> None:
        super().__init__("mixer", [np.complex64] * senders, [np.complex64] * listeners)
        self._pipe, self._shape = Path(pipe).open("rb"), (listeners, senders, 2)  # noqa: SIM115
        self._end, self._next_gains = self._read_knot()
        self._tick = self._end

    def work(self, sent: list[Any], heard: list[Any]) -> int:
        done, count = 0, len(heard[0])
        sending = [sender for sender, samples in enumerate(sent) if samples[:count].any()]
        mixed = np.empty((len(heard), count), np.complex64)
        while done < count:
            if self._tick == self._end:
                self._start, self._gains = self._end, self._next_gains
                self._end, self._next_gains = self._read_knot()
                self._slopes = (self._next_gains - self._gains) / np.float32(self._end - self._start)
            piece = slice(done, min(done + self._end - self._tick, done + _PIECE, count))
            self._mix({sender: sent[sender][piece] for sender in sending}, mixed[:, piece])
            done, self._tick = piece.stop, self._tick + piece.stop - done
        for samples, own in zip(heard, mixed):  # noqa: B905
            samples[:] = own
        return count

    def _mix(self, sent: dict[int, Any], mixed: Any) -> None:
        """In real numbers: the rounding of complex and matrix products depends on how a stream is cut."""
        ticks = np.arange(mixed.shape[1], dtype=np.float32) + np.float32(self._tick - self._start)
        total = np.zeros((2, *mixed.shape), np.float32)
        for sender, samples in sent.items():
            if samples.any() and (self._gains[sender].any() or self._slopes[sender].any()):
                gains = self._slopes[sender] * ticks
                gains += self._gains[sender]
                total += gains * samples.real.copy()
                gains *= samples.imag.copy()
                total[0] -= gains[1]
                total[1] += gains[0]
        mixed.real, mixed.imag = total

    def _read_knot(self) -> tuple[int, Any]:
        """Its gains are by sender, real or imaginary part, and listener."""
        knot = np.dtype([("tick", np.int64), ("gains", np.float32, self._shape)])
        tick, gains = np.frombuffer(self._pipe.read(knot.itemsize), knot)[0]
        return int(tick), gains.transpose(1, 2, 0)[..., None].copy()


class Flowgraph:
    def __init__(self, channel: dict[str, Any], ports: str, pipe: str = "") -> None:
        self.top = gr.top_block("intentmac channel")
        self._channel = channel
        self._blocks: list[Any] = []  # GNU Radio does not keep its blocks' Python halves alive
        nodes = range(len(channel["gains"]))
        sent = [self._transmit_side(node, f"{ports}/tx-{node}") for node in nodes]
        for node, mixed in enumerate(self._mix_changing(sent, pipe) if pipe else self._mix(sent)):
            self._receive_side(node, mixed, f"{ports}/rx-{node}")

    def _then(self, before: Any, block: Any, *more_inputs: Any) -> Any:
        block.set_min_output_buffer(_BUFFER)
        self._blocks += [block, before, *more_inputs]
        for port, source in enumerate((before, *more_inputs)):
            self.top.connect(source, (block, port))
        return block

    def _transmit_side(self, node: int, address: str) -> Any:
        source = zeromq.pull_source(gr.sizeof_gr_complex, 1, address, _TIMEOUT_MS, False, -1)
        source.set_min_output_buffer(_SOURCE_BUFFER)
        resampled = self._resample(source, self._channel["tx_ratios"][node])
        return self._shift(resampled, self._channel["frequency_offsets"][node])

    def _receive_side(self, node: int, stream: Any, address: str) -> None:
        taps = [complex(*tap) for tap in self._channel["taps"]]
        if taps != [1]:
            stream = self._then(stream, filter.fir_filter_ccc(1, taps))
        stream = self._shift(stream, -self._channel["frequency_offsets"][node])
        stream = self._resample(stream, self._channel["rx_ratios"][node])
        stream = self._then(stream, blocks.add_cc(), self._noise(node))
        sink = zeromq.push_sink(gr.sizeof_gr_complex, 1, address, 100, False, 0)
        self._blocks.append(sink)
        self.top.connect(stream, sink)

    def _resample(self, stream: Any, ratio: float) -> Any:
        if ratio == 1:
            return stream
        delayed = self._then(stream, blocks.delay(gr.sizeof_gr_complex, _RESAMPLER_ADVANCE))
        return self._then(delayed, filter.mmse_resampler_cc(0, ratio))

    def _shift(self, stream: Any, frequency: float) -> Any:
        """Not the rotator block, whose rounding depends on how the scheduler cuts up the stream."""
        if frequency == 0:
            return stream
        carrier = analog.sig_source_c(1, analog.GR_COS_WAVE, frequency, 1)
        carrier.set_min_output_buffer(_BUFFER)
        return self._then(stream, blocks.multiply_cc(), carrier)

    def _mix(self, sent: list[Any]) -> list[Any]:
        gains = [[complex(*gain) for gain in row] for row in self._channel["gains"]]
        matrix = self._then(sent[0], blocks.multiply_matrix_cc(gains, gr.TPP_DONT), *sent[1:])
        return [(matrix, node) for node in range(len(sent))]

    def _mix_changing(self, sent: list[Any], pipe: str) -> list[Any]:
        nodes = len(sent)
        senders = sent + [self._noise(nodes + number) for number in range(self._channel["interferers"])]
        mixer = self._then(senders[0], Mixer(pipe, nodes, len(senders)), *senders[1:])
        return [(mixer, node) for node in range(nodes)]

    def _noise(self, index: int) -> Any:
        noise = analog.noise_source_c(analog.GR_GAUSSIAN, self._channel["noise"], self._seed(index))
        noise.set_min_output_buffer(_BUFFER)
        return noise

    def _seed(self, index: int) -> int:
        """Never 0, which GNU Radio takes for the time of day."""
        return int((self._channel["seed"] * 1_000_003 + index) % (2**31 - 2) + 1)


if __name__ == "__main__":
    flowgraph = Flowgraph(
        json.loads(Path(sys.argv[1]).read_text()), os.environ["INTENTMAC_PORTS"], *sys.argv[2:]
    )
    flowgraph.top.start()
    sys.stdin.read()  # until our parent closes it, or dies
    os._exit(0)
