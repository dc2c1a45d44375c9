"""A node's radio, opened and brought to the start of a run."""

import math
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

import zmq

from firmware_host.declarations import FrameRadio
from firmware_host.drivers.interface import Settings, host_time
from firmware_host.sdr.beacons import BeaconPlan, BeaconRadio
from firmware_host.sdr.delay import measure_delay
from firmware_host.sdr.device import Device
from firmware_host.sdr.scan import ScanningRadio
from firmware_host.sdr.stream import DeviceStream
from firmware_host.virtual.module import device_arguments, plugin_environment
from phy.loopback.port import LastingPort, LoopbackPort
from phy.modem.radio import Carrier, lead_in, warm_up
from phy.radio import Heard, Radio, Sensed
from testbed.node.harness import Harness
from testbed.control.messages import Job
from testbed.node.pacing import PacedRadio
from testbed.model.reports import STRIDE
from testbed.scenario.radios import frame_driver, sample_driver, time_masters
from testbed.scenario.resolve import Scenario

_SECONDS_TO_JOIN = 0.5
_SECONDS_BETWEEN_TIME_CHECKS = 0.25

Check = Callable[[], None]


def open_loopback(
    stack: ExitStack,
    scenario: Scenario,
    harness: Harness,
    ports: Path,
    patience: float,
    check: Check,
    lasting: bool,
) -> Radio:
    context = zmq.Context()
    stack.callback(context.destroy, linger=0)
    shape, channel, node = scenario.spec.phy.burst_format, scenario.channel, harness.node
    ratios = channel.tx_ratios[node], channel.rx_ratios[node]
    kind = LastingPort if lasting else LoopbackPort
    port = kind(context, ports, node, lead_in(shape), ratios, patience, check)
    if isinstance(port, LastingPort):
        stack.callback(port.close)
    radio = harness.over_lossy_paths(harness.modem(port))
    return PacedRadio(radio, scenario.spec.phy.sample_rate) if scenario.application_flows else radio


def open_sdr(scenario: Scenario, job: Job, check: Check) -> Device:
    radio, node = scenario.spec.radio, scenario.node_specs[job.node]
    assert radio and radio.frequency and node.tx_gain is not None and node.rx_gain is not None
    driver = sample_driver(node)
    settings = Settings(
        node.device or "",
        scenario.spec.phy.sample_rate,
        radio.frequency,
        node.tx_gain,
        node.rx_gain,
        node.tx_antenna or "",
        node.rx_antenna or "",
        node.rf_channel or 0,
        reference={"pps": "external", "gpsdo": "gpsdo"}.get(radio.sync or "", ""),
    )
    warm_up(scenario.spec.phy.burst_format)
    if job.backend == "hardware":
        return Device(driver, settings, check, {})
    device = driver.virtual_arguments.format(device_arguments(Path(job.folder), job.node))
    return Device(driver, replace(settings, device=device, speed=job.speed), check, plugin_environment())


def beacon_plan(scenario: Scenario) -> BeaconPlan | None:
    radio, network, timeline = scenario.spec.radio, scenario.network, scenario.timeline
    if radio is None or not timeline.beacons:
        return None
    hops = time_masters(radio, network).hops
    return BeaconPlan(scenario.network_id, len(network.nodes), timeline.beacons, timeline.period, hops)


class Station:
    """A radio that keeps real time."""

    def __init__(
        self, stack: ExitStack, scenario: Scenario, job: Job, harness: Harness, check: Check
    ) -> None:
        self._scenario, self._speed, self._logbook = scenario, job.speed, harness.logbook
        self._node, self._is_run = scenario.node_specs[job.node], job.task == "run"
        self._beacons = beacon_plan(scenario) if self._is_run else None
        self._is_master = False
        self._beacon_radio: BeaconRadio | None = None
        self._timed: FrameRadio | DeviceStream
        self.radio: Radio
        spec, phy = scenario.spec.radio, scenario.spec.phy
        assert spec
        if driver := frame_driver(spec):
            modem = driver.open(vars(spec) | vars(self._node), phy.sample_rate, check)
            self._timed = stack.enter_context(closing(modem))
            self.radio = harness.captured(modem)
            return
        self._timed = stream = DeviceStream(stack.enter_context(open_sdr(scenario, job, check)))
        carrier = Carrier()
        if self._is_run:
            self.radio = harness.modem(stream, carrier)
        else:
            self.radio = ScanningRadio(stream, phy.burst_format, phy.false_alarm)
        if self._beacons:
            self._is_master = job.node in time_masters(spec, scenario.network).nodes
            self.radio = self._beacon_radio = BeaconRadio(
                self.radio, stream, phy.burst_format, self._beacons, job.node, self._is_master, carrier
            )
        self._watch_the_time(stream)
        if job.backend == "virtual":
            self.radio = harness.over_lossy_paths(self.radio, in_survey=not self._is_run)

    def _watch_the_time(self, stream: DeviceStream) -> None:
        between_beacons = self._beacons.cycle * self._beacons.period if self._beacons else 0
        self._logbook.watch_the_time(
            lambda: stream.has_time,
            self._beacon_radio.take_search if self._beacon_radio else lambda: Heard(Sensed.SILENCE),
            max(between_beacons, round(_SECONDS_BETWEEN_TIME_CHECKS * self._scenario.spec.phy.sample_rate)),
        )

    def _find_delay(self, stream: DeviceStream, start: float) -> None:
        """Only once all nodes have taken their settings, and within a run only if it must."""
        given, measured = self._node.delay, None
        if given is None or host_time(self._speed) < start:
            measured = measure_delay(stream.device, self._scenario.spec.phy.burst_format)
        stream.delay = (measured or 0) if given is None else given
        self._logbook.note_delay(given, measured)

    def set_start(self, start: float) -> int:
        """`start` is the host time of slot 0. Returns the first slot that there is still time for."""
        if self._is_run and isinstance(self._timed, DeviceStream):
            self._find_delay(self._timed, start)
        self._timed.set_start(start)
        super_slot, beacons = self._scenario.plan.super_slot, self._beacons
        seconds = host_time(self._speed) - start + _SECONDS_TO_JOIN * self._speed
        earliest = seconds * self._scenario.spec.phy.sample_rate / self._scenario.timeline.period
        earliest += beacons.warm_up if beacons else 0
        if earliest <= 0:
            return 0
        # A master that comes back brings a new time base, so the others must first have dropped the old.
        earliest += beacons.holdover if beacons and self._is_master else 0
        step = math.lcm(STRIDE, super_slot)
        return math.ceil(earliest * super_slot / step) * step

    def warm_up(self, first_slot: int) -> None:
        if self._beacons and self._beacon_radio:
            end = first_slot // self._scenario.plan.super_slot
            self._beacon_radio.warm_up(end - self._beacons.warm_up, end)
