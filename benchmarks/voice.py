"""A captured call through a UDP gateway on the paced simulator, beside a link that bulk traffic saturates.

`python -m benchmarks.voice CAPTURE` sends the capture's UDP payloads at their own pace, and times them from
socket to socket. The radios are `ip-pair`'s, and the plan is the default one.
"""

import socket
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
from scapy.layers.inet import UDP
from scapy.utils import rdpcap

import testbed

_SECONDS_TO_SATURATE = 2


def bound_socket() -> socket.socket:
    udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    udp.bind(("127.0.0.1", 0))
    udp.settimeout(1)
    return udp


def arrivals_at(udp: socket.socket) -> dict[bytes, float]:
    """Until a second passes with none."""
    arrivals = {}
    with suppress(TimeoutError):
        while datagram := udp.recv(65_535):
            arrivals[datagram] = time.monotonic()
    return arrivals


def call(packets: list[tuple[float, bytes]], seed: int) -> str:
    with bound_socket() as reserved:
        port = reserved.getsockname()[1]
    with bound_socket() as sender, bound_socket() as receiver, ThreadPoolExecutor(1) as thread:
        keys = {
            "seed": seed,
            "slots": 10**6,
            "mac": {},
            "phy": {"sample_rate": "2 MS/s", "modulation": "64qam", "code_rate": "3/4"},
            "jobs": [
                {"name": "voice", "size": 1, "deadline": "50 ms", "arrivals": "application"},
                {"name": "bulk", "size": 1, "deadline": "1 s", "rate": {"cb": 1}},
            ],
            "gateways": [
                {"link": "ab", "type": "voice", "listen": port, "deliver": receiver.getsockname()[1]}
            ],
        }
        with testbed.connect(testbed.load_scenario("hidden-pair", keys)) as network:
            time.sleep(_SECONDS_TO_SATURATE)
            receiving, start, sent = thread.submit(arrivals_at, receiver), time.monotonic(), {}
            for due, datagram in packets:
                time.sleep(max(start + due - time.monotonic(), 0))
                sent[datagram] = time.monotonic()
                sender.sendto(datagram, ("127.0.0.1", port))
            arrivals = receiving.result()
    assert network.summary
    delays = [1e3 * (arrivals[datagram] - at) for datagram, at in sent.items() if datagram in arrivals]
    return (
        f"{len(delays)} of {len(packets)} arrived; mean {np.mean(delays):.0f} ms, 99% within "
        f"{np.percentile(delays, 99):.0f}, worst {max(delays):.0f}; "
        f"bulk {network.summary['types'][1]['bit_rate'] / 1e3:.0f} kbit/s"
    )


def main() -> None:
    captured = [packet for packet in rdpcap(sys.argv[1]) if UDP in packet]
    packets = [(float(packet.time - captured[0].time), bytes(packet[UDP].payload)) for packet in captured]
    for seed in (1, 2, 3):
        print(call(packets, seed), flush=True)


if __name__ == "__main__":
    main()
