"""The physical medium against the rule of its sharp threshold, and against the modem that it stands for."""

import numpy as np
import pytest

from benchmarks.impairments import noise
from benchmarks.modem_curves import Bench
from phy.frames import Frame, FrameKind, encode
from phy.modem.burst import BurstFormat
from phy.modem.energy import CALIBRATION_WINDOWS
from phy.modem.radio import WindowReceiver
from phy.modem.schemes import Scheme
from phy.modem.transmitter import SYMBOL_ENERGY, modulate
from phy.radio import Burst, Sensed, Window
from sim_backend.air.building import new_air
from sim_backend.curves import chance_on, measured_curve
from sim_backend.decoding import by_curves, by_threshold
from sim_backend.listening import BurstTiming, new_listening
from sim_backend.physical_medium import detector_of, physical_medium
from sim_backend.radio import SharedMedium

SHAPE = BurstFormat(2, 16)


def intent(link):
    return encode(Frame(FrameKind.INTENT, link), 7)


def simulated(snrs_db, decoding, windows=1, false_alarm=1e-9, power=1.0, kept=1.0):
    """What one more node hears when all these send."""
    listener = len(snrs_db)
    paths = [*({listener: snr_db} for snr_db in snrs_db), {}]
    timing = BurstTiming(np.zeros((1, 2)), 1.0, 1, 1.0, 1.0)
    listening = new_listening(new_air(paths, {(0, listener): kept}, 1), decoding, timing, range(listener))
    medium = physical_medium(listening, 1, detector_of(SHAPE, false_alarm))
    air, heard = SharedMedium(medium, len(paths)), []
    for slot in range(windows):
        window = Window(slot, slot + 1, slot, 0, False)
        for node in range(len(paths)):
            air.send(node, [Burst(window, intent(node), power)] * (node != listener), window.end)
        *of_senders, last = (air.listen(node, window) for node in range(len(paths)))
        assert all(own.sensed == Sensed.SILENCE for own in of_senders)
        heard.append(last)
    return heard


def on_waveforms(snrs_db, windows, false_alarm=1e-9):
    rng, receiver, heard = np.random.default_rng(1), WindowReceiver(SHAPE, false_alarm), []
    for index in range(windows):
        if index % 20 == 0:
            receiver.energy.calibrate(
                noise(rng, CALIBRATION_WINDOWS * receiver.energy.samples_needed, SYMBOL_ENERGY)
            )
        samples = noise(rng, SHAPE.window_samples(4), SYMBOL_ENERGY)
        for link, snr_db in zip(rng.choice(32, len(snrs_db), False).tolist(), snrs_db, strict=True):
            gain = np.complex64(10 ** (snr_db / 20) * np.exp(2j * np.pi * rng.random()))
            samples[16:-16] += gain * modulate(intent(link), SHAPE)
        heard.append(receiver.hear(samples))
    return heard


def shares(heard):
    return np.bincount([window.sensed for window in heard], minlength=3) / len(heard)


@pytest.mark.parametrize(
    ("snrs_db", "sensed"),
    [
        ([6], Sensed.FRAME),
        ([5.99], Sensed.ENERGY),
        ([-12], Sensed.SILENCE),
        # 10^1.3 / (1 + 4) is 6.01 dB, and with a fifth interferer 5.2 dB.
        ([13, 0, 0, 0, 0], Sensed.FRAME),
        ([13, 0, 0, 0, 0, 0], Sensed.ENERGY),
        ([30, 23.9], Sensed.FRAME),
        ([30, 24.1], Sensed.ENERGY),
    ],
)
def test_a_sharp_threshold_is_on_the_sum_of_all_others(snrs_db, sensed):
    heard = simulated(snrs_db, by_threshold(6), windows=20)
    assert {(window.sensed, window.frame) for window in heard} == {
        (sensed, intent(0) * (sensed == Sensed.FRAME))
    }


def test_lower_power_weakens_a_frame_and_a_path_keeps_its_share():
    (heard,) = simulated([30], by_threshold(6), power=0.1)
    assert (heard.sensed, heard.power) == (Sensed.FRAME, pytest.approx(100, rel=0.1))
    assert simulated([30], by_threshold(6), power=0.003)[0].sensed == Sensed.ENERGY
    assert shares(simulated([30], by_threshold(6), 1000, kept=0.7)) == pytest.approx([0, 0.3, 0.7], abs=0.04)


@pytest.mark.parametrize(
    "snrs_db", [[-3], [-1], [1], [-3, -3], [1, 1], [-6] * 5, [8, 3], [12, 5, 0], [20, 12], [20, 19]], ids=str
)
def test_control_frames_fare_as_on_waveforms(snrs_db):
    ours, real = simulated(snrs_db, by_curves(Scheme(2), 100), 800), on_waveforms(snrs_db, 800)
    assert shares(ours) == pytest.approx(shares(real), abs=0.09)
    powers = [[window.power for window in heard] for heard in (ours, real)]
    assert np.quantile(powers[0], [0.2, 0.8]) == pytest.approx(
        np.quantile(powers[1], [0.2, 0.8]), rel=0.2, abs=0.1
    )


def test_noise_alone_sounds_busy_as_often_as_it_does_to_the_detector():
    busy = shares(simulated([], by_threshold(6), 6000, false_alarm=0.03))[Sensed.ENERGY]
    assert busy == pytest.approx(0.03, rel=0.25)


@pytest.mark.parametrize(
    ("name", "frame_bytes", "sinr_db", "share"),
    [
        ("qpsk 1/2", 4, 8.5, 0.95),
        ("qpsk 1/2", 5, 3.5, 0.6),
        ("qpsk 1/2", 100, 2.7, 0),
        ("qpsk 1/2", 700, 5.5, 0.85),
        ("qpsk 1/2", 4012, 4.3, 0),
        ("bpsk 1/2", 4, 3.5, 0.75),
        ("bpsk 1/2", 1512, 0.5, 0),
        ("bpsk 1/2", 100, 2.5, 0.95),
        ("64qam 3/4", 1512, 17.7, 0.85),
    ],
)
def test_the_stored_curves_are_today_s_modem_s_between_the_points_measured(name, frame_bytes, sinr_db, share):
    """After a change to the modem, run `python -m benchmarks.modem_curves`."""
    scheme, interference = Scheme.named(*name.split()), share / (1 - share)
    stored = chance_on(
        measured_curve(scheme, frame_bytes), 10 ** (sinr_db / 10) * (1 + interference), interference
    )
    measured = Bench(scheme, frame_bytes, seed=1234).decoded_share(sinr_db, share, 300)
    assert 0.05 < measured < 0.97
    assert stored == pytest.approx(measured, abs=0.1)


def test_on_the_steepest_part_of_a_curve_the_interpolation_is_good_to_a_third_of_a_decibel():
    scheme = Scheme.named("16qam", "2/3")
    below, above = (chance_on(measured_curve(scheme, 700), 10 ** (db / 10), 0.0) for db in (10.37, 11.03))
    assert below < Bench(scheme, 700, seed=1234).decoded_share(10.7, 0, 300) < above
