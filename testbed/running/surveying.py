"""`intentmac survey`: how strongly each radio hears each other, and the scenario that says so."""

import copy
import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

import tomli_w

from phy.frames import FrameKind
from testbed.analysis.diagnosis.attempts import Attempt
from testbed.analysis.diagnosis.causes import Reason, explain, reason_from
from testbed.analysis.diagnosis.stage import Score
from testbed.backends.devices import started_nodes
from testbed.host.interruption import Interruption
from testbed.model.reports import Report
from testbed.node.survey import frames_in_a_turn
from testbed.planning.air_advice import link_warnings
from testbed.planning.options import Options
from testbed.planning.planned import PlannedScenario
from testbed.planning.scheme_advice import AMPLE_SNR_DB, extra_snr_db, recommendation
from testbed.scenario.changing_paths import over_time
from testbed.scenario.decoding import modem_decoding
from testbed.scenario.measured_paths import MOST_SNR_DB, Measured, MeasuredPaths
from testbed.scenario.network import Network, Physics
from testbed.scenario.path_file import paths_as_csv
from testbed.scenario.radios import frame_driver
from testbed.scenario.traces.trace import NANOSECONDS

_NEARLY_ALL = 0.95
_BEYOND_CHANCE = 0.6  # a difference between the shares of two kinds
_LEAST_FLAWED = 8  # in a round
FRAME_NAMES = {FrameKind.BEACON: "beacons", FrameKind.INTENT: "control frames", FrameKind.DATA: "packets"}


class RadioPath(NamedTuple):
    sender: str
    listener: str
    heard: dict[FrameKind, int]
    sent: dict[FrameKind, int]
    snr_db: float | None
    flaw: Reason | None  # that many of its bursts were seen to have
    packets_need_db: float = 0.0  # beyond control frames

    @property
    def delivery(self) -> float:
        """The share of frames that arrived. A run needs every kind, so one that mostly fails decides it."""
        kinds = list(self.sent)
        if self.snr_db is not None and AMPLE_SNR_DB <= self.snr_db < AMPLE_SNR_DB + self.packets_need_db:
            kinds.remove(FrameKind.DATA)  # the strength accounts for their loss
        shares = [self.heard[kind] / self.sent[kind] for kind in kinds]
        pooled = sum(self.heard[kind] for kind in kinds) / sum(self.sent[kind] for kind in kinds)
        return min(shares) if max(shares) - min(shares) > _BEYOND_CHANCE else pooled

    @property
    def unexplained_delivery(self) -> float | None:
        """That share, if more were lost than the strength accounts for."""
        is_strong = self.snr_db is not None and self.snr_db >= AMPLE_SNR_DB
        return self.delivery if is_strong and self.delivery < _NEARLY_ALL else None

    def counts(self) -> list[str]:
        return [f"{self.heard[kind]} of {self.sent[kind]}" for kind in FRAME_NAMES]

    def row(self) -> list[str]:
        return [
            self.sender,
            self.listener,
            *self.counts(),
            "-" if self.snr_db is None else f"{self.snr_db:.1f}",
        ]


class Survey(NamedTuple):
    paths: list[RadioPath]  # over all rounds together
    rounds: dict[int, list[RadioPath]]  # by the nanosecond at which each began


def survey(scenario: PlannedScenario, options: Options, rounds: int) -> Survey:
    with Interruption(), started_nodes(replace(scenario, slots=rounds), options, "survey") as controller:
        reports = controller.reports(0, rounds)
    nanoseconds = round(reports[0].health["round"] * NANOSECONDS / scenario.spec.phy.sample_rate)
    each = {number * nanoseconds: _paths_in([number], scenario, reports) for number in range(rounds)}
    return Survey(_paths_in(range(rounds), scenario, reports), each)


def _paths_in(rounds: Sequence[int], scenario: PlannedScenario, reports: list[Report]) -> list[RadioPath]:
    """A path's strength is the mean in dB of the rounds in which it was found. Flaws are of all rounds."""
    in_a_turn = frames_in_a_turn(bool(frame_driver(scenario.spec.radio)))
    names, sent = scenario.network.nodes, {kind: count * len(rounds) for kind, count in in_a_turn.items()}
    paths, extra_db = [], extra_snr_db(scenario.spec.phy)
    for sender, name in enumerate(names):
        turns = [f"{number} {sender}" for number in rounds]
        for report in reports:
            heard = {kind: sum(report.health[f"{turn} {kind}"] for turn in turns) for kind in sent}
            millibels = [report.health[key] for turn in turns if (key := f"{turn} snr") in report.health]
            if any(heard.values()) or millibels:
                snr_db = min(fmean(millibels) / 100, MOST_SNR_DB) if millibels else None
                flaw = _flaw(report, sender, len(rounds)) if len(rounds) == report.end else None
                paths.append(RadioPath(name, names[report.node], heard, sent, snr_db, flaw, extra_db))
    return paths


def _flaw(report: Report, sender: int, rounds: int) -> Reason | None:
    noticed = [entry for entry in report.extras.log.noticed if entry.link == sender]
    tally = Score(Attempt(0, entry.sensed, reason_from(entry.clue)) for entry in noticed if entry.clue)
    return tally.reason if tally.failed >= _LEAST_FLAWED * rounds else None


def paths_file_beside(scenario: PlannedScenario, out: Path) -> Path | None:
    """None for serial modems, which measure no strengths."""
    return None if frame_driver(scenario.spec.radio) else out.parent / f"{out.stem}-paths.csv"


def surveyed_files(scenario: PlannedScenario, found: Survey, out: Path) -> dict[Path, str]:
    """The scenario keeps the user's own keys, so that defaults follow from the new network."""
    document, names = _moved(scenario, out.parent), scenario.network.nodes
    document.get("channel", {}).pop("decode_db", None)  # real radios have no sharp threshold
    links = [{"name": name, "tx": names[tx], "rx": names[rx]} for name, tx, rx in scenario.network.links]
    if (paths_file := paths_file_beside(scenario, out)) is None:
        hears = sorted({tuple(sorted(path[:2])) for path in found.paths})
        document["network"] = {"links": links, "hears": hears}
        return {out: tomli_w.dumps(document)}
    document["network"] = {"links": links, "paths": {"file": paths_file.name}}
    if scenario.spec.network.positions:
        document["network"]["positions"] = scenario.spec.network.positions
    # The strengths now decide what these keys did.
    document.get("channel", {}).pop("snr_db", None)
    document.get("faults", {}).pop("capture", None)
    return {paths_file: paths_as_csv(_measured(scenario, found).items()), out: tomli_w.dumps(document)}


def _measured(scenario: PlannedScenario, found: Survey) -> MeasuredPaths:
    """A path carries nothing during a round that did not find it."""
    gone = {ends: Measured(-math.inf, None) for ends, _ in _as_network(scenario, found.paths).named_paths()}
    return over_time(
        {time: gone | dict(_as_network(scenario, own).named_paths()) for time, own in found.rounds.items()}
    )


def recommended_scheme(scenario: PlannedScenario, paths: list[RadioPath]) -> str:
    return recommendation(scenario.spec, _as_network(scenario, paths))


def doubts(scenario: PlannedScenario, found: Survey) -> Iterator[str]:
    paths = found.paths
    written = "is written" if len(found.rounds) == 1 else "is the mean, and each round's own is written"
    if paths_file_beside(scenario, Path()) is None:
        yield from _doubts_about_a_graph(scenario, paths)
        return
    # A strong path that loses frames has its own warning, and more strength is not its cure.
    by_strength = replace(_as_network(scenario, paths), physics=Physics({}, None, 0.0))
    yield from link_warnings(by_strength, modem_decoding(scenario.spec))
    for path in paths:
        sender, listener = repr(path.sender), repr(path.listener)
        cure = "Check the gains and carriers."
        if path.flaw:
            advice = explain(path.flaw, scenario.spec, sender, listener)
            cure = f"Likely cause: {path.flaw.cause.value}. {advice}"
        if path.unexplained_delivery is not None:
            counts = (
                f"{count} {name}" for count, name in zip(path.counts(), FRAME_NAMES.values(), strict=True)
            )
            yield (
                f"{listener} hears {sender} at {path.snr_db:.0f} dB, yet decoded {', '.join(counts)}. "
                f"A delivery ratio of {path.delivery:.2f} {written}. {cure}"
            )
        elif path.flaw:
            yield f"What {listener} hears of {sender} is flawed, and its strength may be wrong. {cure}"


def _doubts_about_a_graph(scenario: PlannedScenario, paths: list[RadioPath]) -> Iterator[str]:
    heard, names = {path[:2]: path.delivery for path in paths}, scenario.network.nodes
    for link in scenario.network.links:
        ends = names[link.tx], names[link.rx]
        if ends not in heard and ends[::-1] not in heard:
            yield f"The ends of link {link.name!r} do not hear each other. A simulation assumes that they do."
    for (sender, listener), delivery in heard.items():
        if (listener, sender) not in heard:
            yield f"{listener!r} hears {sender!r}, but not the reverse. It is written as mutual."
        elif delivery < 0.9:
            yield f"{listener!r} hears {sender!r} only at times. It is written as hearing."


def _as_network(scenario: PlannedScenario, paths: list[RadioPath]) -> Network:
    ids = scenario.network.node_ids
    gains_db: list[dict[int, float]] = [{} for _ in ids]
    delivery = {}
    for path in paths:
        if path.snr_db is not None:
            gains_db[ids[path.sender]][ids[path.listener]] = path.snr_db
        if path.unexplained_delivery is not None:
            delivery[ids[path.sender], ids[path.listener]] = path.unexplained_delivery
    return replace(scenario.network, gains_db=gains_db, physics=Physics(delivery, None, 0.0))


def _moved(scenario: PlannedScenario, folder: Path) -> dict[str, Any]:
    """Its document, with its files named from another folder."""
    document = copy.deepcopy(scenario.document)
    for table in (*document["jobs"], *document.get("interferers", ())):
        if "file" in table:
            table["file"] = os.path.relpath(scenario.folder / table["file"], folder)
    if scenario.policy_source is not None:
        document["mac"]["policy"] = os.path.relpath(scenario.folder / scenario.spec.mac.policy, folder)
    return document
