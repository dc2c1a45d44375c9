"""The `hardware` and `virtual` backends: every node is a process that keeps real time on a device."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Literal

from firmware_host.sdr.beacon_plan import BeaconPlan
from firmware_host.sdr.delay import seconds_to_measure
from firmware_host.virtual.models import MODELS, Model
from firmware_host.virtual.module import VirtualDevice, describe_air, plugin_environment
from phy.host.environment import allow_many_open_files, scratch_folder
from phy.modem.radio import warm_up
from testbed.backends.gain_feed import Feeder, Gains
from testbed.backends.radios import RadioBackend
from testbed.backends.stepped import compile_nodes
from testbed.control.controller import Controller
from testbed.errors import InputError
from testbed.model.configs import Assignment
from testbed.planning.assignments import assignments_for, kept_on_the_way_to
from testbed.planning.options import Options
from testbed.planning.planned import PlannedScenario
from testbed.scenario.air import nominal_seconds
from testbed.scenario.channel import clock_errors
from testbed.scenario.radios import frame_driver, sample_driver
from testbed.scenario.spec import NodeSpec

MAX_VIRTUAL_NODES = 32


@contextmanager
def on_devices(scenario: PlannedScenario, options: Options) -> Iterator[RadioBackend]:
    with started_nodes(scenario, options, "run") as controller:
        yield RadioBackend(scenario, [controller], real_time=True)


@contextmanager
def started_nodes(
    scenario: PlannedScenario, options: Options, task: Literal["run", "survey"]
) -> Iterator[Controller]:
    with device_assignments(scenario, options, task) as (assignments, scratch), ExitStack() as stack:
        if task == "run":
            compile_nodes(scenario)
        if not frame_driver(scenario.spec.radio):
            warm_up(scenario.spec.phy.burst_format)
        is_fed = options.backend == "virtual" and scenario.air_changes
        feeder = stack.enter_context(Feeder(Gains(scenario))) if is_fed else None

        def check() -> None:
            options.check()
            if feeder:
                feeder.check()

        controller = stack.enter_context(Controller(scenario, assignments, options, scratch, check))
        start = controller.start(
            _seconds_before_slot_0(scenario, assignments[0].shared.beacons) if task == "run" else 0
        )
        if feeder:
            feeder.into_files(Path(assignments[0].folder), start, options.speed)
        yield controller


def _seconds_before_slot_0(scenario: PlannedScenario, beacons: BeaconPlan | None) -> float:
    if frame_driver(scenario.spec.radio):
        return 0
    rate = scenario.spec.phy.sample_rate
    return seconds_to_measure(rate) + (beacons.warm_up * beacons.period / rate if beacons else 0)


@contextmanager
def device_assignments(
    scenario: PlannedScenario, options: Options, task: Literal["run", "survey"]
) -> Iterator[tuple[list[Assignment], Path]]:
    """What to tell each node, and a folder for scratch files."""
    if options.backend not in ("hardware", "virtual"):
        raise InputError(f"--backend {options.backend}: has no devices. Use hardware or virtual.")
    if scenario.spec.radio is None:
        raise InputError(
            "radio: missing. Nothing is sent until [radio] gives a driver, a frequency and gains."
        )
    allow_many_open_files()
    with scratch_folder() as scratch, ExitStack() as stack:
        air = (options.air or Path(scratch)).absolute()
        if options.backend == "virtual":
            _set_up_air(stack, scenario, air, options)
        else:
            _check_devices(scenario)
        terms = {
            "folder": str(air),
            "patience": options.patience,
            "speed": options.speed,
            "taps": options.taps,
        }
        assignments = assignments_for(scenario, backend=options.backend, task=task, **terms)
        if options.backend == "virtual":
            assignments = [
                replace(assignment, kept_shares=kept_on_the_way_to(scenario, node, task == "survey"))
                for node, assignment in enumerate(assignments)
            ]
        yield assignments, Path(scratch)


def _check_devices(scenario: PlannedScenario) -> None:
    owners: dict[tuple[str, str], str] = {}
    for name, node in zip(scenario.network.nodes, scenario.node_specs, strict=True):
        if node.device is None:
            raise InputError(
                f'nodes.{name}.device: missing. Name its device, as in "serial=31AB2CD" or a port.'
            )
        if (owner := owners.setdefault((node.address or "", node.device), name)) != name:
            raise InputError(f"nodes.{name}.device: is node {owner!r}'s. Give each node its own.")


def _set_up_air(stack: ExitStack, scenario: PlannedScenario, folder: Path, options: Options) -> None:
    if driver := frame_driver(scenario.spec.radio):
        raise InputError(f"radio.driver: {driver.noun} has no virtual model. Use --backend hardware.")
    if (count := len(scenario.network.nodes)) > MAX_VIRTUAL_NODES:
        raise InputError(f"network: {count} nodes, and a virtual air takes {MAX_VIRTUAL_NODES}. Use fewer.")
    if not folder.is_dir() or {",", "="} & set(str(folder)):
        raise InputError(f"--air {folder}: name a folder that exists, with no , or = in its path.")
    stack.enter_context(options.claim(folder))
    plugin_environment()
    stations, peaks = [], (1.0, 1.0)
    gains = [[complex(*gain) for gain in row] for row in scenario.channel.gains]
    if scenario.air_changes:
        changing = Gains(scenario)
        gains, peaks = (
            changing.at([0.0])[0, :, :count].tolist(),
            changing.peaks(nominal_seconds(scenario.spec)),
        )
    for node, spec in enumerate(scenario.node_specs):
        model = _model_of(spec)
        ppm = clock_errors(scenario.spec, scenario.network, model.crystal_ppm)[node]
        stations.append(VirtualDevice(model, ppm, gains[node]))
    describe_air(folder, stations, scenario.channel.noise, options.speed, peaks)


def _model_of(node: NodeSpec) -> Model:
    """A scenario that names none may describe its real devices' delay, which then holds here too."""
    if node.model:
        return MODELS[node.model]
    if not (models := sample_driver(node).models):
        raise InputError(f"radio.driver: {node.driver} has no virtual model. Use --backend hardware.")
    model = MODELS[models[0]]
    return model if node.delay is None else replace(model, delay=node.delay)
