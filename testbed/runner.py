"""A run from start to summary."""

import os
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, nullcontext
from pathlib import Path

from mac.events import Events
from phy.radio import RadioError
from testbed.backends.base import Backend, Options
from testbed.backends.compiled import CompiledBackend
from testbed.backends.radios import on_simulated_radios
from testbed.errors import InputError, RunError, suggest
from testbed.interruption import Interruption
from testbed.results.folder import ResultFolder, check_vacant
from testbed.results.ledger import Ledger
from testbed.results.summary import Summary, summarise
from testbed.scenario.resolve import Scenario
from testbed.schedule import strides


def _on_gnuradio(scenario: Scenario, options: Options) -> AbstractContextManager[Backend]:
    from testbed.backends.gnuradio import on_gnuradio  # the simulator need not wait for this import

    return on_gnuradio(scenario, options)


BACKENDS: dict[str, Callable[[Scenario, Options], AbstractContextManager[Backend]]] = {
    "sim": lambda scenario, _: nullcontext(CompiledBackend(scenario)),
    "sim-radio": lambda scenario, _: nullcontext(on_simulated_radios(scenario)),
    "gnuradio": _on_gnuradio,
}
# The backends on which each option means something.
_OPTION_BACKENDS = {"processes": ["gnuradio"], "channel": ["gnuradio"], "ports": ["gnuradio"]}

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
    patience: float = Options.patience,
) -> Summary:
    """Run a scenario and return the content of summary.json. The arguments are the command's flags.

    `progress` is called now and then with the number of slots done. After Ctrl-C, or a failure on the
    way, the results so far are written and marked incomplete, and `KeyboardInterrupt` or `RunError` is
    raised.
    """
    options = Options(processes, Path(channel) if channel else None, Path(ports) if ports else None, patience)
    _check_options(backend, options)
    if out is not None:
        check_vacant(Path(out), scenario, overwrite)
    elif trace:
        raise InputError("A trace needs a folder to go in. Add --out DIR.")
    try:
        with ExitStack() as stack:
            ledger = Ledger(scenario)
            interruption = stack.enter_context(Interruption())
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
            summary = summarise(scenario, backend, ledger, ending)
            if folder is not None:
                folder.write_summary(summary)
    except RadioError as error:
        raise RunError(str(error)) from error
    except OSError as error:
        raise RunError(f"{error.filename or out}: {error.strerror}.") from error
    if failure is not None:
        raise failure
    return summary


def _check_options(backend: str, options: Options) -> None:
    if backend not in BACKENDS:
        raise InputError(f"There is no backend {backend!r}. {suggest(backend, BACKENDS)}")
    for name, backends in _OPTION_BACKENDS.items():
        if getattr(options, name) and backend not in backends:
            raise InputError(f"--{name} has no meaning on backend {backend}. Add --backend {backends[0]}.")
    if not 0 < options.patience <= 86400:
        raise InputError("--patience: give a time in seconds, above 0 and up to a day.")
