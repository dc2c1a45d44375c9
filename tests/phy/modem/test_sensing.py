import numpy as np
import pytest

from benchmarks.impairments import impair, noise
from phy.frames import Frame, FrameKind, encode
from phy.modem.burst import BurstFormat
from phy.modem.energy import CALIBRATION_WINDOWS
from phy.modem.radio import WindowReceiver
from phy.modem.transmitter import SYMBOL_ENERGY, modulate
from phy.radio import Sensed

SHAPE = BurstFormat(2, 16)
WINDOW = SHAPE.window_samples(4)


def calibrated(rng, power, false_alarm=1e-9, dc=0):
    receiver = WindowReceiver(SHAPE, false_alarm)
    receiver.energy.calibrate(noise(rng, CALIBRATION_WINDOWS * receiver.energy.samples_needed, power) + dc)
    return receiver


def intent(link):
    return encode(Frame(FrameKind.INTENT, link), 7)


@pytest.mark.parametrize("false_alarm", [0.01, 0.002])
def test_false_alarms_come_at_the_stated_rate_despite_dc_and_a_drifting_floor(false_alarm):
    rng = np.random.default_rng(1)
    receiver = calibrated(rng, 1e-4, false_alarm, dc=0.2 - 0.1j)
    powers = np.geomspace(1e-4, 4e-4, 40_000)
    heard = [receiver.hear(noise(rng, WINDOW, power) + (0.2 - 0.1j)).sensed for power in powers]
    assert Sensed.FRAME not in heard
    assert heard.count(Sensed.ENERGY) / len(heard) == pytest.approx(false_alarm, rel=0.4)


def test_a_floor_that_jumps_is_learned_again():
    rng = np.random.default_rng(2)
    receiver = calibrated(rng, 1e-4)
    heard = [receiver.hear(noise(rng, WINDOW, 1e-2)).sensed for _ in range(600)]
    assert (set(heard[:500]), set(heard[520:])) == ({Sensed.ENERGY}, {Sensed.SILENCE})


def test_a_steady_carrier_in_the_band_is_learned_as_noise():
    rng = np.random.default_rng(2)
    receiver = calibrated(rng, 1e-4)
    carrier = (0.05 * np.exp(0.3j * np.arange(WINDOW))).astype(np.complex64)
    heard = [receiver.hear(noise(rng, WINDOW, 1e-4) + carrier).sensed for _ in range(1500)]
    assert (set(heard[:500]), set(heard[520:])) == ({Sensed.ENERGY}, {Sensed.SILENCE})


def test_a_burst_in_every_window_is_not_taken_for_noise():
    rng = np.random.default_rng(6)
    receiver = calibrated(rng, SYMBOL_ENERGY / 100)
    burst = modulate(intent(1), SHAPE)
    assert {receiver.hear(impair(burst, rng, 20)).frame for _ in range(1100)} == {intent(1)}


def test_bursts_too_weak_to_sense_do_not_raise_the_floor():
    rng = np.random.default_rng(7)
    receiver = calibrated(rng, SYMBOL_ENERGY / 100)
    for power in np.linspace(0.002, 0.006, 600):
        receiver.hear(impair(modulate(intent(1), SHAPE, power), rng, 20))
    assert receiver.energy.floor == pytest.approx(SYMBOL_ENERGY / 100, rel=0.08)


@pytest.mark.parametrize("share", [1, 0.1, 0.02])
def test_the_power_heard_follows_the_power_sent_whether_or_not_it_decodes(share):
    rng = np.random.default_rng(8)
    receiver, burst = calibrated(rng, SYMBOL_ENERGY / 100), modulate(intent(1), SHAPE, share)
    backwards = np.roll(burst[::-1], -1)
    for samples, sensed in ((burst, Sensed.FRAME), (backwards, Sensed.ENERGY)):
        heard = [receiver.hear(impair(samples, rng, 20)) for _ in range(41)]
        assert np.median([window.sensed for window in heard]) == sensed
        assert np.mean([window.power for window in heard]) == pytest.approx(100 * share, rel=0.1)


def test_a_frame_decodes_beside_a_dc_offset_stronger_than_it():
    rng = np.random.default_rng(3)
    receiver = calibrated(rng, SYMBOL_ENERGY / 100, dc=2j)
    assert receiver.hear(impair(modulate(intent(1), SHAPE), rng, 20) + 2j).frame == intent(1)


def collide(rng, receiver, weaker_db):
    first, second = (modulate(intent(link), SHAPE) for link in rng.choice(16, 2, replace=False).tolist())
    assert receiver.hear(noise(rng, WINDOW, SYMBOL_ENERGY / 1000)).sensed == Sensed.SILENCE
    strong = impair(first, rng, 30, frequency_offset=rng.uniform(-0.002, 0.002))
    weak = impair(second, rng, 200, frequency_offset=rng.uniform(-0.002, 0.002))
    return receiver.hear(strong + weak * np.float32(10 ** (-weaker_db / 20))).sensed


def test_equal_frames_collide_and_a_much_stronger_one_is_captured():
    rng = np.random.default_rng(4)
    receiver = calibrated(rng, SYMBOL_ENERGY / 1000)
    assert {collide(rng, receiver, 0) for _ in range(1500)} == {Sensed.ENERGY}
    assert {collide(rng, receiver, 12) for _ in range(100)} == {Sensed.FRAME}


def test_samples_that_are_not_finite_leave_the_detector_working():
    rng = np.random.default_rng(5)
    receiver = calibrated(rng, SYMBOL_ENERGY / 100)
    for value in (np.nan, np.inf, 1e30):
        assert receiver.hear(np.full(WINDOW, value, np.complex64)).sensed != Sensed.FRAME
    assert receiver.hear(noise(rng, WINDOW, SYMBOL_ENERGY / 100)).sensed == Sensed.SILENCE
    assert receiver.hear(impair(modulate(intent(1), SHAPE), rng, 20)).frame == intent(1)
