"""Our modem beside the simulator's rule, on single packets that cross the same fades and bursts.

It prints a table of docs/changing-air.md in about five minutes.
"""

from typing import NamedTuple

import numpy as np

import sim_backend
from benchmarks.impairments import noise
from mac.pinning import pinned
from phy.frames import DATA_HEADER_BYTES, Frame, FrameKind, encode
from phy.host.compile_cache import Compiler
from phy.modem.burst import BurstFormat
from phy.modem.energy import CALIBRATION_WINDOWS
from phy.modem.pulse import HALF_SPAN, SAMPLES_PER_SYMBOL
from phy.modem.radio import WindowReceiver
from phy.modem.schemes import Scheme
from phy.modem.transmitter import SYMBOL_ENERGY, modulate
from sim_backend.air.building import Activity, Change, new_air
from sim_backend.air.fading import new_fading
from sim_backend.air.sampling import snapshots
from sim_backend.decoding import by_curves
from sim_backend.listening import Listening, Timing, chance_of_packet, company_of, new_listening

RATE, _GUARD, _CARRIER_ERROR = 500e3, 16, 1e-3
_PERIOD = 0.7301  # between packets, so that each meets another fade


class Case(NamedTuple):
    modulation: str
    packet_bytes: int
    snr_db: float
    doppler: float = 0.0
    rival_db: float = -100.0
    burst_db: float = -100.0  # for 1 ms in every 10


@Compiler(__file__, sim_backend, _nrt=False)
def _chance(listening: Listening, slot: int) -> float:
    return chance_of_packet(listening, company_of(listening, 0, 2, slot, 0))


def delivered(case: Case, packets: int = 1000) -> tuple[float, float]:
    """The share that the modem decodes, and the simulator's mean chance."""
    rng, scheme = np.random.default_rng(1), Scheme.named(case.modulation, "1/2")
    shape, frame_bytes = BurstFormat.of(scheme, _GUARD), DATA_HEADER_BYTES + case.packet_bytes
    length, margin = shape.window_samples(frame_bytes), _GUARD + HALF_SPAN
    bursts = Activity(np.array([[0, 1], [0.001, 0], [0.010037, 1]]))
    snrs_db = [{2: case.snr_db}, {2: case.rival_db}, {}, {2: case.burst_db}]
    air = new_air(snrs_db, {}, 1, Change(new_fading(case.doppler, 0, 1), [bursts]))
    symbol = SAMPLES_PER_SYMBOL / RATE
    timing = Timing(
        np.array([[margin, length - margin]]) / RATE, _PERIOD, 1, shape.head_symbols * symbol, symbol
    )
    listening = new_listening(air, by_curves(scheme, frame_bytes), timing)
    listening.powers[:2] = 1
    receiver, ticks, decoded = WindowReceiver(shape, 1e-9), np.arange(length), 0
    for packet in range(packets):
        receiver.energy.calibrate(
            noise(rng, CALIBRATION_WINDOWS * receiver.energy.samples_needed, SYMBOL_ENERGY)
        )
        frames = [
            encode(Frame(FrameKind.DATA, link, payload=rng.bytes(case.packet_bytes)), 1) for link in range(2)
        ]
        sent = [
            np.pad(modulate(frame, shape), _GUARD) * np.exp(2j * np.pi * (offset * ticks + rng.random()))
            for frame, offset in zip(frames, rng.uniform(-_CARRIER_ERROR, _CARRIER_ERROR, 2), strict=True)
        ]
        gains = snapshots(air, packet * _PERIOD + ticks / RATE).amplitudes.T
        heard = (gains * [*sent, noise(rng, length, SYMBOL_ENERGY)]).sum(axis=0) + noise(
            rng, length, SYMBOL_ENERGY
        )
        decoded += receiver.hear(heard.astype(np.complex64)).frame == frames[0]
    compiled = pinned(listening)
    return decoded / packets, float(np.mean([_chance(compiled, packet) for packet in range(packets)]))
