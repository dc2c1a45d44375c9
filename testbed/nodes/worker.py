"""One run on one node, in a thread of its own so that the node always answers its controller."""

import tempfile
import threading
from collections import deque
from contextlib import ExitStack
from pathlib import Path
from typing import Literal, NamedTuple

from phy.radio import RadioError
from testbed.errors import InputError
from testbed.nodes.messages import Job, ReportHead


class PackedReport(NamedTuple):
    head: ReportHead
    events: bytes
    flows: bytes


class _StoppedError(Exception):
    pass


class Worker(threading.Thread):
    def __init__(self, run: str, job: Job) -> None:
        super().__init__(daemon=True)
        self.run_id, self.job = run, job
        self.state: Literal["preparing", "ready", "running", "done", "failed"] = "preparing"
        self.failure = ""
        self.reports: deque[PackedReport] = deque()
        self.may_start, self.must_stop = threading.Event(), threading.Event()

    def run(self) -> None:
        try:
            with ExitStack() as stack:
                self._work(stack)
        except _StoppedError:
            self.failure, self.state = "it was stopped, or lost its controller", "failed"
        except (InputError, RadioError, OSError) as error:
            self.failure, self.state = str(error), "failed"
        except Exception as error:
            self.failure, self.state = repr(error), "failed"
            raise

    def _check(self) -> None:
        if self.must_stop.is_set():
            raise _StoppedError

    def _work(self, stack: ExitStack) -> None:
        # Imported here, so that a node answers from the moment that it is started.
        from testbed.nodes.group import NodeGroup
        from testbed.nodes.open_radio import open_loopback
        from testbed.scenario.load import load_scenario
        from testbed.scenario.resolve import SCENARIO_FILE

        job = self.job
        with tempfile.TemporaryDirectory() as folder:
            for name, text in job.files.items():
                Path(folder, name).write_text(text, encoding="utf-8")
            scenario = load_scenario(Path(folder, SCENARIO_FILE))
        # The controller names a missing peer sooner than this would blame the channel.
        radio = open_loopback(stack, scenario, job.node, Path(job.ports), 2 * job.patience, self._check)
        group = NodeGroup(scenario, {job.node: radio})
        self.state = "ready"
        while not self.may_start.wait(0.05):
            self._check()
        self.state = "running"
        for (report,) in group.reports():
            head = ReportHead(slot=report.slot, end=report.end, health=report.health)
            self.reports.append(PackedReport(head, report.events.tobytes(), report.flows.tobytes()))
            self._check()
        self.state = "done"
        # Slower nodes still need the samples that are queued in our ports.
        self.must_stop.wait()
