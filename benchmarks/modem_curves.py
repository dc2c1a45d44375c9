"""Measures how often our modem decodes a frame among others, and writes sim_backend/curves.csv.

Run it after any change to the modem. It takes about twenty minutes on two cores. With the names of schemes as
arguments, such as "16qam 3/4", it measures those and keeps the others.
"""

import math
import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np

from benchmarks.impairments import noise
from benchmarks.theory import snr_db_for
from phy.frames import DATA_HEADER_BYTES, HEADER_BYTES, Frame, FrameKind, ack_bytes, encode
from phy.modem.burst import BurstFormat
from phy.modem.energy import CALIBRATION_WINDOWS
from phy.modem.jit import Samples
from phy.modem.radio import WindowReceiver
from phy.modem.schemes import SCHEMES, Scheme
from phy.modem.transmitter import SYMBOL_ENERGY, modulate
from phy.radio import Sensed
from sim_backend.curves import CURVES_FILE

FRAME_BYTES = (HEADER_BYTES, ack_bytes(8), 32, 256, 2048)
INTERFERENCE_SHARES = (0, 0.25, 0.5, 0.67, 0.8, 0.9, 0.99)  # of interference and noise together
SINRS_DB = range(-8, 33)
TRIALS = 1000
_TRIALS_TO_GIVE_UP = 150
_HOPELESS_DB = 4.0  # below the union bound for half the frames lost
_LINKS, _INTERFERERS = 32, 3
_INTERFERERS_SPREAD_DB = 6.0  # so that the strongest mostly dominates, as on scattered radios
_CARRIER_ERROR = 1e-3  # of the sample rate: the loopback's default


class Bench:
    """Frames of one kind that start together, as they do in a window, at random phases."""

    def __init__(self, scheme: Scheme, frame_bytes: int, seed: int) -> None:
        self._rng, self._shape = np.random.default_rng(seed), BurstFormat.of(scheme, 16)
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
            samples[guard:][: len(self._bursts[sender])] += gain * self._bursts[sender]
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


def measure_row(scheme: Scheme, frame_bytes: int, interference_share: float) -> str:
    bench = Bench(scheme, frame_bytes, seed=round(100 * interference_share))
    least_db = -math.inf if scheme == scheme.robust else snr_db_for(0.5, scheme, frame_bytes) - _HOPELESS_DB
    shares: list[float] = []
    for sinr_db in SINRS_DB:
        if sinr_db < least_db or shares[-2:] == [1, 1]:
            shares.append(sinr_db >= least_db)
        else:
            shares.append(bench.decoded_share(sinr_db, interference_share, TRIALS))
    return ",".join([scheme.name, *(f"{round(x, 3):g}" for x in (frame_bytes, interference_share, *shares))])


def main() -> None:
    header = ",".join(["scheme", "frame_bytes", "interference_share", *map(str, SINRS_DB)])
    schemes = [scheme for scheme in SCHEMES if scheme.name in sys.argv[1:]] or SCHEMES
    cases = [
        (scheme, length, share)
        for scheme, length, share in product(schemes, FRAME_BYTES, INTERFERENCE_SHARES)
        if length >= DATA_HEADER_BYTES or scheme == scheme.robust
    ]
    measured = tuple(scheme.name for scheme in schemes)
    kept = [row for row in CURVES_FILE.read_text().splitlines()[1:] if not row.startswith(measured)]
    with ProcessPoolExecutor() as pool:
        rows = list(pool.map(measure_row, *zip(*cases, strict=True)))
    CURVES_FILE.write_text("\n".join([header, *kept, *rows]) + "\n")


if __name__ == "__main__":
    main()
