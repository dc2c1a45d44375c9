"""Our modem beside the simulator's rule, on single packets that cross the same fades and bursts.

It prints a table of docs/changing-air.md in about three minutes.
"""

from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np

import sim_backend
from benchmarks.impairments import noise
from benchmarks.runs import table
from mac.pinning import pinned
from phy.frames import DATA_HEADER_BYTES, Frame, FrameKind, encode
from phy.host.compile_cache import Compiler
from phy.modem.burst import BurstFormat
from phy.modem.energy import CALIBRATION_WINDOWS
from phy.modem.pulse import HALF_SPAN, SAMPLES_PER_SYMBOL
from phy.modem.radio import WindowReceiver
from phy.modem.schemes import Scheme
from phy.modem.tracker import BLOCK, LEAST_MEMORY
from phy.modem.transmitter import SYMBOL_ENERGY, modulate
from sim_backend.air.building import Activity, Change, new_air
from sim_backend.air.fading import new_fading
from sim_backend.air.sampling import snapshots
from sim_backend.decoding import by_curves
from sim_backend.listening import BurstTiming, Listening, chance_of_packet, company_of, new_listening

RATE, _GUARD, _CARRIER_ERROR = 500e3, 16, 1e-3
_PERIOD = 0.7301  # between packets, so that each meets another fade
_DEEPEST, _STRONGEST = 10 ** (12 / 20), 10 ** (36 / 20)


class Case(NamedTuple):
    modulation: str
    packet_bytes: int
    snr_db: float
    doppler: float = 0.0
    rival_db: float = -100.0
    burst_db: float = -100.0
    burst_share: float = 0.1  # of every 10 ms


@Compiler(__file__, sim_backend, _nrt=False)
def _chance(listening: Listening, slot: int) -> float:
    return chance_of_packet(listening, company_of(listening, 0, 2, slot, 0))


def delivered(case: Case, packets: int = 1000) -> tuple[float, float]:
    """The share that the modem decodes, and the simulator's mean chance."""
    rng, scheme = np.random.default_rng(1), Scheme.named(case.modulation, "1/2")
    shape, frame_bytes = BurstFormat.of(scheme, _GUARD), DATA_HEADER_BYTES + case.packet_bytes
    length, margin = shape.window_samples(frame_bytes), _GUARD + HALF_SPAN
    bursts = Activity(np.array([[0, 1], [0.01 * case.burst_share, 0], [0.010037, 1]]))
    snrs_db = [{2: case.snr_db}, {2: case.rival_db}, {}, {2: case.burst_db}]
    air = new_air(snrs_db, {}, 1, Change(new_fading(case.doppler, 0, 1), [bursts]))
    symbol = SAMPLES_PER_SYMBOL / RATE
    timing = BurstTiming(
        np.array([[margin, length - margin]]) / RATE, _PERIOD, 1, shape.head_symbols * symbol, symbol
    )
    listening = new_listening(air, by_curves(scheme, frame_bytes), timing, [0, 1])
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


def slipping_turn(modulation: str) -> float:
    """The phase's fastest turn in a fade that the modem still follows, for `sim_backend.decoding`.

    The gain passes the origin on a straight line, and is never too weak to decode.
    """
    rng, shape = np.random.default_rng(1), BurstFormat.of(Scheme.named(modulation, "1/2"), _GUARD)
    frame = encode(Frame(FrameKind.DATA, 0, payload=rng.bytes(600)), 1)
    burst, receiver = np.pad(modulate(frame, shape), _GUARD), WindowReceiver(shape, 1e-9)
    time_constant = SAMPLES_PER_SYMBOL * BLOCK * np.sqrt(LEAST_MEMORY * (LEAST_MEMORY + 1) / 6)
    followed, slipped = 0.0, 10.0
    for _ in range(8):
        turn, decoded = (followed + slipped) / 2, 0
        for middle in rng.uniform(0.5, 0.6, 40) * len(burst):
            receiver.energy.calibrate(
                noise(rng, CALIBRATION_WINDOWS * receiver.energy.samples_needed, SYMBOL_ENERGY)
            )
            line = 1 + 1j * turn * (np.arange(len(burst)) - middle) / time_constant
            gains = line * np.minimum(_DEEPEST, _STRONGEST / np.abs(line))
            heard = burst * gains + noise(rng, len(burst), SYMBOL_ENERGY)
            decoded += receiver.hear(heard.astype(np.complex64)).frame == frame
        followed, slipped = (turn, slipped) if decoded >= 20 else (followed, turn)
    return followed


def main() -> None:
    print(f"slipping turns: BPSK {slipping_turn('bpsk'):.2f}, QPSK {slipping_turn('qpsk'):.2f}\n")
    links = [
        Case("qpsk", 1500, 12),
        Case("qpsk", 1500, 30),
        Case("qpsk", 1500, 25, rival_db=8),
        Case("qpsk", 200, 12),
        Case("bpsk", 200, 12),
        Case("16qam", 1500, 20),
    ]
    dopplers, rows = (0.2, 2, 20, 100), []
    with ProcessPoolExecutor() as pool:
        for link in links:
            found = pool.map(delivered, [link._replace(doppler=doppler) for doppler in dopplers])
            title = f"{link.packet_bytes} bytes of {link.modulation.upper()} at {link.snr_db:g} dB"
            title += f", a rival at {link.rival_db:g} dB" * (link.rival_db > 0)
            rows.append([title, *(f"{modem:.2f} / {simulated:.2f}" for modem, simulated in found)])
    print(table(["modem / simulator", *(f"{doppler} Hz" for doppler in dopplers)], rows))


if __name__ == "__main__":
    main()
