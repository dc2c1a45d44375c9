"""The receiver on back-to-back frames beside one of stock GNU Radio blocks, and the loopback's pace."""

import subprocess
import tempfile
import time
import zlib
from pathlib import Path

import numpy as np

import testbed
from benchmarks.impairments import noise
from phy.host.libraries import GNU_RADIO, python_for
from phy.modem.burst import HEAD_BITS, BurstFormat, has_pilots
from phy.modem.coding import TAIL_BITS, scramble
from phy.modem.jit import Samples
from phy.modem.pulse import TAPS
from phy.modem.radio import warm_up
from phy.modem.receiver import clean, receive
from phy.modem.schemes import SCHEMES, Scheme
from phy.modem.transmitter import SYMBOL_ENERGY, modulate

SHAPE = BurstFormat(2, 16)


def stream_of(count: int, length: int, scheme: Scheme) -> tuple[list[bytes], Samples]:
    """At an Es/N0 of 15 dB, or 25 dB for QAM, with a little frequency offset."""
    rng = np.random.default_rng(1)
    frames = [rng.bytes(length) for _ in range(count)]
    sent = np.concatenate(
        [*(modulate(frame, BurstFormat.of(scheme, 16)) for frame in frames), np.zeros(50_000)]
    )
    turned = sent * np.exp(2j * np.pi * 1e-5 * np.arange(len(sent)))
    return frames, (
        turned + noise(rng, len(sent), SYMBOL_ENERGY / 10 ** (2.5 if has_pilots(scheme) else 1.5))
    ).astype(np.complex64)


def ours(frames: list[bytes], samples: Samples) -> tuple[float, int]:
    start = time.process_time()
    decoded = [found.frame for found in receive(clean(samples, 0j), SHAPE)]
    return time.process_time() - start, len(set(decoded) & set(frames))


def stock(frames: list[bytes], samples: Samples) -> tuple[float, int]:
    bodies = (np.frombuffer(frame + zlib.crc32(frame).to_bytes(4), np.uint8) for frame in frames)
    with tempfile.NamedTemporaryFile(suffix=".npz") as file:
        np.savez(
            file.name,
            samples=samples,
            preamble=SHAPE.preamble,
            taps=TAPS,
            bits=[scramble(body)[:-TAIL_BITS] for body in bodies],
            period=SHAPE.burst_samples(len(frames[0])) // 2,
            body_start=len(SHAPE.preamble) + HEAD_BITS,
        )
        script = Path(__file__).with_name("stock_receiver.py")
        seconds, right = subprocess.check_output(
            [python_for(GNU_RADIO).interpreter, script, file.name]
        ).split()[-2:]
    return float(seconds), int(right)


def field6_pace(doppler: float) -> float:
    scenario = testbed.load_scenario("field6", {"slots": 200, "channel.doppler": doppler})
    return float(testbed.run(scenario, backend="gnuradio")["radio"]["real_time_factor"])


def main() -> None:
    warm_up(SHAPE)
    qpsk = Scheme(2)
    cases = [(ours, 400, 1512, scheme) for scheme in SCHEMES if scheme.bits_per_symbol > 1]
    for receiver, count, length, scheme in (*cases, (stock, 400, 1512, qpsk), (ours, 20_000, 4, qpsk)):
        frames, samples = stream_of(count, length, scheme)
        seconds, right = min(receiver(frames, samples) for _ in range(3))
        print(
            f"{receiver.__name__}, {scheme.name}, {length} bytes: {len(samples) / seconds / 1e6:.1f} MS per "
            f"CPU second, {right} of {count} right"
        )
    for processes in (False, True):
        scenario = testbed.load_scenario("fim3", {"slots": 1000})
        factor = testbed.run(scenario, backend="gnuradio", processes=processes)["radio"]["real_time_factor"]
        print(f"fim3 at 500 kS/s{', --processes' * processes}: {factor:.1f} times real time")
    still = field6_pace(0)
    print(f"field6 in still air: {still:.2f} times real time")
    for doppler in (2, 50):
        print(f"field6 with {doppler} Hz of fading: {field6_pace(doppler) / still:.2f} of that speed")


if __name__ == "__main__":
    main()
