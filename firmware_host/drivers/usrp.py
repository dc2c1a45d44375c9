"""USRPs, through `uhd.usrp.MultiUSRP` (USRP Hardware Driver manual, "Device streaming")."""

from typing import Any

import numpy as np
import uhd

from firmware_host.drivers.interface import Settings, UnfitError, check_settings, chunk_length
from firmware_host.drivers.wire import Kind, Message, Samples

_TIMEOUT = 0.1
_Event = uhd.types.TXMetadataEventCode
_HARMLESS = (_Event.burst_ack, _Event.user_payload)


class Usrp:
    def __init__(self, settings: Settings) -> None:
        self._rate = settings.sample_rate
        self._usrp = usrp = uhd.usrp.MultiUSRP(settings.device)
        # Rates come first: a B200 picks its master clock by them, and that upsets its time.
        usrp.set_rx_rate(self._rate)
        usrp.set_tx_rate(self._rate)
        for side in ("rx", "tx"):
            self._tune(settings, side)
        arguments = uhd.usrp.StreamArgs("fc32", "sc16")
        arguments.channels = [0]
        arguments.args = uhd.types.DeviceAddr(f"spp={min(chunk_length(settings), 1000)}")
        self._rx = usrp.get_rx_stream(arguments)
        # What is left of a burst after an underflow must be dropped, and not sent late.
        arguments.args = uhd.types.DeviceAddr("underflow_policy=next_burst")
        self._tx = usrp.get_tx_stream(arguments)
        self._chunk = np.zeros(chunk_length(settings), np.complex64)
        self._received, self._event = uhd.types.RXMetadata(), uhd.types.TXAsyncMetadata()

    def _tune(self, settings: Settings, side: str) -> None:
        def call(name: str, *arguments: object) -> Any:
            return getattr(self._usrp, name.format(side))(*arguments)

        call("set_{}_freq", uhd.types.TuneRequest(settings.frequency))
        gains = call("get_{}_gain_range")
        check_settings(
            settings, side, call("get_{}_rate"), call("get_{}_freq"), (gains.start(), gains.stop())
        )
        call("set_{}_gain", getattr(settings, f"{side}_gain"))
        if antenna := getattr(settings, f"{side}_antenna"):
            call("set_{}_antenna", antenna)

    def start(self) -> None:
        self._command(uhd.types.StreamMode.start_cont)

    def close(self) -> None:
        self._command(uhd.types.StreamMode.stop_cont)

    def _command(self, mode: object) -> None:
        command = uhd.types.StreamCMD(mode)
        command.stream_now = True
        self._rx.issue_stream_cmd(command)

    def receive(self) -> Message | None:
        count = self._rx.recv(self._chunk, self._received, _TIMEOUT)
        if not count:
            return None
        if not self._received.has_time_spec:
            raise UnfitError("The device does not timestamp its samples, so it cannot keep slots.")
        return Message(Kind.SAMPLES, self._received.time_spec.to_ticks(self._rate), self._chunk[:count])

    def write(self, samples: Samples, tick: int | None) -> int:
        metadata = uhd.types.TXMetadata()
        metadata.start_of_burst = metadata.has_time_spec = tick is not None
        metadata.end_of_burst = True
        if tick is not None:
            metadata.time_spec = uhd.types.TimeSpec.from_ticks(tick, self._rate)
        return int(self._tx.send(samples.copy(), metadata, _TIMEOUT))

    def next_event(self) -> Message | None:
        while self._tx.recv_async_msg(self._event, 0.0):
            if (code := self._event.event_code) not in _HARMLESS:
                kind = Kind.LATE if code == _Event.time_error else Kind.UNDERFLOW
                return Message(kind, self._event.time_spec.to_ticks(self._rate))
            if code == _Event.user_payload:
                break  # how a SoapySDR device says, endlessly, that it has no events
        return None

    def now(self) -> int:
        return int(self._usrp.get_time_now().to_ticks(self._rate))

    def use_reference(self, source: str) -> None:
        self._usrp.set_clock_source(source)
        self._usrp.set_time_source(source)

    def sensor(self, name: str) -> str | None:
        known = name in self._usrp.get_mboard_sensor_names(0)
        return str(self._usrp.get_mboard_sensor(name, 0).value) if known else None

    def last_pps(self) -> float:
        return float(self._usrp.get_time_last_pps().get_real_secs())

    def set_time_at_next_pps(self, seconds: int) -> None:
        self._usrp.set_time_next_pps(uhd.types.TimeSpec(float(seconds)))
