"""Other SDRs, through `SoapySDR.Device` (SoapySDR's Device.hpp, "Stream API" and "Time API")."""

import numpy as np
import SoapySDR
from SoapySDR import SOAPY_SDR_RX as RX
from SoapySDR import SOAPY_SDR_TX as TX

from firmware_host.drivers.interface import Settings, UnfitError, check_settings, chunk_length
from firmware_host.drivers.wire import Kind, Message, Samples

_TIMEOUT_US = 100_000
_IGNORE_THE_TIME = ("hackrf", "plutosdr")
_NO_EVENT = (SoapySDR.SOAPY_SDR_TIMEOUT, SoapySDR.SOAPY_SDR_NOT_SUPPORTED)
_CURE = "Slots need timed transmission, which USRP, LimeSDR and bladeRF have."


class Soapy:
    def __init__(self, settings: Settings) -> None:
        self._rate = settings.sample_rate
        self._device = device = SoapySDR.Device(settings.device)
        name = device.getDriverKey()
        if not device.getNumChannels(TX):
            raise UnfitError(f"{name} cannot transmit. {_CURE}")
        if name.lower() in _IGNORE_THE_TIME or not device.hasHardwareTime():
            raise UnfitError(f"{name} sends a burst at once, whatever time it is given. {_CURE}")
        for side, direction in (("rx", RX), ("tx", TX)):
            device.setSampleRate(direction, 0, self._rate)
            device.setFrequency(direction, 0, settings.frequency)
            tuned = device.getSampleRate(direction, 0), device.getFrequency(direction, 0)
            gains = device.getGainRange(direction, 0)
            check_settings(settings, side, *tuned, (gains.minimum(), gains.maximum()))
            device.setGain(direction, 0, getattr(settings, f"{side}_gain"))
            if antenna := getattr(settings, f"{side}_antenna"):
                device.setAntenna(direction, 0, antenna)
        if device.hasGainMode(RX, 0):
            device.setGainMode(RX, 0, False)  # automatic gain would move the noise floor
        self._rx, self._tx = (device.setupStream(side, SoapySDR.SOAPY_SDR_CF32, [0]) for side in (RX, TX))
        self._chunk = np.zeros(chunk_length(settings), np.complex64)
        self._refused: list[Message] = []

    def start(self) -> None:
        for stream in (self._rx, self._tx):
            self._device.activateStream(stream)

    def close(self) -> None:
        for stream in (self._tx, self._rx):
            self._device.deactivateStream(stream)
            self._device.closeStream(stream)

    def receive(self) -> Message | None:
        result = self._device.readStream(self._rx, [self._chunk], len(self._chunk), timeoutUs=_TIMEOUT_US)
        if result.ret <= 0:
            return None
        if not result.flags & SoapySDR.SOAPY_SDR_HAS_TIME:
            raise UnfitError(f"The device does not timestamp its samples. {_CURE}")
        return Message(Kind.SAMPLES, self._ticks(result.timeNs), self._chunk[: result.ret])

    def write(self, samples: Samples, tick: int | None) -> int:
        flags = SoapySDR.SOAPY_SDR_END_BURST | (0 if tick is None else SoapySDR.SOAPY_SDR_HAS_TIME)
        time = SoapySDR.ticksToTimeNs(tick or 0, self._rate)
        taken = int(self._device.writeStream(self._tx, [samples], len(samples), flags, time, _TIMEOUT_US).ret)
        if taken >= 0 or taken == SoapySDR.SOAPY_SDR_TIMEOUT:
            return max(taken, 0)
        self._refused.append(Message(_trouble(taken), tick or 0))
        return len(samples)

    def next_event(self) -> Message | None:
        if self._refused:
            return self._refused.pop()
        while (status := self._device.readStreamStatus(self._tx, 0)).ret not in _NO_EVENT:
            if status.ret < 0:
                return Message(_trouble(status.ret), self._ticks(status.timeNs))
        return None

    def now(self) -> int:
        return self._ticks(self._device.getHardwareTime())

    def use_reference(self, source: str) -> None:
        self._device.setClockSource(source)
        self._device.setTimeSource(source)

    def sensor(self, name: str) -> str | None:
        return str(self._device.readSensor(name)) if name in self._device.listSensors() else None

    def last_pps(self) -> float:
        return float(self._device.getHardwareTime("PPS") / 1e9)

    def set_time_at_next_pps(self, seconds: int) -> None:
        self._device.setHardwareTime(seconds * 10**9, "PPS")

    def _ticks(self, nanoseconds: int) -> int:
        return int(SoapySDR.timeNsToTicks(nanoseconds, self._rate))


def _trouble(code: int) -> Kind:
    return Kind.LATE if code == SoapySDR.SOAPY_SDR_TIME_ERROR else Kind.UNDERFLOW
