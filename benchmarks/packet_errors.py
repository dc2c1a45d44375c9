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
from benchmarks.theory import snr_db_for, union_bound
from phy.frames import BEACON_BYTES
from phy.modem.acquisition import MAX_ACQUIRED_OFFSET, acquire, shifted
from phy.modem.burst import BurstFormat
from phy.modem.receiver import receive
from phy.modem.schemes import SCHEMES, Scheme
from phy.modem.transmitter import modulate

FRAME_BYTES = 1512
# Crystals of ±10 ppm at 2.4 GHz and 1 MS/s, of ±2.5 ppm at 5.8 GHz and 500 kS/s, and the limit.
WIDE_OFFSETS = (0.048, 0.058, MAX_ACQUIRED_OFFSET)


def acquired(rng: np.random.Generator, shape: BurstFormat, snr_db: float, offset: float) -> float:
    """The carrier's offset, from the first beacon that decodes."""
    while True:
        beacon = impair(modulate(rng.bytes(BEACON_BYTES), shape), rng, snr_db, rng.uniform(8, 24), offset)
        for found in acquire(beacon, shape, 32):
            return found.signal.frequency_offset


def error_rate(snr_db: float, scheme: Scheme, wide_offset: float = 0.0) -> float:
    """Until 60 errors or 2000 frames."""
    rng, shape = np.random.default_rng(round(100 * abs(snr_db))), BurstFormat.of(scheme, 16)
    errors = frames = 0
    while errors < 60 and frames < 2000:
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
    figure = Figure(figsize=(7.4, 3.8), layout="constrained")
    axes = figure.subplots()
    for scheme in SCHEMES:
        theory = snr_db_for(0.01, scheme, FRAME_BYTES)
        snrs, colour = [theory + step for step in (-1.0, -0.5, 0.0, 0.5)], f"C{scheme.bits_per_symbol // 2}"
        with ProcessPoolExecutor() as pool:
            rates = list(pool.map(error_rate, snrs[::-1], [scheme] * len(snrs)))[::-1]
        fine = np.linspace(snrs[0], snrs[-1] + 0.5, 12).tolist()
        axes.semilogy(fine, [union_bound(snr, scheme, FRAME_BYTES) for snr in fine], "--", color=colour)
        label = scheme.modulation if scheme.period == 1 else None
        axes.semilogy(
            snrs, [rate or math.nan for rate in rates], "o-", color=colour, label=label, markersize=3
        )
        found = f"{at_one_percent(snrs, rates):.2f}" if rates[-1] < 0.01 else f"over {snrs[-1]:.2f}"
        print(f"{scheme.name}: 1% at {found} dB, theory {theory:.2f} dB", flush=True)
    axes.set(xlabel="Es/N0 (dB)", ylabel=f"share of {FRAME_BYTES}-byte frames lost", ylim=(3e-4, 1))
    axes.grid(alpha=0.3)
    figure.legend(loc="outside upper center", ncols=4, frameon=False, fontsize="small")
    figure.savefig(Path(__file__).parents[1] / "docs" / "packet-errors.png", dpi=110)


def on_acquired_carriers() -> None:
    for name, snrs in (("bpsk", [1.25, 1.75]), ("qpsk", [4.5, 5.0])):
        for offset in WIDE_OFFSETS:
            with ProcessPoolExecutor() as pool:
                rates = list(pool.map(error_rate, snrs, [Scheme.named(name, "1/2")] * 2, [offset] * 2))
            # Through the two points, and beyond them if need be.
            slope = (snrs[1] - snrs[0]) / math.log10(rates[1] / rates[0])
            at = snrs[0] + slope * math.log10(0.01 / rates[0])
            print(f"{name}, {offset:.1%} off: 1% at {at:.2f} dB, from {rates} at {snrs} dB", flush=True)


if __name__ == "__main__":
    on_acquired_carriers() if sys.argv[1:] == ["acquired"] else main()
