"""A scenario's document, checked as a whole and with its files read."""

from collections.abc import Container, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import ValidationError

from mac.registry import POLICIES
from phy.loopback.channel import Channel
from testbed.errors import InputError, KeyProblemError
from testbed.scenario.applications import check_applications
from testbed.scenario.channel import build_channel, check_channel
from testbed.scenario.checks import by_name, forbid, index_names, require
from testbed.scenario.explain import explain
from testbed.scenario.graph_file import written_out
from testbed.scenario.network import Network, build_network
from testbed.scenario.path_file import paths_as_csv
from testbed.scenario.radios import check_radios
from testbed.scenario.replay import replay_as_csv
from testbed.scenario.spec import FORMAT_VERSION, GatewaySpec, NodeSpec, ScenarioSpec, UtilitySpec
from testbed.scenario.text import read_text
from testbed.scenario.traffic import Traffic, build_traffic
from testbed.scenario.units import SECONDS, in_units

MAX_FLOWS = 1_000_000
SCENARIO_FILE, POLICY_FILE, PATHS_FILE = "scenario.toml", "policy.py", "paths-used.csv"
_DRAFT_DEADLINE = 100  # stands in for one that is given as a time, until a slot's length is known


@dataclass(frozen=True, repr=False)
class Scenario:
    document: dict[str, Any]  # as the user gave it
    folder: Path  # from which its files are named
    spec: ScenarioSpec  # with its defaults filled in; those of [mac] once it is planned
    timed_deadlines: dict[int, float]  # in seconds, by job type
    network: Network
    traffic: list[Traffic]  # by job type
    weights: list[list[float]]  # U'(0), by job type and link
    alpha: float  # of the utility
    policy_source: str | None  # of a user's own
    user_named_policy: bool  # and not the scenario's file
    node_specs: list[NodeSpec]
    gateways: dict[int, GatewaySpec]  # by flow id

    def __repr__(self) -> str:
        return f"<Scenario {self.spec.name!r}>"

    @cached_property
    def channel(self) -> Channel:
        return build_channel(self.spec, self.network)

    def files(self) -> dict[str, str]:
        """By name, the texts that repeat this scenario when they are put in one folder."""
        document = self.spec.model_dump(exclude_none=True)
        files = {}
        for index, traffic in enumerate(self.traffic):
            if traffic.replay is not None:
                name = document["jobs"][index]["file"] = f"arrivals-{index}.csv"
                files[name] = replay_as_csv(traffic.replay, list(self.network.link_ids))
        if self.spec.network.paths is not None:
            document["network"]["paths"] = {"file": PATHS_FILE}
            files[PATHS_FILE] = paths_as_csv(self.network.named_paths())
        if self.policy_source is not None:
            document["mac"]["policy"], files[POLICY_FILE] = POLICY_FILE, self.policy_source
        return {SCENARIO_FILE: tomli_w.dumps(document), **files}


def resolve(document: dict[str, Any], folder: Path, user_named_policy: bool) -> Scenario:
    """The document is left as it is. Files that it names are looked for from `folder`."""
    timed = _timed_deadlines(document)
    spec = _validated(document, timed)
    spec.network = written_out(spec.network, folder)
    network = build_network(spec.network, folder)
    check_channel(spec, network)
    links, types = network.link_ids, index_names([job.name for job in spec.jobs], "jobs")
    if len(links) * len(types) > MAX_FLOWS:
        raise KeyProblemError("jobs", f"links times job types is over {MAX_FLOWS:,}. Use fewer.")
    for index, job in enumerate(spec.jobs):
        if job.deadline <= job.size:
            raise KeyProblemError(
                f"jobs.{index}.deadline", f"must be more than the size, {job.size}. Raise it."
            )
    traffic = [build_traffic(job, links, types, spec.slots, folder) for job in spec.jobs]
    weights = _weights(spec, network)
    alpha = _alpha(spec.utility)
    _fill_drop_penalty(spec.utility, max(map(max, weights)))
    source = None if spec.mac.policy in POLICIES else _policy_source(folder / spec.mac.policy)
    nodes, gateways = check_radios(spec, network), check_applications(spec, network, types)
    return Scenario(
        document,
        folder,
        spec,
        timed,
        network,
        traffic,
        weights,
        alpha,
        source,
        user_named_policy,
        nodes,
        gateways,
    )


def _timed_deadlines(document: Mapping[str, Any]) -> dict[int, float]:
    """In seconds, by job type."""
    timed = {}
    for index, job in enumerate(document["jobs"] if isinstance(document.get("jobs"), list) else []):
        try:
            if isinstance(job, dict) and (seconds := in_units(job.get("deadline"), SECONDS)) is not None:
                timed[index] = seconds
        except ValueError as error:
            raise KeyProblemError(f"jobs.{index}.deadline", f"write a number of slots, or {error}.") from None
    return timed


def _validated(document: dict[str, Any], timed: Container[int]) -> ScenarioSpec:
    version = document.get("format_version", FORMAT_VERSION)
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise KeyProblemError("format_version", f"{version} is newer than this release. Upgrade intentmac.")
    if timed:
        draft = {"deadline": _DRAFT_DEADLINE}
        document = document | {
            "jobs": [job | draft if at in timed else job for at, job in enumerate(document["jobs"])]
        }
    try:
        return ScenarioSpec.model_validate(document)
    except ValidationError as error:
        raise InputError(explain(error, ScenarioSpec)) from None


def _policy_source(path: Path) -> str:
    """It is checked for its syntax, and not run."""
    try:
        compile(source := read_text(path), path, "exec")
    except (SyntaxError, ValueError, RecursionError) as error:
        raise KeyProblemError("mac.policy", f"{path}: {type(error).__name__}: {error}") from None
    return source


def _weights(spec: ScenarioSpec, network: Network) -> list[list[float]]:
    """U'(0), by job type and link."""
    of_links = by_name(spec.utility.weight, network.link_ids, "link", 1.0, "utility.weight")
    of_types = [
        by_name(job.weight, network.link_ids, "link", 1.0, f"jobs.{index}.weight")
        for index, job in enumerate(spec.jobs)
    ]
    return [[a * b for a, b in zip(of_links, of_type, strict=True)] for of_type in of_types]


def _alpha(utility: UtilitySpec) -> float:
    check = require if utility.kind == "alpha_fair" else forbid
    check(utility, ["alpha"], "utility", f"for the {utility.kind} utility")
    return {"log": 1.0, "linear": 0.0}.get(utility.kind, utility.alpha or 0.0)


def _fill_drop_penalty(utility: UtilitySpec, top_weight: float) -> None:
    utility.drop_penalty = utility.drop_penalty or 2 * top_weight
    if utility.drop_penalty <= top_weight:
        raise KeyProblemError(
            "utility.drop_penalty",
            f"{utility.drop_penalty:g} is not above U'(0) = {top_weight:g}, the largest weight, so "
            "admitting a job only to drop it would not lose utility. Raise it.",
        )
