"""A run from start to summary."""

import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from pathlib import Path

from mac.events import Events
from testbed.arrivals import ArrivalStream
from testbed.backends.base import Backend
from testbed.backends.compiled import CompiledBackend
from testbed.backends.stepped import on_simulated_radios
from testbed.errors import InputError, RunError, suggest
from testbed.results.folder import ResultFolder, check_vacant
from testbed.results.ledger import Ledger
from testbed.results.summary import Summary, summarise
from testbed.scenario.resolve import Scenario

BACKENDS: dict[str, Callable[[Scenario], AbstractContextManager[Backend]]] = {
    "sim": lambda scenario: nullcontext(CompiledBackend(scenario)),
    "sim-radio": lambda scenario: nullcontext(on_simulated_radios(scenario)),
}


def run(
    scenario: Scenario,
    *,
    backend: str = "sim",
    out: str | os.PathLike[str] | None = None,
    trace: bool = False,
    overwrite: bool = False,
    progress: Callable[[int], object] | None = None,
) -> Summary:
    """Run a scenario and return the content of summary.json.

    `out` is a folder for the result files, with jobs.csv and slots.csv if `trace`. `progress` is called
    now and then with the number of slots done. After Ctrl-C the results so far are written, marked
    incomplete, and `KeyboardInterrupt` is raised.
    """
    if backend not in BACKENDS:
        raise InputError(f"There is no backend {backend!r}. {suggest(backend, BACKENDS)}")
    if out is not None:
        check_vacant(Path(out), scenario, overwrite)
    elif trace:
        raise InputError("A trace needs a folder to go in. Add --out DIR.")
    try:
        with ExitStack() as stack:
            nodes = stack.enter_context(BACKENDS[backend](scenario))
            folder = None
            if out is not None:
                folder = stack.enter_context(ResultFolder(Path(out), scenario, trace, overwrite))
            interrupted = stack.enter_context(_deferred_interrupt())
            ledger = Ledger(scenario)

            def record(events: Events) -> None:
                outcomes = ledger.enter(events)
                if folder is not None:
                    folder.add_trace(events, outcomes)

            for events in strides(scenario, nodes, ledger):
                record(events)
                if progress is not None:
                    progress(ledger.slots)
                if interrupted.is_set():
                    break
            ending = nodes.finish(ledger.slots)
            record(ending.events)
            summary = summarise(scenario, backend, ledger, ending)
            if folder is not None:
                folder.write_summary(summary)
    except OSError as error:
        raise RunError(f"{error.filename or out}: {error.strerror}.") from error
    if not summary["complete"]:
        raise KeyboardInterrupt
    return summary


def strides(scenario: Scenario, nodes: Backend, ledger: Ledger) -> Iterator[Events]:
    """Advance through the scenario's slots, breaking off wherever a node stops or starts."""
    stream, switches = ArrivalStream(scenario), deque(scenario.switches)
    while (slot := ledger.slots) < scenario.spec.slots:
        due = []
        while switches and switches[0].slot == slot:
            due.append(switches.popleft())
        end = min(slot + nodes.stride, scenario.spec.slots)
        arrivals = stream.take((min(end, switches[0].slot) if switches else end) - slot)
        events = nodes.advance(slot, arrivals, due)
        ledger.offer(arrivals)
        yield events


@contextmanager
def _deferred_interrupt() -> Iterator[threading.Event]:
    """Let the stride under way finish, so that the books balance. A second signal does not wait."""
    interrupted = threading.Event()

    def note(*_: object) -> None:
        if interrupted.is_set():
            raise KeyboardInterrupt
        interrupted.set()

    in_main_thread = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if in_main_thread else ()
    previous = {number: signal.signal(number, note) for number in numbers}
    try:
        yield interrupted
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
