"""Measures how often our modem decodes a frame among others, and writes sim_backend/curves.csv.

Run it after any change to the modem. It takes about five minutes on two cores.
"""

import math
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np

from benchmarks.impairments import noise
from phy.frames import DATA_HEADER_BYTES, HEADER_BYTES, Frame, FrameKind, ack_bytes, encode
from phy.modem.burst import BITS_PER_SYMBOL, BurstFormat
from phy.modem.energy import CALIBRATION_WINDOWS
from phy.modem.jit import Samples
from phy.modem.radio import WindowReceiver
from phy.modem.transmitter import SYMBOL_ENERGY, modulate
from phy.radio import Sensed
from sim_backend.curves import CURVES_FILE

FRAME_BYTES = (HEADER_BYTES, ack_bytes(8), 32, 256, 2048)
INTERFERENCE_SHARES = (0, 0.25, 0.5, 0.67, 0.8, 0.9, 0.99)  # of interference and noise together
SINRS_DB = range(-8, 17)
TRIALS = 1000
_TRIALS_TO_GIVE_UP = 150
_LINKS, _INTERFERERS = 32, 3
_INTERFERERS_SPREAD_DB = 6.0  # so that the strongest mostly dominates, as on scattered radios
_CARRIER_ERROR = 1e-3  # of the sample rate: the loopback's default


class Bench:
    """Frames of one kind that start together, as they do in a window, at random phases."""

    def __init__(self, bits_per_symbol: int, frame_bytes: int, seed: int) -> None:
        self._rng, self._shape = np.random.default_rng(seed), BurstFormat(bits_per_symbol, 16)
        self._length = self._shape.window_samples(frame_bytes)
        self._frames = [self._frame(index % _LINKS, frame_bytes) for index in range(4 * _LINKS)]
        self._bursts = [self._on_its_carrier(frame) for frame in self._frames]
        self._noise = noise(self._rng, self._length + (1 << 20), SYMBOL_ENERGY)
        self._receiver = WindowReceiver(self._shape, 1e-9)

    def decoded_share(self, sinr_db: float, interference_share: float, trials: int) -> float:
        """Of the windows that the detector finds busy. The simulator draws that part itself."""
        needed = CALIBRATION_WINDOWS * self._receiver.energy.samples_needed
        interference, busy, decoded = interference_share / (1 - interference_share), 0, 0
        for trial in range(trials):
            if trial % 50 == 0:
                self._receiver.energy.calibrate(noise(self._rng, needed, SYMBOL_ENERGY))
            frame, samples = self._window(10 ** (sinr_db / 10) * (1 + interference), interference)
            heard = self._receiver.hear(samples)
            busy, decoded = busy + (heard.sensed != Sensed.SILENCE), decoded + (heard.frame == frame)
            if trial == _TRIALS_TO_GIVE_UP and not decoded:
                break
        return decoded / max(busy, 1)

    def _window(self, signal: float, interference: float) -> tuple[bytes, Samples]:
        rng, guard = self._rng, self._shape.guard
        senders = rng.choice(_LINKS, 1 + _INTERFERERS, False) + _LINKS * rng.integers(
            4, size=1 + _INTERFERERS
        )
        parts = 10 ** (rng.normal(0, _INTERFERERS_SPREAD_DB, _INTERFERERS) / 10)
        samples = self._noise[rng.integers(1 << 20) :][: self._length].copy()
        for sender, power in zip(senders, [signal, *(interference * parts / parts.sum())], strict=True):
            gain = np.complex64(math.sqrt(power) * np.exp(2j * math.pi * rng.random()))
            samples[guard:-guard] += gain * self._bursts[sender]
        return self._frames[senders[0]], samples

    def _frame(self, link: int, frame_bytes: int) -> bytes:
        if frame_bytes == HEADER_BYTES:
            return encode(Frame(FrameKind.INTENT, link), 1)
        if frame_bytes < DATA_HEADER_BYTES:
            return encode(Frame(FrameKind.ACK, link, received=0xFF), 1)
        sequence, age = self._rng.integers(500, size=2).tolist()
        payload = self._rng.bytes(frame_bytes - DATA_HEADER_BYTES)
        return encode(Frame(FrameKind.DATA, link, sequence=sequence, age=age, payload=payload), 1)

    def _on_its_carrier(self, frame: bytes) -> Samples:
        burst, offset = modulate(frame, self._shape), self._rng.uniform(-_CARRIER_ERROR, _CARRIER_ERROR)
        return np.asarray(burst * np.exp(2j * math.pi * offset * np.arange(len(burst))), np.complex64)


def measure_row(modulation: str, frame_bytes: int, interference_share: float) -> str:
    bench = Bench(BITS_PER_SYMBOL[modulation], frame_bytes, seed=round(100 * interference_share))
    shares: list[float] = []
    for sinr_db in SINRS_DB:
        past_all_errors = shares[-2:] == [1, 1]
        shares.append(1 if past_all_errors else bench.decoded_share(sinr_db, interference_share, TRIALS))
    return ",".join([modulation, *(f"{round(x, 3):g}" for x in (frame_bytes, interference_share, *shares))])


def main() -> None:
    header = ",".join(["modulation", "frame_bytes", "interference_share", *map(str, SINRS_DB)])
    with ProcessPoolExecutor() as pool:
        cases = product(BITS_PER_SYMBOL, FRAME_BYTES, INTERFERENCE_SHARES)
        rows = list(pool.map(measure_row, *zip(*cases, strict=True)))
    CURVES_FILE.write_text("\n".join([header, *rows]) + "\n")


if __name__ == "__main__":
    main()
