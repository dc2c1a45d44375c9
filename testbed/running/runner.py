"""A run from start to summary."""

import errno
import logging
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, closing, nullcontext
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import zmq
from numpy.typing import NDArray

from mac.events import Events
from phy.radio import RadioError
from testbed.analysis.optimum.solve import Optimum, find_optimum, time_limit
from testbed.analysis.results.details import SAMPLES
from testbed.analysis.results.folder import ResultFolder, check_vacant
from testbed.analysis.results.ledger import Ledger
from testbed.analysis.results.offered import as_offered
from testbed.analysis.results.summary import Charged, Summary, summarise
from testbed.backends.compiled import CompiledBackend
from testbed.errors import RunError
from testbed.host.interruption import Interruption
from testbed.model.backend import Backend
from testbed.model.reports import merge_events
from testbed.planning.options import Options
from testbed.planning.planned import PlannedScenario
from testbed.planning.planner import ready_to_run
from testbed.running.charging import Charging
from testbed.running.empty_turns import empty_turns_warning
from testbed.scenario.applications import exposures

Optima = tuple[Optimum, Optimum | None]  # per slot, and charged

_SECONDS_AFTER_CTRL_C = 3.0  # for the bound over the changing air of the slots that ran


class Progress(NamedTuple):
    """A run as it stands after some slots, and their events."""

    ledger: Ledger
    backend: Backend
    events: Events
    outcomes: NDArray[np.uint8]  # of each event
    optima: Optima | None  # those of real traffic are known only after the run


def execute(
    scenario: PlannedScenario,
    options: Options,
    watch: Callable[[Progress], object],
    check: Callable[[], None] | None = None,
) -> tuple[Summary, BaseException | None]:
    """The summary, and what cut the run short. `check` raises `KeyboardInterrupt` to end it."""
    scenario, options = ready_to_run(scenario), options.fitted_to(scenario)
    if options.backend == "hardware" or options.channel or options.ports:  # their air is not our model's
        scenario = replace(scenario, air_changes=False)
    for exposure in exposures(scenario.spec):
        logging.getLogger("intentmac").warning("%s", exposure)
    if options.out is not None:
        check_vacant(options.out, scenario, options.overwrite)
    try:
        with Interruption() as interruption:
            if not options.is_repeat:
                introduce_policy(scenario)
            return _execute(
                scenario, replace(options, check=check or interruption.check), watch, interruption
            )
    except MemoryError:
        raise RunError("Out of memory. Use fewer links, shorter deadlines or a lower mac.V.") from None
    except RadioError as error:
        raise RunError(str(error)) from error
    except (OSError, zmq.ZMQError) as error:
        if error.errno == errno.EMFILE:
            raise RunError(
                "This host allows too few open files. Raise `ulimit -n`, or use fewer nodes."
            ) from error
        place = getattr(error, "filename", None) or options.out
        raise RunError(f"{f'{place}: ' if place else ''}{error.strerror}.") from error


def introduce_policy(scenario: PlannedScenario) -> None:
    """Compile a user's policy, and say what could not be."""
    if file := scenario.policy.config.file:
        from testbed.own_policy.hosting import notice_for  # only a user's policy waits for it

        if notice := notice_for(file):
            logging.getLogger("intentmac").warning("%s", notice)


def _execute(
    scenario: PlannedScenario,
    options: Options,
    watch: Callable[[Progress], object],
    interruption: Interruption,
) -> tuple[Summary, BaseException | None]:
    ledger, seconds = Ledger(scenario, options.on_waveforms), time_limit(scenario, options.optimum_seconds)
    with ExitStack() as files:
        charging = files.enter_context(closing(Charging(scenario, ledger, options)))
        # Before the run if they can be, so that Ctrl-C does not wait for them.
        optima = None if scenario.application_flows else _optima(scenario, ledger, charging, seconds)
        with _open(scenario, options) as nodes:
            interruption.defer()
            folder = files.enter_context(ResultFolder(scenario, options, ledger)) if options.out else None
            # A report's curves are sampled between strides.
            longest = (
                min(nodes.longest_stride, max(scenario.slots // SAMPLES, 8))
                if folder
                else nodes.longest_stride
            )
            stopped_by: BaseException | None = None
            try:
                watch(Progress(ledger, nodes, merge_events([]), np.zeros(0, np.uint8), optima))
                for stride in scenario.strides(longest):
                    options.check()
                    events = nodes.advance(stride)
                    ledger.offer(stride.arrivals)
                    outcomes = ledger.enter(events)
                    if folder is not None:
                        folder.add(events, outcomes, nodes)
                    charging.follow()
                    watch(Progress(ledger, nodes, events, outcomes, optima))
            except (RunError, OSError, KeyboardInterrupt) as error:
                if interruption.insisted:
                    raise
                stopped_by = error
            ending = nodes.finish(ledger.slots)
        outcomes = ledger.enter(ending.events)
        earned = charging.finish()
        if scenario.air_changes and isinstance(stopped_by, KeyboardInterrupt):
            seconds = min(seconds, _SECONDS_AFTER_CTRL_C)
        if optima is None or ledger.slots < scenario.slots:
            optima = _optima(scenario, ledger, charging, seconds)
        charged = (
            None
            if earned is None or optima[1] is None
            else Charged(earned, optima[1], charging.hopeless_types())
        )
        summary = summarise(scenario, options.backend, ledger, ending, optima[0], charged)
        summary["complete"] &= stopped_by is None
        if folder is not None:
            folder.finish(ending.events, outcomes, summary)
    if isinstance(stopped_by, OSError):
        raise stopped_by
    log = logging.getLogger("intentmac")
    is_heeded = stopped_by is None and not options.is_repeat and log.isEnabledFor(logging.WARNING)
    if is_heeded and (warning := empty_turns_warning(scenario, ledger)):
        log.warning("%s", warning)
    return summary, stopped_by


def _optima(scenario: PlannedScenario, ledger: Ledger, charging: Charging, seconds: float) -> Optima:
    return find_optimum(as_offered(scenario, ledger), seconds), charging.optimum(seconds)


def _open(scenario: PlannedScenario, options: Options) -> AbstractContextManager[Backend]:
    """The simulator need not wait for the others' imports."""
    if options.backend == "gnuradio":
        from testbed.backends.gnuradio import on_gnuradio

        return on_gnuradio(scenario, options)
    if options.backend in ("virtual", "hardware"):
        from testbed.backends.devices import on_devices

        return on_devices(scenario, options)
    if options.backend in ("sim-radio", "paced"):
        from testbed.backends.stepped import on_simulated_radios

        return on_simulated_radios(scenario, options)
    return nullcontext(CompiledBackend(scenario))
