"""Measuring the timing that a device and its host can keep. Only the delay's test sends any signal."""

from typing import NamedTuple

import numpy as np

from firmware_host.drivers.wire import Kind
from firmware_host.sdr.delay import measure_delay
from firmware_host.sdr.device import Device
from phy.modem.burst import BurstFormat
from phy.radio import Trouble

TRIES = 40
_MARGINS = [0.00025 * 2 ** (step / 2) for step in range(19)]  # up to 128 ms
_SILENCE = np.zeros(200, np.complex64)
_SECONDS_TO_REPORT = 0.15


class Timing(NamedTuple):
    """None is what could not be measured."""

    notices_late: bool
    assumed_lead: float  # if above 0, it is the driver that notices, by the clock and these seconds
    least_turnaround: float  # seconds that the device's buffers take
    lead: float | None  # seconds from reading the device's time to the earliest burst
    turnaround: float | None  # seconds from the newest sample to the earliest burst
    delay: int | None  # ticks from a burst's time to its showing in the device's own samples


def probe(device: Device, shape: BurstFormat) -> Timing:
    def least(kind: Kind) -> float | None:
        return next((margin for margin in _MARGINS if not _any_late(device, kind, margin, TRIES)), None)

    rate = device.settings.sample_rate
    declared = device.assumed_lead / rate, device.least_turnaround / rate
    delay = measure_delay(device, shape)
    if not _any_late(device, Kind.BURST_FROM_NOW, -0.01, 1):
        return Timing(False, *declared, None, None, delay)
    return Timing(True, *declared, least(Kind.BURST_FROM_NOW), least(Kind.UNCHECKED_BURST), delay)


def _any_late(device: Device, kind: Kind, seconds: float, tries: int) -> bool:
    """Send bursts so long after the device's present time, or after the sample that has just come."""
    rate = device.settings.sample_rate
    margin, newest = round(seconds * rate), device.catch_up()
    spacing = 2 * len(_SILENCE) + round(0.002 * rate) + device.least_turnaround
    for _ in range(tries):
        newest += max(margin, 0) + spacing
        device.read(newest - 1, 1)
        tick = margin if kind == Kind.BURST_FROM_NOW else newest + margin
        device.send(tick, _SILENCE, tick + spacing, kind)
    device.read(newest + margin + round(_SECONDS_TO_REPORT * rate), 1)
    return any(event.trouble != Trouble.OVERFLOW for event in device.take_events())
