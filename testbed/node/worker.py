"""One run on one node, in a thread of its own so that the node always answers its controller."""

import json
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Literal

from mac.events import EventKind
from phy.radio import RadioError
from testbed.errors import InputError, PolicyError
from testbed.model.configs import Assignment
from testbed.model.reports import Report, Submission
from testbed.node.group import NodeGroup
from testbed.node.harness import Harness
from testbed.node.stations import Station, open_loopback
from testbed.node.survey import take_turns


class _StoppedError(Exception):
    pass


class Worker(threading.Thread):
    def __init__(self, assignment: Assignment, log: Path) -> None:
        """`log` is the node's own record, which outlasts the loss of its controller."""
        super().__init__(daemon=True)
        self.assignment, self._log = assignment, log
        self.state: Literal["preparing", "ready", "running", "done", "failed", "refused"] = "preparing"
        self.failure = ""
        self.start_time: float | None = None
        self.first_slot: int | None = None
        self.reports: deque[Report] = deque()
        self.must_stop = threading.Event()
        # Not `join`, which takes a running thread for finished once a signal has interrupted it.
        self.finished = threading.Event()
        self._running: NodeGroup | None = None
        self._taken = 0

    def run(self) -> None:
        try:
            with ExitStack() as stack:
                self._work(stack)
        except _StoppedError:
            self.failure, self.state = "it was stopped", "failed"
        except PolicyError as error:
            self.failure, self.state = str(error), "refused"
        except (InputError, RadioError, OSError) as error:
            self.failure, self.state = str(error), "failed"
        except Exception as error:
            self.failure, self.state = repr(error), "failed"
            raise
        finally:
            self.finished.set()

    def submit(self, submissions: list[Submission]) -> int:
        """Returns the last ticket taken. An order repeats the others until they are."""
        for ticket, flow, message, waited in submissions:
            if self._running is not None and ticket > self._taken:
                self._running.submit(self.assignment.node.id, ticket, flow, message, waited)
                self._taken = ticket
        return self._taken

    def _work(self, stack: ExitStack) -> None:
        self._log.parent.mkdir(parents=True, exist_ok=True)
        log = stack.enter_context(self._log.open("a", encoding="utf-8", buffering=1))
        harness = Harness(stack, self.assignment, self._log.parent)
        lock_step = self.assignment.backend == "gnuradio"
        for report in (self._in_lock_step if lock_step else self._in_real_time)(harness):
            log.write(_log_line(self.assignment, report))
            self.reports.append(report)
            self._check()
        self.state = "done"
        if lock_step:
            self.must_stop.wait()  # slower nodes still need the samples that are queued in our ports

    def _in_lock_step(self, harness: Harness) -> Iterator[Report]:
        # The controller names a missing peer sooner than this would blame the channel.
        group = NodeGroup({harness: open_loopback(harness, 2 * self.assignment.patience, self._check)})
        self._await_start()
        self._running = group.begin()
        return (report for (report,) in group)

    def _in_real_time(self, harness: Harness) -> Iterator[Report]:
        station = Station(harness, self._check)
        if self.assignment.task == "survey":
            station.set_start(self._await_start())
            return iter([take_turns(self.assignment, station.radio)])
        group = NodeGroup({harness: station.radio})
        self.first_slot = station.set_start(self._await_start())
        if self.first_slot >= harness.shared.slots:
            return iter([])
        self._running = group.begin(self.first_slot)
        station.warm_up(self.first_slot)
        return (report for (report,) in group)

    def _await_start(self) -> float:
        self.state = "ready"
        while self.start_time is None:
            self.must_stop.wait(0.02)
            self._check()
        self.state = "running"
        return self.start_time

    def _check(self) -> None:
        if self.must_stop.is_set():
            raise _StoppedError


def _log_line(assignment: Assignment, report: Report) -> str:
    types, links = assignment.shared.job_types, assignment.node.link_names
    names = {q.id: (links[q.hop.link], types[q.job_type]) for q in assignment.node.queues.values()}
    events = [
        (slot, EventKind(kind).name.lower(), *names[queue], *job)
        for slot, kind, queue, *job, _, _ in report.events.tolist()
    ]
    entry = {"node": assignment.node.name, "slot": report.slot, "end": report.end, "health": report.health}
    return json.dumps(entry | {"events": events}) + "\n"
