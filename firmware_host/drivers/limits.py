"""Refusing a setting that a device cannot do, with one that it can.

Some libraries throw at a value out of range, and others quietly take the nearest. So a setting is checked
against the device's ranges before it is made, and read back after.
"""

from collections.abc import Sequence

from firmware_host.drivers.interface import DeviceSettings, UnfitError

Span = tuple[float, float]


def check_channel(settings: DeviceSettings, channels: int) -> None:
    if settings.rf_channel >= channels:
        choice = "only channel 0" if channels == 1 else f"channels 0 to {channels - 1}"
        raise UnfitError(f"radio.rf_channel: the device has {choice}.")


def check_antenna(settings: DeviceSettings, side: str, antennas: Sequence[str]) -> None:
    """`side` is tx or rx."""
    if (antenna := getattr(settings, f"{side}_antenna")) and antenna not in antennas:
        raise UnfitError(f"radio.{side}_antenna: the device has {', '.join(antennas)}. Use one of those.")


def check_ranges(settings: DeviceSettings, rates: Span, frequencies: Span) -> None:
    check_tuning(settings, _nearest(settings.sample_rate, rates), _nearest(settings.frequency, frequencies))


def check_tuning(settings: DeviceSettings, rate: float, frequency: float) -> None:
    if abs(rate / settings.sample_rate - 1) > 1e-7:
        raise UnfitError(f"phy.sample_rate: the device's nearest is {rate:.9g}. Use a rate that it has.")
    if abs(frequency - settings.frequency) > settings.sample_rate / 1000:
        raise UnfitError(f"radio.frequency: the device's nearest is {frequency:.9g} Hz. Use another.")


def check_gain(settings: DeviceSettings, side: str, gains: Span) -> None:
    """Once it is tuned, since the range can depend on the frequency."""
    if not gains[0] <= getattr(settings, f"{side}_gain") <= gains[1]:
        raise UnfitError(f"radio.{side}_gain: the device takes {gains[0]:g} to {gains[1]:g} dB.")


def _nearest(value: float, span: Span) -> float:
    return min(max(value, span[0]), span[1])
