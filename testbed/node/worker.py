"""One run on one node, in a thread of its own so that the node always answers its controller."""

import threading
import tomllib
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Literal, NamedTuple

from phy.radio import RadioError
from testbed.errors import InputError
from testbed.control.messages import Job, Order, ReportHead, Submission

if TYPE_CHECKING:
    from testbed.node.group import NodeGroup
    from testbed.model.reports import Report
    from testbed.scenario.resolve import Scenario


class PackedReport(NamedTuple):
    head: ReportHead
    events: bytes
    flows: bytes


class _StoppedError(Exception):
    pass


class Worker(threading.Thread):
    """It imports what is slow only once it runs, so that a node answers from the moment it is started."""

    def __init__(self, order: Order, job: Job, logs: Path, trusted: bool) -> None:
        super().__init__(daemon=True)
        self.run_id, self.attempt, self.job = order.run, order.attempt, job
        self.state: Literal["preparing", "ready", "running", "done", "failed"] = "preparing"
        self.failure = ""
        self.start_time: float | None = None
        self.first_slot: int | None = None
        self.reports: deque[PackedReport] = deque()
        self.must_stop = threading.Event()
        # Not `join`, which takes a running thread for finished once a signal has interrupted it.
        self.finished = threading.Event()
        self._trusted = trusted
        self._running: tuple[Scenario, NodeGroup] | None = None
        self._taken = 0
        self._log = logs / f"{order.run}-node-{job.node}.jsonl"

    def run(self) -> None:
        try:
            with ExitStack() as stack:
                self._work(stack)
        except _StoppedError:
            self.failure, self.state = "it was stopped", "failed"
        except (InputError, RadioError, OSError) as error:
            self.failure, self.state = str(error), "failed"
        except Exception as error:
            self.failure, self.state = repr(error), "failed"
            raise
        finally:
            self.finished.set()

    def submit(self, submissions: list[Submission]) -> int:
        """Returns the last ticket taken. An order repeats the others until they are."""
        for ticket, flow, message in submissions:
            if self._running is not None and ticket > self._taken:
                scenario, group = self._running
                if flow in scenario.application_flows and not scenario.oversize(flow, len(message)):
                    group.submit(self.job.node, ticket, flow, message)
                self._taken = ticket
        return self._taken

    def _work(self, stack: ExitStack) -> None:
        from testbed.node.log import log_line
        from testbed.scenario.load import from_files

        self._check_files()
        scenario = from_files(self.job.files, {})
        self._log.parent.mkdir(parents=True, exist_ok=True)
        log = stack.enter_context(self._log.open("a", encoding="utf-8", buffering=1))
        lock_step = self.job.backend == "gnuradio"
        for report in (self._in_lock_step if lock_step else self._in_real_time)(stack, scenario):
            log.write(log_line(scenario, report))
            head = ReportHead(slot=report.slot, end=report.end, health=report.health, extras=report.extras)
            self.reports.append(PackedReport(head, report.events.tobytes(), report.flows.tobytes()))
            self._check()
        self.state = "done"
        if lock_step:
            self.must_stop.wait()  # slower nodes still need the samples that are queued in our ports

    def _check_files(self) -> None:
        """Any user of this machine can reach a port that has no keys."""
        from testbed.scenario.spec import NetworkSpec, ScenarioSpec
        from testbed.scenario.spelling import respelled

        document = respelled(tomllib.loads(self.job.files["scenario.toml"]), ScenarioSpec)
        named = [job["file"] for job in document["jobs"] if "file" in job]
        named += NetworkSpec.model_validate(document["network"]).files
        if not set(named) <= self.job.files.keys():
            raise InputError("the scenario names a file that it did not bring")
        if self._trusted:
            return
        if document["mac"]["policy"].lower().endswith(".py"):
            raise InputError("a policy file is code, which a node takes only with --keys or on ipc://.")
        if document["gateways"] or any("tun" in node for node in document["nodes"].values()):
            raise InputError("a node opens gateways only with --keys or on ipc://.")

    def _in_lock_step(self, stack: ExitStack, scenario: "Scenario") -> Iterator["Report"]:
        from testbed.node.group import NodeGroup
        from testbed.node.harness import Harness
        from testbed.node.stations import open_loopback

        # The controller names a missing peer sooner than this would blame the channel.
        job = self.job
        harness = Harness(stack, scenario, job.node, job.taps, self._log.parent)
        radio = open_loopback(
            stack, scenario, harness, Path(job.folder), 2 * job.patience, self._check, job.lasting_channel
        )
        group = NodeGroup(scenario, {harness: radio})
        self._await_start()
        self._running = scenario, group.begin()
        return (report for (report,) in group)

    def _in_real_time(self, stack: ExitStack, scenario: "Scenario") -> Iterator["Report"]:
        from testbed.node.group import NodeGroup
        from testbed.node.harness import Harness
        from testbed.node.stations import Station
        from testbed.node.survey import take_turns

        harness = Harness(stack, scenario, self.job.node, self.job.taps, self._log.parent)
        station = Station(stack, scenario, self.job, harness, self._check)
        if self.job.task == "survey":
            station.set_start(self._await_start())
            return iter([take_turns(scenario, self.job.node, station.radio)])
        group = NodeGroup(scenario, {harness: station.radio})
        self.first_slot = station.set_start(self._await_start())
        if self.first_slot >= scenario.spec.slots:
            return iter([])
        self._running = scenario, group.begin(self.first_slot)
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
