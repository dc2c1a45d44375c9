"""The driver `soapy`: other SDRs, through `SoapySDR.Device` (SoapySDR's Device.hpp, "Stream API")."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from firmware_host.declarations import SampleDriver
from firmware_host.drivers.interface import DeviceSettings, Habits, RefusedError, UnfitError, chunk_length
from firmware_host.drivers.limits import (
    Span,
    check_antenna,
    check_channel,
    check_gain,
    check_ranges,
    check_tuning,
)
from firmware_host.drivers.wire import Kind, Parcel, Samples
from phy.host.libraries import Library

_TIMEOUT_US = 100_000
_WRITE_TIMEOUT_US = 1_000_000  # libbladeRF does not say how much it took before a timeout
_IGNORE_THE_TIME = ("hackrf", "plutosdr")
_CURE = "Slots need timed transmission, which USRP, LimeSDR and bladeRF have."


class _Family(NamedTuple):
    stream_arguments: dict[str, str]
    habits: Habits


# By how the hardware's name begins. Each is asked for the smallest transfers that it has.
_FAMILIES = {
    "lime": _Family({"latency": "0"}, Habits(batch=1020, held=1020, underflows_when_idle=True)),
    "bladerf": _Family(
        {"buflen": "2048", "buffers": "128"}, Habits(batch=2048, held=2048, rest=2048, reports_late=False)
    ),
}


class Soapy:
    def __init__(self, settings: DeviceSettings) -> None:
        import SoapySDR  # only the driver's own process has it

        self._soapy, self._rate = SoapySDR, settings.sample_rate
        self._device = device = SoapySDR.Device(settings.device)
        name, self.hardware = device.getDriverKey(), str(device.getHardwareKey())
        rx, tx, channel = SoapySDR.SOAPY_SDR_RX, SoapySDR.SOAPY_SDR_TX, settings.rf_channel
        if not device.getNumChannels(tx):
            raise UnfitError(f"{name} cannot transmit. {_CURE}")
        if name.lower() in _IGNORE_THE_TIME or not device.hasHardwareTime():
            raise UnfitError(f"{name} sends a burst at once, whatever time it is given. {_CURE}")
        check_channel(settings, min(device.getNumChannels(rx), device.getNumChannels(tx)))
        self._tune(settings, "rx", rx)
        self._tune(settings, "tx", tx)
        if device.hasGainMode(rx, channel):
            device.setGainMode(rx, channel, False)  # automatic gain would move the noise floor
        device.setGain(rx, channel, settings.rx_gain)
        device.setGain(tx, channel, settings.tx_gain)
        known = (family for start, family in _FAMILIES.items() if self.hardware.lower().startswith(start))
        arguments, self.habits = next(known, _Family({}, Habits()))
        self._rx, self._tx = (
            device.setupStream(side, SoapySDR.SOAPY_SDR_CF32, [channel], arguments) for side in (rx, tx)
        )
        self._channel, self._chunk = channel, np.zeros(chunk_length(settings), np.complex64)

    def _tune(self, settings: DeviceSettings, side: str, direction: int) -> None:
        device, place = self._device, (direction, settings.rf_channel)
        check_antenna(settings, side, device.listAntennas(*place))
        check_ranges(
            settings, _ends(device.getSampleRateRange(*place)), _ends(device.getFrequencyRange(*place))
        )
        device.setSampleRate(*place, self._rate)
        device.setFrequency(*place, settings.frequency)
        check_tuning(settings, device.getSampleRate(*place), device.getFrequency(*place))
        check_gain(settings, side, _ends([device.getGainRange(*place)]))
        if antenna := getattr(settings, f"{side}_antenna"):
            device.setAntenna(*place, antenna)

    def start(self) -> None:
        for stream in (self._rx, self._tx):
            self._device.activateStream(stream)
        # It would take up our own carrier's leak during a burst, and spoil the windows after. This comes
        # last, since a LimeSDR calibrates itself when a stream is activated.
        if self._device.hasDCOffsetMode(self._soapy.SOAPY_SDR_RX, self._channel):
            self._device.setDCOffsetMode(self._soapy.SOAPY_SDR_RX, self._channel, False)

    def close(self) -> None:
        for stream in (self._tx, self._rx):
            self._device.deactivateStream(stream)
            self._device.closeStream(stream)

    def receive(self) -> Parcel | None:
        result = self._device.readStream(self._rx, [self._chunk], len(self._chunk), timeoutUs=_TIMEOUT_US)
        if result.ret <= 0:
            return None
        if not result.flags & self._soapy.SOAPY_SDR_HAS_TIME:
            raise UnfitError(f"The device does not timestamp its samples. {_CURE}")
        return Parcel(Kind.SAMPLES, self._ticks(result.timeNs), self._chunk[: result.ret])

    def write(self, samples: Samples, tick: int, starts: bool, ends: bool) -> int:
        """Every write has its time, since a LimeSDR sends one without it at once."""
        soapy = self._soapy
        flags = soapy.SOAPY_SDR_HAS_TIME | (soapy.SOAPY_SDR_END_BURST if ends else 0)
        time = soapy.ticksToTimeNs(tick, self._rate)
        taken = self._device.writeStream(
            self._tx, [samples], len(samples), flags, time, _WRITE_TIMEOUT_US
        ).ret
        if taken < 0 and taken != soapy.SOAPY_SDR_TIMEOUT:
            raise RefusedError(self._trouble(taken))
        return max(int(taken), 0)

    def next_event(self) -> Parcel | None:
        nothing = self._soapy.SOAPY_SDR_TIMEOUT, self._soapy.SOAPY_SDR_NOT_SUPPORTED
        while (status := self._device.readStreamStatus(self._tx, 0)).ret not in nothing:
            if status.ret < 0:
                is_timed = status.flags & self._soapy.SOAPY_SDR_HAS_TIME
                return Parcel(
                    self._trouble(status.ret), self._ticks(status.timeNs) if is_timed else self.now()
                )
        return None

    def now(self) -> int:
        return self._ticks(self._device.getHardwareTime())

    def reference_sources(self) -> tuple[list[str], list[str]]:
        return list(self._device.listClockSources()), list(self._device.listTimeSources())

    def use_reference(self, clock_source: str, time_source: str) -> None:
        self._device.setClockSource(clock_source)
        self._device.setTimeSource(time_source)

    def sensor(self, name: str) -> str | None:
        return str(self._device.readSensor(name)) if name in self._device.listSensors() else None

    def last_pps(self) -> float:
        return float(self._device.getHardwareTime("PPS") / 1e9)

    def set_time_at_next_pps(self, seconds: int) -> None:
        self._device.setHardwareTime(seconds * 10**9, "PPS")

    def _ticks(self, nanoseconds: int) -> int:
        return int(self._soapy.timeNsToTicks(nanoseconds, self._rate))

    def _trouble(self, code: int) -> Kind:
        return Kind.LATE if code == self._soapy.SOAPY_SDR_TIME_ERROR else Kind.UNDERFLOW


def _ends(ranges: Sequence[Any]) -> Span:
    """The gaps between them do not count, since some modules list only what they recommend."""
    least = min((part.minimum() for part in ranges), default=0)
    return least, max((part.maximum() for part in ranges), default=math.inf)


DRIVER = SampleDriver(
    "soapy",
    Library(
        "SoapySDR",
        "import numpy, SoapySDR, zmq; print(SoapySDR.getLibVersion())",
        "python3-soapysdr python3-numpy python3-zmq",
    ),
    Soapy,
    models=("ideal", "limesdr", "bladerf2", "b200", "b210", "b200mini", "x310"),
)
