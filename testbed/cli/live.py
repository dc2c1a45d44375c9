"""The table that a real-time run keeps up to date."""

import time
from collections import Counter, deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from rich.live import Live
from rich.table import Table

from testbed.backends.radios import RadioBackend
from testbed.cli.tables import make_table
from testbed.cli.terminal import stderr
from testbed.planning.planned import PlannedScenario
from testbed.running.runner import Progress

_RECENT_STRIDES = 8
_FIGURES = ["packets\nper slot", "queue", "jobs\ndropped", "SNR\n(dB)", "late\nbursts", "sync"]


class LinkBoard:
    def __init__(self, scenario: PlannedScenario) -> None:
        self._scenario = scenario
        self._delivered: deque[tuple[int, Any]] = deque([(0, 0)], maxlen=_RECENT_STRIDES + 1)
        self._recent: deque[dict[int, Counter[str]]] = deque(maxlen=_RECENT_STRIDES)

    def note(self, step: Progress) -> None:
        assert isinstance(step.backend, RadioBackend)
        self._delivered.append((step.ledger.slots, step.ledger.by_link("crossed_load")))
        self._recent.append({report.node: report.health for report in step.backend.reports})

    def table(self, step: Progress, most_rows: int) -> Table:
        assert isinstance(step.backend, RadioBackend)
        (then, before), (now, after) = self._delivered[0], self._delivered[-1]
        queues = np.bincount(self._scenario.queues.links, step.backend.flows()["backlog"])
        drops = step.ledger.by_link("dropped")
        rates, rows = (after - before) / max(now - then, 1), []
        for index, (name, *ends) in enumerate(self._scenario.network.links[:most_rows]):
            frames, snr = (
                sum(health[ends[1]][f"{key} {index}"] for health in self._recent if ends[1] in health)
                for key in ("frames", "snr")
            )
            late = sum(step.backend.health[node]["late"] for node in ends)
            figures = f"{rates[index]:.3f}", f"{queues[index]:,.0f}", f"{drops[index]:,.0f}"
            rows.append(
                [
                    name,
                    *figures,
                    f"{snr / frames / 100:.1f}" if frames else "-",
                    f"{late:,}",
                    self._sync(ends),
                ]
            )
        table = make_table(["link"], _FIGURES, rows)
        table.title = f"slot {now:,} of {self._scenario.slots:,}"
        return table

    def _sync(self, ends: list[int]) -> str:
        latest = self._recent[-1]
        if any(node not in latest for node in ends):
            return "node gone"
        return "lost" if any(latest[node]["unsynced"] for node in ends) else "ok"


@contextmanager
def live_view(scenario: PlannedScenario) -> Iterator[Callable[[Progress], None]]:
    view, shown_at = LinkBoard(scenario), 0.0
    with Live("Starting.", console=stderr, auto_refresh=False, transient=True) as live:

        def watch(step: Progress) -> None:
            nonlocal shown_at
            if not step.ledger.slots:
                return
            view.note(step)
            if time.monotonic() - shown_at > 0.25:
                shown_at = time.monotonic()
                live.update(view.table(step, max(stderr.height - 6, 1)), refresh=True)

        live.refresh()
        yield watch
