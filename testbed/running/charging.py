"""The utility with control taking its airtime (docs/results.md).

A scenario that is all in seconds pays for control as it runs. One in slots does not, since its load and
deadlines stretch with the slot. It is simulated a second time beside the run, without that stretch.
"""

import logging
from concurrent.futures import Future, ThreadPoolExecutor

from testbed.analysis.optimum.solve import Optimum, find_optimum
from testbed.analysis.results.ledger import Ledger
from testbed.analysis.results.offered import as_offered
from testbed.analysis.results.summary import net_utilities
from testbed.backends.compiled import CompiledBackend
from testbed.errors import InputError
from testbed.planning.options import Options
from testbed.planning.planned import PlannedScenario
from testbed.planning.planner import with_control_charged


class Charging:
    def __init__(self, scenario: PlannedScenario, ledger: Ledger, options: Options) -> None:
        self._second_run = None
        self._data_share = scenario.clock.packet / scenario.clock.slot
        self._charged: tuple[PlannedScenario, Ledger] | None = None
        if options.charged and "slots" not in scenario.units:
            self._charged = scenario, ledger
        # A simulated figure has no place among those of radios.
        elif options.charged and options.backend in ("sim", "sim-radio"):
            try:
                self._second_run = _SecondRun(with_control_charged(scenario), scenario, ledger)
                self._charged = self._second_run.scenario, self._second_run.ledger
            except InputError as error:
                logging.getLogger("intentmac").warning("Control's airtime cannot be charged: %s", error)

    def follow(self) -> None:
        if self._second_run:
            self._second_run.follow()

    def finish(self) -> float | None:
        if self._second_run:
            self._second_run.finish()
        if self._charged is None:
            return None
        scenario, ledger = self._charged
        return sum(net_utilities(scenario, ledger, max(ledger.slots, 1) / self._data_share))

    def optimum(self, seconds: float) -> Optimum | None:
        """It needs no control, so its slots are a packet long."""
        if self._charged is None:
            return None
        return find_optimum(as_offered(*self._charged, self._data_share), seconds)

    def hopeless_types(self) -> list[str]:
        """Those whose deadline leaves a job too few slots, once control takes its airtime."""
        return [job.name for job in self._charged[0].job_types if job.is_hopeless] if self._charged else []

    def close(self) -> None:
        if self._second_run:
            self._second_run.thread.shutdown()


class _SecondRun:
    """It keeps pace with the first in a thread, so that Ctrl-C leaves neither with work to catch up on."""

    def __init__(self, scenario: PlannedScenario, first: PlannedScenario, first_ledger: Ledger) -> None:
        self.scenario, self.ledger = scenario, Ledger(scenario, finds_causes=False)
        self._first, self._first_ledger = first, first_ledger
        self._nodes = CompiledBackend(scenario, is_muted=True)
        self._strides = scenario.strides(self._nodes.longest_stride)
        self.thread = ThreadPoolExecutor(1)
        self._work: Future[None] | None = None
        self._promised = 0

    def follow(self) -> None:
        due = -(-self._first_ledger.slots * self.scenario.slots // self._first.slots)
        if self._nodes.runs_python:  # two threads would spend their time handing Python to each other
            self._advance_to(due)
        elif due > self._promised:
            self._wait()
            self._promised = max(due, self.ledger.slots)
            self._work = self.thread.submit(self._advance_to, due)

    def finish(self) -> None:
        self.follow()
        self._wait()

    def _wait(self) -> None:
        if self._work:
            self._work.result()

    def _advance_to(self, slots: int) -> None:
        while self.ledger.slots < slots:
            stride = next(self._strides)
            self.ledger.enter(self._nodes.advance(stride))
            self.ledger.offer(stride.arrivals)
