"""A run from start to summary."""

import os
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, nullcontext
from pathlib import Path

from numba.core.errors import NumbaError

from mac.events import Events
from phy.radio import RadioError
from testbed.backends.base import Backend, Options
from testbed.backends.compiled import CompiledBackend
from testbed.backends.radios import on_simulated_radios
from testbed.errors import InputError, RunError, suggest
from testbed.interruption import Interruption
from testbed.optimum.solve import DEFAULT_SECONDS, find_optimum
from testbed.results.folder import ResultFolder, check_vacant
from testbed.results.ledger import Ledger
from testbed.results.summary import Summary, summarise
from testbed.scenario.own_policy import gist_of
from testbed.scenario.resolve import Scenario
from testbed.schedule import strides


# The simulator need not wait for these two imports.
def _on_gnuradio(scenario: Scenario, options: Options) -> AbstractContextManager[Backend]:
    from testbed.backends.gnuradio import on_gnuradio

    return on_gnuradio(scenario, options)


def _on_devices(scenario: Scenario, options: Options) -> AbstractContextManager[Backend]:
    from testbed.backends.devices import on_devices

    return on_devices(scenario, options)


BACKENDS: dict[str, Callable[[Scenario, Options], AbstractContextManager[Backend]]] = {
    "sim": lambda scenario, _: nullcontext(CompiledBackend(scenario)),
    "sim-radio": lambda scenario, _: nullcontext(on_simulated_radios(scenario)),
    "gnuradio": _on_gnuradio,
    "virtual": _on_devices,
    "hardware": _on_devices,
}

PathName = str | os.PathLike[str]


def run(
    scenario: Scenario,
    *,
    backend: str = "sim",
    out: PathName | None = None,
    trace: bool = False,
    overwrite: bool = False,
    progress: Callable[[int], object] | None = None,
    processes: bool = False,
    channel: PathName | None = None,
    ports: PathName | None = None,
    speed: float = 1.0,
    air: PathName | None = None,
    keys: PathName | None = None,
    patience: float = Options.patience,
    optimum_seconds: float = DEFAULT_SECONDS,
) -> Summary:
    """Run a scenario and return the content of summary.json. The arguments are the command's flags.

    `progress` is called now and then with the number of slots done. After Ctrl-C, or a failure on the
    way, the results so far are written and marked incomplete, and `KeyboardInterrupt` or `RunError` is
    raised.
    """
    if backend not in BACKENDS:
        raise InputError(f"There is no backend {backend!r}. {suggest(backend, BACKENDS)}")
    interruption = Interruption()
    options = Options(
        backend=backend,
        processes=processes,
        channel=_path(channel),
        ports=_path(ports),
        speed=speed,
        air=_path(air),
        keys=_path(keys),
        patience=patience,
        logs=None if out is None else Path(out, "logs").absolute(),
        check=interruption.check,
    )
    if out is not None:
        check_vacant(Path(out), scenario, overwrite)
    elif trace:
        raise InputError("A trace needs a folder to go in. Add --out DIR.")
    try:
        with ExitStack() as stack:
            ledger = Ledger(scenario)
            stack.enter_context(interruption)
            optimum = find_optimum(scenario, optimum_seconds)
            nodes = stack.enter_context(BACKENDS[backend](scenario, options))
            interruption.defer()
            folder = None
            if out is not None:
                folder = stack.enter_context(ResultFolder(Path(out), scenario, trace, overwrite))

            def record(events: Events) -> None:
                outcomes = ledger.enter(events)
                if folder is not None:
                    folder.add_trace(events, outcomes)

            failure: BaseException | None = None
            for stride in strides(scenario, nodes.longest_stride):
                try:
                    interruption.check()
                    events = nodes.advance(stride)
                except (RunError, KeyboardInterrupt) as error:
                    if isinstance(error, KeyboardInterrupt) and interruption.insisted:
                        raise
                    failure = error
                    break
                ledger.offer(stride.arrivals)
                record(events)
                if progress is not None:
                    progress(ledger.slots)
            ending = nodes.finish(ledger.slots)
            record(ending.events)
            summary = summarise(scenario, backend, ledger, ending, optimum)
            if folder is not None:
                folder.write_summary(summary)
    except NumbaError as error:
        if scenario.policy_source is None:
            raise
        raise InputError(f"{scenario.spec.mac.policy}: Numba cannot compile it.\n{gist_of(error)}") from None
    except RadioError as error:
        raise RunError(str(error)) from error
    except OSError as error:
        raise RunError(f"{error.filename or out}: {error.strerror}.") from error
    if failure is not None:
        raise failure
    return summary


def _path(name: PathName | None) -> Path | None:
    return None if name is None else Path(name)
