"""`intentmac survey`: who hears whom, and the scenario that says so."""

import copy
import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import tomli_w

from testbed.backends.devices import started_nodes
from testbed.backends.options import Options
from testbed.interruption import Interruption
from testbed.nodes.survey import FRAMES
from testbed.scenario.resolve import Scenario


class RadioPath(NamedTuple):
    sender: str
    listener: str
    frames: int
    snr_db: float | None

    def row(self) -> list[str]:
        snr = "-" if self.snr_db is None else f"{self.snr_db:.1f}"
        return [self.sender, self.listener, f"{self.frames} of {FRAMES}", snr]


def survey(scenario: Scenario, options: Options) -> list[RadioPath]:
    with Interruption(), started_nodes(scenario, options, "survey") as controller:
        reports = controller.reports(0, 1)
    names, paths = scenario.network.nodes, []
    for sender, name in enumerate(names):
        for report in reports:
            if frames := report.health[f"{sender}"]:
                snr_db = report.health[f"{sender} snr"] / 100 / frames
                measured = scenario.node_specs[report.node].driver != "kiss"
                paths.append(RadioPath(name, names[report.node], frames, snr_db if measured else None))
    return paths


def doubts(scenario: Scenario, paths: list[RadioPath]) -> Iterator[str]:
    heard, names = {path[:2]: path.frames for path in paths}, scenario.network.nodes
    for link in scenario.network.links:
        ends = names[link.tx], names[link.rx]
        if ends not in heard and ends[::-1] not in heard:
            yield f"The ends of link {link.name!r} do not hear each other. A simulation assumes that they do."
    for (sender, listener), frames in heard.items():
        if (listener, sender) not in heard:
            yield f"{listener!r} hears {sender!r}, but not the reverse. It is written as mutual."
        elif frames < 0.9 * FRAMES:
            yield f"{listener!r} hears {sender!r} only at times. It is written as hearing."


def as_scenario(scenario: Scenario, paths: list[RadioPath], folder: Path) -> str:
    """The user's own keys, so that defaults follow from the new network. It will be saved in `folder`."""
    document, names = copy.deepcopy(scenario.document), scenario.network.nodes
    document["network"] = {
        "links": [
            {"name": name, "tx": names[tx], "rx": names[rx]} for name, tx, rx in scenario.network.links
        ],
        "hears": sorted({tuple(sorted(path[:2])) for path in paths}),
    }
    for job in document["jobs"]:
        if "file" in job:
            job["file"] = os.path.relpath(scenario.folder / job["file"], folder)
    if scenario.policy_source is not None:
        document["mac"]["policy"] = os.path.relpath(scenario.folder / scenario.spec.mac.policy, folder)
    return tomli_w.dumps(document)
