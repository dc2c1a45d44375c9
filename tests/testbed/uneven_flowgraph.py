"""A channel for hidden-pair. Each node's samples come out in multiples of the number that is given for it."""

import os
import sys

from gnuradio import analog, blocks, gr, zeromq

ports, top, kept = os.environ["INTENTMAC_PORTS"], gr.top_block(), []
gains = blocks.multiply_matrix_cc([[0, 1, 0], [1, 0, 1], [0, 1, 0]], gr.TPP_DONT)
for node, multiple in enumerate(map(int, sys.argv[1:])):
    source = zeromq.pull_source(gr.sizeof_gr_complex, 1, f"{ports}/tx-{node}", 500, False, -1)
    source.set_min_output_buffer(1 << 19)
    noise, add = analog.noise_source_c(analog.GR_GAUSSIAN, 0.02, node + 1), blocks.add_cc()
    add.set_output_multiple(multiple)
    sink = zeromq.push_sink(gr.sizeof_gr_complex, 1, f"{ports}/rx-{node}", 100, False, 0)
    top.connect(source, (gains, node), add, sink)
    top.connect(noise, (add, 1))
    kept += [source, noise, add, sink]
top.run()
