"""Measuring the timing that a device and its host can keep. Only the delay's test sends any signal."""

import statistics
from typing import NamedTuple

import numpy as np

from firmware_host.drivers.wire import Kind
from firmware_host.sdr.device import Device
from phy.modem.burst import BurstFormat
from phy.modem.receiver import clean, receive
from phy.modem.transmitter import modulate
from phy.radio import Trouble

TRIES = 40
_MARGINS = [0.00025 * 2 ** (step / 2) for step in range(19)]  # up to 128 ms
_SILENCE = np.zeros(200, np.complex64)
_SECONDS_TO_REPORT = 0.15
_MOST_DELAY = 2000


class Timing(NamedTuple):
    """None is what could not be measured."""

    notices_late: bool
    lead: float | None  # seconds from reading the device's time to the earliest burst
    turnaround: float | None  # seconds from the newest sample to the earliest burst
    delay: int | None  # ticks from a burst's time to its showing in the device's own samples


def probe(device: Device, shape: BurstFormat) -> Timing:
    def least(kind: Kind) -> float | None:
        return next((margin for margin in _MARGINS if not _any_late(device, kind, margin, TRIES)), None)

    if not _any_late(device, Kind.BURST_FROM_NOW, -0.01, 1):
        return Timing(False, None, None, _delay(device, shape))
    return Timing(True, least(Kind.BURST_FROM_NOW), least(Kind.UNCHECKED_BURST), _delay(device, shape))


def _any_late(device: Device, kind: Kind, seconds: float, tries: int) -> bool:
    """Send bursts so long after the device's present time, or after the sample that has just come."""
    rate = device.settings.sample_rate
    margin, newest = round(seconds * rate), device.catch_up()
    for _ in range(tries):
        newest += max(margin, 0) + 2 * len(_SILENCE) + round(0.002 * rate)
        device.read(newest - 1, 1)
        device.send(margin if kind == Kind.BURST_FROM_NOW else newest + margin, _SILENCE, kind)
    device.read(newest + margin + round(_SECONDS_TO_REPORT * rate), 1)
    return any(event.trouble != Trouble.OVERFLOW for event in device.take_events())


def _delay(device: Device, shape: BurstFormat) -> int | None:
    """A receiver hears some of its own transmitter, unless the two share a switch."""
    delays = []
    for number in range(5):
        frame = b"prb" + bytes([number])
        burst, tick = (
            modulate(frame, shape),
            device.catch_up() + round(_MARGINS[-1] * device.settings.sample_rate),
        )
        device.send(tick, burst)
        if (samples := device.read(tick - _MOST_DELAY, 2 * _MOST_DELAY + len(burst))) is not None:
            heard = receive(clean(samples, complex(samples.mean())), shape)
            delays += [found.signal.start - _MOST_DELAY for found in heard if found.frame == frame]
    return round(statistics.median(delays)) if len(delays) >= 3 else None
