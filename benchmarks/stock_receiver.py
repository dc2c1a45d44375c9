"""A receiver of GNU Radio's stock blocks, for `receiver_speed.py`. It runs under GNU Radio's Python.

It is told where the frames are and that the carrier's phase starts at 0, has no equaliser, and checks no
CRC, so it does less than ours.
"""

import sys
import time
from typing import Any

import numpy as np
from gnuradio import blocks, digital, fec, filter, gr


def synchronised(samples: Any, preamble: Any, taps: Any) -> list[Any]:
    shaped = np.convolve(np.kron(preamble, [1, 0]), taps, "same")
    return [
        blocks.vector_source_c(samples),
        digital.corr_est_cc(shaped, 2, 1, 0.9999999),
        filter.fir_filter_ccf(1, taps * 2**0.5),
        digital.symbol_sync_cc(digital.TED_GARDNER, 2, 0.002, 2.0, 1.0, 0.001),
        digital.costas_loop_cc(0.002, 4),  # narrow, or the BPSK preamble pulls it off
    ]


def run(chain: list[Any]) -> float:
    top = gr.top_block()
    top.connect(*chain)
    start = time.process_time()
    top.run()
    return time.process_time() - start


def main() -> None:
    given = np.load(sys.argv[1])
    samples, preamble, taps, bits = (given[name] for name in ("samples", "preamble", "taps", "bits"))
    period, body_start = int(given["period"]), int(given["body_start"])
    symbols = blocks.vector_sink_c()
    run([*synchronised(samples[: 4 * period], preamble, taps), symbols])
    first = int(np.argmax(np.abs(np.correlate(symbols.data()[:200], preamble)))) + body_start

    code = fec.cc_decoder.make(bits.shape[1], 7, 2, [109, 79], 0, -1, fec.CC_TERMINATED, False)
    sink = blocks.vector_sink_b()
    decoding = [
        blocks.skiphead(gr.sizeof_gr_complex, first),
        blocks.keep_m_in_n(gr.sizeof_gr_complex, bits.shape[1] + 6, period, 0),
        blocks.vector_to_stream(gr.sizeof_float, 2),
        blocks.multiply_const_ff(-1.0),
        fec.extended_decoder(code, None),
        sink,
    ]
    seconds = run(synchronised(samples, preamble, taps) + decoding)
    decoded = np.array(sink.data()).reshape(-1, bits.shape[1])[: len(bits)]
    print(seconds, (decoded == bits[: len(decoded)]).all(axis=1).sum())


if __name__ == "__main__":
    main()
