"""The built-in channel, of stock GNU Radio blocks.

This runs as a script under whichever Python has GNU Radio, and imports nothing of intentmac. Its
argument is a JSON file of `phy.loopback.channel.Channel`.
"""

import json
import os
import sys
from pathlib import Path
from typing import Any

from gnuradio import analog, blocks, channels, filter, gr, zeromq

# A source that times out sleeps for 250 ms, so the timeout is long. One whose messages overfill its
# buffer waits out the timeout with samples in hand, so the buffer is large.
_TIMEOUT_MS = 500
_SOURCE_BUFFER = 1 << 19
_BUFFER = 1 << 15
_RESAMPLER_ADVANCE = 3  # samples by which the MMSE resampler's output runs ahead


class Flowgraph:
    def __init__(self, channel: dict[str, Any], ports: str) -> None:
        self.top = gr.top_block("intentmac channel")
        self._channel = channel
        self._blocks: list[Any] = []  # GNU Radio does not keep its blocks' Python halves alive
        nodes = range(len(channel["gains"]))
        sent = [self._transmit_side(node, f"{ports}/tx-{node}") for node in nodes]
        for node, mixed in enumerate(self._fade(sent) if channel["doppler"] else self._mix(sent)):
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
        noise = analog.noise_source_c(analog.GR_GAUSSIAN, self._channel["noise"], self._seed(node))
        noise.set_min_output_buffer(_BUFFER)
        stream = self._then(stream, blocks.add_cc(), noise)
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

    def _fade(self, sent: list[Any]) -> list[Any]:
        """Each pair of nodes fades on its own, and alike in both directions."""
        doppler, k_factor, mixed = self._channel["doppler"], self._channel["k_factor"], []
        for listener, row in enumerate(self._channel["gains"]):
            paths, gains = [], []
            for sender, gain in enumerate(row):
                if any(gain):
                    pair = (min(sender, listener) + 1) * len(sent) + max(sender, listener)
                    fader = channels.fading_model(8, doppler, k_factor > 0, k_factor, self._seed(pair))
                    paths.append(self._then(sent[sender], fader))
                    gains.append(complex(*gain))
            mixed.append(self._then(paths[0], blocks.multiply_matrix_cc([gains], gr.TPP_DONT), *paths[1:]))
        return mixed

    def _seed(self, index: int) -> int:
        """Never 0, which GNU Radio takes for the time of day."""
        return int((self._channel["seed"] * 1_000_003 + index) % (2**31 - 2) + 1)


if __name__ == "__main__":
    flowgraph = Flowgraph(json.loads(Path(sys.argv[1]).read_text()), os.environ["INTENTMAC_PORTS"])
    flowgraph.top.start()
    sys.stdin.read()  # until our parent closes it, or dies
    os._exit(0)
