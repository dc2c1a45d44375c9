"""A device's delay, from hearing its own bursts. A receiver picks up some of its own transmitter."""

import secrets
import statistics

from firmware_host.sdr.device import Device
from phy.modem.burst import HEAD_BYTES, BurstFormat
from phy.modem.receiver import clean, receive
from phy.modem.transmitter import modulate

_BURSTS = 5
_MOST_DELAY = 2000
_LEAD_SECONDS, _SCATTER_SECONDS = 0.1, 0.01


def seconds_to_measure(rate: float) -> float:
    return _LEAD_SECONDS + _BURSTS * (_SCATTER_SECONDS + 3 * _MOST_DELAY / rate)


def measure_delay(device: Device, shape: BurstFormat) -> int | None:
    """The ticks from a burst's time to its showing in the device's own samples, or None if it does not."""
    rate, spacing = device.settings.sample_rate, 3 * _MOST_DELAY
    # Other nodes do the same at the same time. No MAC takes a frame whose first byte is 0.
    frames = [b"\0" + secrets.token_bytes(HEAD_BYTES - 1) for _ in range(_BURSTS)]
    ticks, tick = [], device.catch_up() + round(_LEAD_SECONDS * rate)
    for frame in frames:
        tick += secrets.randbelow(round(_SCATTER_SECONDS * rate) + 1)
        device.send(tick, modulate(frame, shape), tick + spacing)
        ticks.append(tick)
        tick += spacing
    delays = []
    for tick, frame in zip(ticks, frames, strict=True):
        samples = device.read(tick - _MOST_DELAY, 2 * _MOST_DELAY + shape.burst_samples(HEAD_BYTES))
        if samples is not None:
            heard = receive(clean(samples, complex(samples.mean())), shape)
            delays += [found.signal.start - _MOST_DELAY for found in heard if found.frame == frame]
    return round(statistics.median(delays)) if len(delays) >= 2 else None
