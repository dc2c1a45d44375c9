"""A node's radio, opened and brought to the start of a run."""

import math
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import zmq

from firmware_host.declarations import FrameDriver, FrameRadio, SampleDriver
from firmware_host.drivers.interface import DeviceSettings, host_time
from firmware_host.registry import DRIVERS
from firmware_host.sdr.beacons import BeaconRadio
from firmware_host.sdr.delay import measure_delay
from firmware_host.sdr.device import Device
from firmware_host.sdr.scan import ScanningRadio
from firmware_host.sdr.stream import DeviceStream
from firmware_host.virtual.module import device_arguments, plugin_environment
from phy.loopback.port import LastingPort, LoopbackPort
from phy.modem.radio import Carrier, lead_in, warm_up
from phy.radio import Heard, Radio, Sensed
from testbed.model.configs import Assignment
from testbed.model.reports import STRIDE
from testbed.node.harness import Harness
from testbed.node.pacing import PacedRadio

_SECONDS_TO_JOIN = 0.5
_SECONDS_BETWEEN_TIME_CHECKS = 0.25
_DEVICE_KEYS = ("frequency", "tx_gain", "rx_gain", "tx_antenna", "rx_antenna", "rf_channel")

Check = Callable[[], None]


def open_loopback(harness: Harness, patience: float, check: Check) -> Radio:
    context, assignment, phy = zmq.Context(), harness.assignment, harness.shared.phy
    harness.stack.callback(context.destroy, linger=0)
    kind, folder = LastingPort if assignment.lasting_channel else LoopbackPort, Path(assignment.folder)
    port = kind(
        context, folder, harness.node.id, lead_in(phy.burst_format), assignment.clock_ratios, patience, check
    )
    if isinstance(port, LastingPort):
        harness.stack.callback(port.close)
    radio = harness.over_lossy_paths(harness.modem(port))
    return PacedRadio(radio, assignment) if assignment.is_paced else radio


def open_sdr(assignment: Assignment, check: Check) -> Device:
    keys, phy = assignment.node.radio, assignment.shared.phy
    driver = DRIVERS[keys["driver"]]
    assert isinstance(driver, SampleDriver)
    settings = DeviceSettings(
        keys["device"] or "",
        phy.sample_rate,
        **{key: keys[key] for key in _DEVICE_KEYS if keys[key] is not None},
        reference={"pps": "external", "gpsdo": "gpsdo"}.get(keys["sync"], ""),
    )
    warm_up(phy.burst_format)
    if assignment.backend == "hardware":
        return Device(driver, settings, check, {})
    device = driver.virtual_arguments.format(device_arguments(Path(assignment.folder), assignment.node.id))
    return Device(
        driver, replace(settings, device=device, speed=assignment.speed), check, plugin_environment()
    )


class Station:
    """A radio that keeps real time."""

    def __init__(self, harness: Harness, check: Check) -> None:
        assignment, node, phy = harness.assignment, harness.node, harness.shared.phy
        self._shared, self._node, self._logbook = harness.shared, node, harness.logbook
        self._speed, self._is_run = assignment.speed, assignment.task == "run"
        self._beacons = harness.shared.beacons if self._is_run else None
        self._beacon_radio: BeaconRadio | None = None
        self._timed: FrameRadio | DeviceStream
        self.radio: Radio
        if isinstance(driver := DRIVERS[node.radio["driver"]], FrameDriver):
            self._timed = harness.stack.enter_context(
                closing(driver.open(node.radio, phy.sample_rate, check))
            )
            self.radio = harness.captured(self._timed)
            return
        self._timed = stream = DeviceStream(harness.stack.enter_context(open_sdr(assignment, check)))
        carrier = Carrier()
        if self._is_run:
            self.radio = harness.modem(stream, carrier)
        else:
            self.radio = ScanningRadio(stream, phy.burst_format, phy.false_alarm)
        if self._beacons:
            self.radio = self._beacon_radio = BeaconRadio(
                self.radio, stream, phy.burst_format, self._beacons, node.id, node.keeps_the_time, carrier
            )
        self._watch_the_time(stream)
        self.radio = harness.over_lossy_paths(self.radio)

    def _watch_the_time(self, stream: DeviceStream) -> None:
        between_beacons = self._beacons.cycle * self._beacons.period if self._beacons else 0
        self._logbook.watch_the_time(
            lambda: stream.has_time,
            self._beacon_radio.take_search if self._beacon_radio else lambda: Heard(Sensed.SILENCE),
            max(between_beacons, round(_SECONDS_BETWEEN_TIME_CHECKS * self._shared.phy.sample_rate)),
        )

    def _find_delay(self, stream: DeviceStream, start: float) -> None:
        """Only once all nodes have taken their settings, and within a run only if it must."""
        given, measured = self._node.radio["delay"], None
        if given is None or host_time(self._speed) < start:
            measured = measure_delay(stream.device, self._shared.phy.burst_format)
        stream.delay = (measured or 0) if given is None else given
        self._logbook.note_delay(given, measured)

    def set_start(self, start: float) -> int:
        """`start` is the host time of slot 0. Returns the first slot that there is still time for."""
        if self._is_run and isinstance(self._timed, DeviceStream):
            self._find_delay(self._timed, start)
        self._timed.set_start(start)
        super_slot, beacons = self._shared.timeline.super_slot, self._beacons
        seconds = host_time(self._speed) - start + _SECONDS_TO_JOIN * self._speed
        earliest = seconds * self._shared.phy.sample_rate / self._shared.timeline.period
        earliest += beacons.warm_up if beacons else 0
        if earliest <= 0:
            return 0
        # A master that comes back brings a new time base, so the others must first have dropped the old.
        earliest += beacons.holdover if beacons and self._node.keeps_the_time else 0
        step = math.lcm(STRIDE, super_slot)
        return math.ceil(earliest * super_slot / step) * step

    def warm_up(self, first_slot: int) -> None:
        if self._beacons and self._beacon_radio:
            end = first_slot // self._shared.timeline.super_slot
            self._beacon_radio.warm_up(end - self._beacons.warm_up, end)
