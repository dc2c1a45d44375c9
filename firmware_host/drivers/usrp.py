"""The driver `uhd`: USRPs, through `uhd.usrp.MultiUSRP` (USRP Hardware Driver manual, "Device streaming")."""

from typing import Any

import numpy as np

from firmware_host.declarations import SampleDriver
from firmware_host.drivers.interface import DeviceSettings, Habits, UnfitError, chunk_length
from firmware_host.drivers.limits import check_antenna, check_channel, check_gain, check_tuning
from firmware_host.drivers.wire import Kind, Parcel, Samples
from phy.host.libraries import Library

_TIMEOUT = 0.1
# UHD's Python package does not know its version, but its C library does.
_VERSION = """
import ctypes, uhd, zmq
text = ctypes.create_string_buffer(99)
ctypes.CDLL(uhd.libpyuhd.__file__).uhd_get_version_string(text, ctypes.c_size_t(98))
print(text.value.decode())
"""


class Usrp:
    habits = Habits()

    def __init__(self, settings: DeviceSettings) -> None:
        import uhd  # only the driver's own process has it

        self._types, self._rate, self._channel = uhd.types, settings.sample_rate, settings.rf_channel
        self._usrp = usrp = uhd.usrp.MultiUSRP(settings.device)
        self.hardware = str(usrp.get_mboard_name(0))
        check_channel(settings, min(usrp.get_rx_num_channels(), usrp.get_tx_num_channels()))
        # Rates come first: a B200 picks its master clock by them, and that upsets its time.
        usrp.set_rx_rate(self._rate, self._channel)
        usrp.set_tx_rate(self._rate, self._channel)
        for side in ("rx", "tx"):
            self._tune(settings, side)
        # It would take up our own carrier's leak during a burst, and spoil the windows after.
        usrp.set_rx_dc_offset(False, self._channel)
        arguments = uhd.usrp.StreamArgs("fc32", "sc16")
        arguments.channels = [self._channel]
        arguments.args = uhd.types.DeviceAddr(f"spp={min(chunk_length(settings), 1000)}")
        self._rx = usrp.get_rx_stream(arguments)
        # A B200 then drops the rest of a burst that has failed. An X310 judges each packet by its own time.
        arguments.args = uhd.types.DeviceAddr("underflow_policy=next_burst")
        self._tx = usrp.get_tx_stream(arguments)
        self._chunk = np.zeros(chunk_length(settings), np.complex64)
        self._received, self._event = uhd.types.RXMetadata(), uhd.types.TXAsyncMetadata()

    def _tune(self, settings: DeviceSettings, side: str) -> None:
        def call(name: str, *arguments: object) -> Any:
            return getattr(self._usrp, name.format(side))(*arguments, self._channel)

        check_antenna(settings, side, call("get_{}_antennas"))
        call("set_{}_freq", self._types.TuneRequest(settings.frequency))
        check_tuning(settings, call("get_{}_rate"), call("get_{}_freq"))
        gains = call("get_{}_gain_range")
        check_gain(settings, side, (gains.start(), gains.stop()))
        call("set_{}_gain", getattr(settings, f"{side}_gain"))
        if antenna := getattr(settings, f"{side}_antenna"):
            call("set_{}_antenna", antenna)

    def start(self) -> None:
        self._command(self._types.StreamMode.start_cont)

    def close(self) -> None:
        self._command(self._types.StreamMode.stop_cont)

    def _command(self, mode: object) -> None:
        command = self._types.StreamCMD(mode)
        command.stream_now = True
        self._rx.issue_stream_cmd(command)

    def receive(self) -> Parcel | None:
        count = self._rx.recv(self._chunk, self._received, _TIMEOUT)
        if not count:
            return None
        if not self._received.has_time_spec:
            raise UnfitError("The device does not timestamp its samples, so it cannot keep slots.")
        return Parcel(Kind.SAMPLES, self._received.time_spec.to_ticks(self._rate), self._chunk[:count])

    def write(self, samples: Samples, tick: int, starts: bool, ends: bool) -> int:
        metadata = self._types.TXMetadata()
        metadata.start_of_burst, metadata.end_of_burst, metadata.has_time_spec = starts, ends, True
        metadata.time_spec = self._types.TimeSpec.from_ticks(tick, self._rate)
        return int(self._tx.send(samples, metadata, _TIMEOUT))

    def next_event(self) -> Parcel | None:
        codes = self._types.TXMetadataEventCode
        while self._tx.recv_async_msg(self._event, 0.0):
            if (code := self._event.event_code) == codes.user_payload:
                break  # how a SoapySDR device says, endlessly, that it has no events
            if code != codes.burst_ack:
                kind = Kind.LATE if code == codes.time_error else Kind.UNDERFLOW
                return Parcel(kind, self._event.time_spec.to_ticks(self._rate))
        return None

    def now(self) -> int:
        return int(self._usrp.get_time_now().to_ticks(self._rate))

    def reference_sources(self) -> tuple[list[str], list[str]]:
        return self._usrp.get_clock_sources(0), self._usrp.get_time_sources(0)

    def use_reference(self, clock_source: str, time_source: str) -> None:
        self._usrp.set_clock_source(clock_source)
        self._usrp.set_time_source(time_source)

    def sensor(self, name: str) -> str | None:
        known = name in self._usrp.get_mboard_sensor_names(0)
        return str(self._usrp.get_mboard_sensor(name, 0).value) if known else None

    def last_pps(self) -> float:
        return float(self._usrp.get_time_last_pps().get_real_secs())

    def set_time_at_next_pps(self, seconds: int) -> None:
        self._usrp.set_time_next_pps(self._types.TimeSpec(float(seconds)))


DRIVER = SampleDriver(
    "uhd",
    Library("UHD", _VERSION, "python3-uhd python3-zmq"),
    Usrp,
    models=("b200", "b210", "b200mini", "x310", "ideal"),
    virtual_arguments="type=soapy,{}",
)
