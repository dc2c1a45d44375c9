"""Virtual devices on one air, through their real drivers and with no MAC."""

from contextlib import contextmanager
from dataclasses import replace

from firmware_host.drivers.interface import DeviceSettings
from firmware_host.registry import SAMPLE_DRIVERS
from firmware_host.sdr.device import Device
from firmware_host.virtual.models import MODELS
from firmware_host.virtual.module import VirtualDevice, describe_air, device_arguments, plugin_environment
from phy.modem.burst import BurstFormat
from phy.modem.energy import CALIBRATION_WINDOWS
from phy.modem.radio import WindowReceiver, warm_up
from phy.modem.receiver import clean
from phy.modem.transmitter import SYMBOL_ENERGY, modulate

SHAPE = BurstFormat(2, 16)


@contextmanager
def opened(air, model, rate=1e6, speed=0.25, own_gain=0.25, snr_db=30, **keys):
    """One device, which hears its own bursts as another would: at that SNR, and without overload."""
    driver = next(driver for driver in SAMPLE_DRIVERS if model in driver.models)
    station = VirtualDevice(replace(MODELS[model], own_gain=own_gain), 0, [0])
    describe_air(air, [station], (SYMBOL_ENERGY / 10 ** (snr_db / 10)) ** 0.5, speed)
    arguments = driver.virtual_arguments.format(device_arguments(air, 0))
    keys = {"frequency": 915e6, "tx_gain": 20, "rx_gain": 20, "speed": speed} | keys
    warm_up(SHAPE)
    with Device(
        driver, DeviceSettings(arguments, rate, **keys), lambda: None, plugin_environment()
    ) as device:
        yield device


def calibrated(device, shape=SHAPE):
    receiver, start = WindowReceiver(shape, 1e-9, 1.0), device.catch_up()
    receiver.energy.calibrate(
        clean(device.read(start, CALIBRATION_WINDOWS * receiver.energy.samples_needed), 0j)
    )
    return receiver


def heard_back_to_back(device, delay, frames, shape=SHAPE):
    """Each frame goes in the window after the last, and the driver never knows if another will follow."""
    receiver, windows = calibrated(device, shape), []
    start = device.catch_up() + round(0.1 * device.settings.sample_rate)
    for frame in frames:
        end = start + shape.window_samples(len(frame))
        device.send(start + shape.guard - delay, modulate(frame, shape), end + shape.guard - delay)
        windows.append((start, end - start))
        start = end
    return [receiver.hear(device.read(*window)).frame for window in windows]


def troubles(device, seconds=0.05):
    """All that it reports until so long after the newest sample that has been read."""
    device.read(device._buffer.end + round(seconds * device.settings.sample_rate), 1)
    return [event.trouble for event in device.take_events()]
