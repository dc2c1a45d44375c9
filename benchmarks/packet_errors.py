"""Packet error rate against SNR, beside theory for the code. Writes docs/packet-errors.png.

With the argument `acquired`, it measures instead on carriers that are first acquired from a beacon.
"""

import math
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.impairments import impair
from phy.frames import BEACON_BYTES
from phy.modem.acquisition import MAX_ACQUIRED_OFFSET, acquire, shifted
from phy.modem.burst import BITS_PER_SYMBOL, BurstFormat, body_bits
from phy.modem.receiver import receive
from phy.modem.transmitter import modulate

FRAME_BYTES = 1512
# Crystals of ±10 ppm at 2.4 GHz and 1 MS/s, of ±2.5 ppm at 5.8 GHz and 500 kS/s, and the limit.
WIDE_OFFSETS = (0.048, 0.058, MAX_ACQUIRED_OFFSET)
# The (133, 171) code's paths that leave and rejoin the right one, by Hamming distance.
PATHS = {10: 11, 12: 38, 14: 193, 16: 1331, 18: 7275, 20: 40406, 22: 234969}


def union_bound(snr_db: float, bits_per_symbol: int) -> float:
    """For a receiver that is told the timing and the carrier. It is tight below a few percent."""
    coded_bit_snr = 10 ** (snr_db / 10) / bits_per_symbol
    event = sum(
        count * math.erfc(math.sqrt(distance * coded_bit_snr)) / 2 for distance, count in PATHS.items()
    )
    return 1 - (1 - min(event, 1.0)) ** body_bits(FRAME_BYTES)


def acquired(rng: np.random.Generator, shape: BurstFormat, snr_db: float, offset: float) -> float:
    """The carrier's offset, from the first beacon that decodes."""
    while True:
        beacon = impair(modulate(rng.bytes(BEACON_BYTES), shape), rng, snr_db, rng.uniform(8, 24), offset)
        for found in acquire(beacon, shape, 32):
            return found.signal.frequency_offset


def error_rate(snr_db: float, bits_per_symbol: int, wide_offset: float = 0.0) -> float:
    """Until 100 errors or 8000 frames, or 2000 on an acquired carrier."""
    rng, shape = np.random.default_rng(round(100 * snr_db)), BurstFormat(bits_per_symbol, 16)
    errors = frames = 0
    while errors < 100 and frames < (2000 if wide_offset else 8000):
        frame = rng.bytes(FRAME_BYTES)
        delay, offset, ppm = rng.uniform(8, 24), rng.uniform(-0.01, 0.01), rng.choice([-20, 20])
        offset = math.copysign(wide_offset, offset) or offset
        heard = impair(modulate(frame, shape), rng, snr_db, delay, offset, ppm)
        if wide_offset:
            heard = shifted(heard, -acquired(rng, shape, snr_db, offset))
        errors += [found.frame for found in receive(heard, shape)] != [frame]
        frames += 1
    return errors / frames


def at_one_percent(snrs: list[float], rates: list[float]) -> float:
    return float(np.interp(2, -np.log10(np.maximum(rates, 1e-9)), snrs))


def main() -> None:
    figure = Figure(figsize=(6.4, 3.8), layout="constrained")
    axes = figure.subplots()
    for colour, (name, bits) in zip(("C0", "C1"), BITS_PER_SYMBOL.items(), strict=True):
        snrs = [3 * (bits - 1) + step / 2 for step in range(6)]
        with ProcessPoolExecutor() as pool:
            rates = list(pool.map(error_rate, snrs, [bits] * len(snrs)))
        fine = np.linspace(snrs[0], snrs[-1], 60).tolist()
        bound = [union_bound(snr, bits) for snr in fine]
        axes.semilogy(fine, bound, "--", color=colour, label=f"{name.upper()}, union bound")
        axes.semilogy(snrs, [rate or math.nan for rate in rates], "o-", color=colour, label="measured")
        print(
            f"{name}: 1% at {at_one_percent(snrs, rates):.2f} dB, theory {at_one_percent(fine, bound):.2f} dB"
        )
    axes.set(xlabel="Es/N0 (dB)", ylabel=f"share of {FRAME_BYTES}-byte frames lost", ylim=(1e-4, 1))
    axes.grid(alpha=0.3)
    figure.legend(loc="outside upper center", ncols=4, frameon=False, fontsize="small")
    figure.savefig(Path(__file__).parents[1] / "docs" / "packet-errors.png", dpi=110)


def on_acquired_carriers() -> None:
    for name, snrs in (("bpsk", [1.25, 1.75]), ("qpsk", [4.5, 5.0])):
        for offset in WIDE_OFFSETS:
            with ProcessPoolExecutor() as pool:
                rates = list(pool.map(error_rate, snrs, [BITS_PER_SYMBOL[name]] * 2, [offset] * 2))
            # Through the two points, and beyond them if need be.
            slope = (snrs[1] - snrs[0]) / math.log10(rates[1] / rates[0])
            at = snrs[0] + slope * math.log10(0.01 / rates[0])
            print(f"{name}, {offset:.1%} off: 1% at {at:.2f} dB, from {rates} at {snrs} dB", flush=True)


if __name__ == "__main__":
    on_acquired_carriers() if sys.argv[1:] == ["acquired"] else main()
