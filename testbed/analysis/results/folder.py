"""The files of one run."""

import json
import logging
import tempfile
from collections.abc import Iterable
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import TextIO

import numpy as np
from numpy.typing import NDArray

from mac.events import EventKind, Events, in_order
from testbed.analysis.captures.pcap import DISSECTOR, Pcap
from testbed.analysis.results.details import Details
from testbed.analysis.results.ledger import Ledger, Outcome
from testbed.analysis.results.summary import Summary
from testbed.errors import InputError
from testbed.host.growing_file import GrowingFile
from testbed.host.locks import folder_locked
from testbed.model.backend import Backend
from testbed.planning.options import Options
from testbed.planning.planned import PlannedScenario
from testbed.scenario.csv_text import csv_text

_SUMMARY, _DETAILS, _JOBS, _SLOTS, _PCAP = (
    "summary.json",
    "details.json",
    "jobs.csv",
    "slots.csv",
    "air.pcapng",
)
_RECORDING = ("iq.sigmf-data", "iq.sigmf-meta")
_RESERVE_BYTES = 2048  # for each flow, type and node, whose parts of the summary take about half of that


def check_vacant(path: Path, scenario: PlannedScenario, overwrite: bool) -> None:
    if path.exists() and not path.is_dir():
        raise InputError(f"{path}: is a file. Name a folder for the results.")
    if not overwrite and (taken := [file.name for file in _files(path, scenario) if file.exists()]):
        raise InputError(f"{path}: already holds {taken[0]}. Name another folder, or add --overwrite.")


def _files(path: Path, scenario: PlannedScenario) -> list[Path]:
    names = (_SUMMARY, _DETAILS, _JOBS, _SLOTS, _PCAP, DISSECTOR.name, *_RECORDING, "report.html")
    return [path / name for name in (*names, *scenario.files)]


class ResultFolder(ExitStack):
    def __init__(self, scenario: PlannedScenario, options: Options, ledger: Ledger) -> None:
        super().__init__()
        assert options.out
        self._path, self._options = options.out, options
        self._names = [scenario.names_of(flow) for flow in scenario.flows]
        links, queues = scenario.network.links, scenario.queues
        self._flows = queues.flows
        self._hop_names = [
            (links[link].name, self._names[flow][1])
            for link, flow in zip(queues.links, queues.flows, strict=True)
        ]
        self._sizes = [flow.config.packets for flow in scenario.flows]
        self._details = Details(scenario, ledger)
        self._traces: dict[str, GrowingFile] = {}
        self._pcap: Pcap | None = None
        texts = scenario.files | ({DISSECTOR.name: DISSECTOR.read_text("utf-8")} if options.pcap else {})
        try:
            self._path.mkdir(parents=True, exist_ok=True)
            self.enter_context(folder_locked(self._path))
            # All of them go, so that an earlier run's trace is never taken for this one's.
            for file in _files(self._path, scenario) if options.overwrite else []:
                file.unlink(missing_ok=True)
            for name, text in texts.items():
                with self._create(name) as created:
                    created.write(text)
            # Given back at the end, so that a full disk has room for the summary.
            self._reserve = reserve = self.enter_context(tempfile.TemporaryFile(dir=self._path))  # noqa: SIM115
            reserve.write(
                bytes(
                    _RESERVE_BYTES
                    * (
                        len(scenario.hops) * len(scenario.job_types)
                        + len(scenario.job_types)
                        + len(scenario.network.nodes)
                        + 16
                    )
                )
            )
            reserve.flush()
        except OSError as error:
            with suppress(OSError):
                self.close()
            raise InputError(
                f"{self._path}: cannot write there ({error.strerror}). Name another folder."
            ) from None
        if options.pcap:
            self._pcap = Pcap(self._grow(_PCAP).append, scenario)
        if options.trace:
            self._traces = {name: self._grow(name) for name in (_JOBS, _SLOTS)}
            self._write(_JOBS, [("link", "type", "size", "admitted_slot", "ended_slot", "outcome")])
            self._write(_SLOTS, [("slot", "link", "type")])

    def add(self, events: Events, outcomes: NDArray[np.uint8], backend: Backend) -> None:
        self._details.observe(backend)
        self._add_trace(events, outcomes)
        if self._pcap is not None:
            self._pcap.add(backend.reports)

    def finish(self, events: Events, outcomes: NDArray[np.uint8], summary: Summary) -> None:
        """The summary comes last and in one move, and says "complete" only if all else is whole."""
        try:
            self._fetch_recording()
            self._add_trace(events, outcomes)
            self._replace(_DETAILS, json.dumps(self._details.document(), separators=(",", ":")))
        except OSError:
            summary["complete"] = False
            raise
        finally:
            self._reserve.close()
            self._replace(_SUMMARY, summary_as_json(summary) + "\n")

    def _replace(self, name: str, text: str) -> None:
        draft = self._path / f".{name}.part"
        try:
            draft.write_text(text, encoding="utf-8", newline="")
            draft.replace(self._path / name)
        finally:
            draft.unlink(missing_ok=True)

    def _fetch_recording(self) -> None:
        if self._options.iq is None or self._options.logs is None:
            return
        stem = self._options.logs / self._options.taps.iq_name
        if not stem.with_suffix(".sigmf-meta").exists():
            logging.getLogger("intentmac").info("The recording is %s, among its node's own logs.", stem.name)
            return
        for name in _RECORDING:
            stem.with_suffix(Path(name).suffix).replace(self._path / name)

    def _add_trace(self, events: Events, outcomes: NDArray[np.uint8]) -> None:
        if not self._traces:
            return
        sent = in_order(events[events["kind"] == EventKind.SENT])
        self._write(
            _SLOTS, ((slot, *self._hop_names[flow]) for slot, flow in sent[["slot", "flow"]].tolist())
        )
        ended = events[outcomes != Outcome.NOTHING]
        ended["kind"], ended["flow"] = outcomes[outcomes != Outcome.NOTHING], self._flows[ended["flow"]]
        words = {outcome.value: outcome.name.lower() for outcome in Outcome}
        rows = (
            (
                *self._names[flow],
                self._sizes[flow],
                admitted,
                "" if kind == Outcome.QUEUED else slot,
                words[kind],
            )
            for slot, kind, flow, _, admitted, *_ in in_order(ended).tolist()
        )
        self._write(_JOBS, rows)

    def _grow(self, name: str) -> GrowingFile:
        return self.enter_context(closing(GrowingFile(self._path / name)))

    def _create(self, name: str) -> TextIO:
        return (self._path / name).open("x", encoding="utf-8", newline="")

    def _write(self, name: str, rows: Iterable[Iterable[object]]) -> None:
        self._traces[name].append(csv_text(rows).encode())


def summary_as_json(summary: Summary) -> str:
    return json.dumps(summary, indent=2, allow_nan=False)
