"""A running network that a Python program sends through."""

import queue
import threading
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from mac.jit import NONE
from testbed.analysis.results.ledger import Outcome
from testbed.analysis.results.summary import Summary
from testbed.backends.radios import RadioBackend
from testbed.errors import InputError, RunError, suggest
from testbed.model.configs import Taps, oversize
from testbed.planning.options import Options
from testbed.planning.planned import PlannedScenario
from testbed.running.runner import Progress, execute

MOST_UNREAD = 4096  # messages that were delivered


class Message(NamedTuple):
    link: str
    type: str
    payload: bytes


class _ClosedError(KeyboardInterrupt):
    pass


class Session:
    """See docs/applications.md. After `close`, `summary` is the content of summary.json."""

    def __init__(self, scenario: PlannedScenario, options: Options) -> None:
        self.summary: Summary | None = None
        self._scenario = scenario
        self._flows = {scenario.names_of(scenario.flows[flow]): flow for flow in scenario.application_flows}
        if not self._flows:
            raise InputError('jobs: none has arrivals = "application", so nothing can be submitted. Add one.')
        self._lock = threading.RLock()
        self._tickets = 0
        self._unoffered: dict[int, Future[str]] = {}
        self._admitted: dict[tuple[int, int], Future[str]] = {}  # by flow and sequence
        self._inbox: queue.Queue[Message] = queue.Queue(MOST_UNREAD)
        self._backend: RadioBackend | None = None
        self._failure: BaseException | None = None
        self._running, self._closing = threading.Event(), threading.Event()
        self._thread = threading.Thread(
            target=self._run,
            args=[replace(options, taps=Taps(relay=True))],
            daemon=True,
        )
        self._thread.start()
        try:
            self._running.wait()
        finally:
            if self._backend is None:
                self.close()

    def submit(self, link: str, type: str, payload: bytes) -> Future[str]:
        """Its result is "refused", "delivered" or "dropped", or "queued" if the run ends first."""
        if (flow := self._flows.get((link, type))) is None:
            known = suggest(f"{type} on {link}", (f"{kind} on {name}" for name, kind in self._flows))
            place = f"{self._scenario.route_ids.noun} {link!r}"
            raise InputError(f"There are no application jobs of type {type!r} on {place}. {known}")
        payload = bytes(memoryview(payload))
        packets, packet_bytes = (
            self._scenario.flows[flow].config.packets,
            self._scenario.spec.phy.packet_bytes,
        )
        if complaint := oversize(len(payload), packets, packet_bytes, type):
            raise InputError(complaint)
        outcome: Future[str] = Future()
        outcome.set_running_or_notify_cancel()
        with self._lock:
            if self._backend is None:
                raise RunError(f"The run has ended. {self._failure or ''}".strip())
            self._tickets += 1
            if self._backend.submit(self._tickets, flow, payload):
                self._unoffered[self._tickets] = outcome
            else:
                outcome.set_result("refused")
        return outcome

    def receive(self, timeout: float | None = None) -> Message | None:
        """The next message that any node received. None after the timeout, or when there will be no more."""
        with suppress(queue.Empty):
            while timeout is None and self._thread.is_alive() and self._inbox.empty():
                self._thread.join(0.005)
            return self._inbox.get(timeout=timeout if self._thread.is_alive() else 0)
        return None

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        failure, self._failure = self._failure, None
        if failure is not None:
            raise failure

    def __enter__(self) -> "Session":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _run(self, options: Options) -> None:
        try:
            self.summary, stopped_by = execute(self._scenario, options, self._watch, self._check)
            self._failure = None if isinstance(stopped_by, _ClosedError) else stopped_by
        except _ClosedError:
            pass
        except Exception as error:
            self._failure = error
        finally:
            with self._lock:
                self._backend = None
                for outcome in self._unoffered.values():
                    outcome.set_result("refused")
                for outcome in self._admitted.values():
                    outcome.set_result("queued")
            self._running.set()

    def _check(self) -> None:
        if self._closing.is_set():
            raise _ClosedError

    def _watch(self, step: Progress) -> None:
        assert isinstance(step.backend, RadioBackend)
        with self._lock:
            self._backend = step.backend
            self._running.set()
            for report in step.backend.reports:
                for flow, payload in report.extras.deliveries:
                    if self._inbox.full():
                        with suppress(queue.Empty):
                            self._inbox.get_nowait()
                    self._inbox.put(Message(*self._scenario.names_of(self._scenario.flows[flow]), payload))
            for ticket, flow, sequence, _ in step.backend.submissions.receipts:
                if sequence == NONE:
                    self._unoffered.pop(ticket).set_result("refused")
                else:
                    self._admitted[flow, sequence] = self._unoffered.pop(ticket)
            self._settle(step)

    def _settle(self, step: Progress) -> None:
        ended = step.outcomes != Outcome.NOTHING
        for (hop, sequence), outcome in zip(
            step.events[ended][["flow", "sequence"]].tolist(), step.outcomes[ended], strict=True
        ):
            if future := self._admitted.pop((int(self._scenario.queues.flows[hop]), sequence), None):
                future.set_result(Outcome(outcome).name.lower())
