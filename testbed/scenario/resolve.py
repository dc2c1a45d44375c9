"""A scenario's document, checked as a whole and with its files read."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np
import tomli_w
from pydantic import ValidationError

from mac.config import Hop
from mac.registry import POLICIES
from phy.loopback.channel import Channel
from sim_backend.air.model import Air
from testbed.errors import InputError, KeyProblemError
from testbed.model.configs import TunConfig
from testbed.scenario.air import (
    air_changes,
    changing_air,
    still_air,
    with_means,
    with_steady_noise,
    with_strengths,
)
from testbed.scenario.applications import check_applications
from testbed.scenario.channel import build_channel, check_channel
from testbed.scenario.checks import Names, by_name, forbid, index_names, require
from testbed.scenario.explain import explain
from testbed.scenario.graphs.network_keys import written_out
from testbed.scenario.interferers import Intruder, check_interferers
from testbed.scenario.ip_routes import build_tuns
from testbed.scenario.network import Network
from testbed.scenario.noise_trace import noise_trace_text
from testbed.scenario.path_file import paths_as_csv
from testbed.scenario.radios import check_radios
from testbed.scenario.routes import Route, hops_of, network_and_routes, route_ids
from testbed.scenario.spec import FORMAT_VERSION, GatewaySpec, NodeSpec, ScenarioSpec, UtilitySpec
from testbed.scenario.text import read_text
from testbed.scenario.tracks import Track, tracks_as_csv
from testbed.scenario.traffic import Traffic, build_traffic
from testbed.scenario.units import Time

MAX_FLOWS = 1_000_000
SCENARIO_FILE, POLICY_FILE, PATHS_FILE = "scenario.toml", "policy.py", "paths-used.csv"
TRACKS_FILE = "tracks-used.csv"
_SLOTS = 100_000


@dataclass(frozen=True, repr=False)
class Scenario:
    document: dict[str, Any]  # as the user gave it
    folder: Path  # from which its files are named
    spec: ScenarioSpec  # with its defaults filled in; those of [mac] once it is planned
    notices: list[str]  # of what its files hold and it leaves out
    network: Network
    routes: list[Route]
    traffic: list[Traffic]  # by job type
    weights: list[list[float]]  # U'(0), by job type and route
    alpha: float  # of the utility
    policy_source: str | None  # of a user's own
    policy_path: str  # by which to name that file
    user_named_policy: bool  # and not the scenario's file
    node_specs: list[NodeSpec]
    gateways: dict[int, GatewaySpec]  # by flow id
    tuns: dict[int, TunConfig]  # by node
    intruders: list[Intruder]
    air_changes: bool  # a backend that cannot make it change sets this to false

    def __repr__(self) -> str:
        return f"<Scenario {self.spec.name!r}>"

    def new_air(self, fades: bool = True) -> Air:
        if self.air_changes:
            return changing_air(self.spec, self.network, self.intruders, fades)
        return still_air(self.spec, self.network)

    @cached_property
    def physical(self) -> Network | None:
        """The network, if strengths decide what is heard. On a graph they do once the air changes."""
        return with_strengths(self.spec, self.network) if self.network.physics or self.air_changes else None

    @cached_property
    def in_steady_noise(self) -> Network:
        """What a fixed plan, and advice on a link, can count on."""
        return with_steady_noise(self.spec, self.network, self.intruders)

    @cached_property
    def channel(self) -> Channel:
        return build_channel(self.spec, self.network)

    @cached_property
    def units(self) -> set[Literal["slots", "seconds"]]:
        """In which it gives its traffic, deadlines and outages."""
        if self.spec.slot_time is not None:
            return {"seconds"}
        times: list[object] = [
            at for outage in self.spec.faults.outages for at in (outage.stop, outage.restart)
        ]
        times += [time for job in self.spec.jobs for time in (job.deadline, job.on_slots, job.off_slots)]
        timed = {isinstance(time, Time) for time in times if time}
        timed |= {own.in_seconds for own in self.traffic if own.trace or any(own.rates)}
        return {"seconds" if is_timed else "slots" for is_timed in timed}

    @cached_property
    def route_ids(self) -> Names:
        return route_ids(self.spec, self.routes)

    @cached_property
    def hops(self) -> list[Hop]:
        return hops_of(self.routes)

    def nodes_on(self, route: Route) -> list[int]:
        links = [self.network.links[link] for link in route.links]
        return [links[0].tx, *(link.rx for link in links)]

    @cached_property
    def loaded_links(self) -> list[int]:
        return sorted({link for route in self.loaded_routes for link in self.routes[route].links})

    @cached_property
    def loaded_routes(self) -> list[int]:
        """Those that may be offered a job."""
        return sorted(
            {route for job_type in range(len(self.traffic)) for route in self._routes_with(job_type)}
        )

    @cached_property
    def longest_routes(self) -> list[Route]:
        """By job type, among those on which it may be offered."""
        by_type = (
            [self.routes[route] for route in self._routes_with(own)] for own in range(len(self.traffic))
        )
        return [max(own, key=lambda route: len(route.links), default=Route("", (0,))) for own in by_type]

    def _routes_with(self, job_type: int) -> list[int]:
        traffic, is_real = self.traffic[job_type], self.spec.jobs[job_type].arrivals == "application"
        if traffic.trace:
            return sorted(set(traffic.trace.links.tolist()))
        return [route for route, rate in enumerate(traffic.rates) if rate or is_real]

    @property
    def is_timed(self) -> bool:
        """Whether a slot's length has any bearing on what it does."""
        return "seconds" in self.units or self.spec.duration is not None

    @cached_property
    def files(self) -> dict[str, str]:
        """By name, the texts that repeat this scenario when they are put in one folder."""
        document = self.spec.model_dump(exclude_none=True)
        document["format_version"], files = FORMAT_VERSION, {}
        for index, (job, traffic) in enumerate(zip(document["jobs"], self.traffic, strict=True)):
            if traffic.trace is not None:
                name = job["file"] = f"arrivals-{index}.csv"
                files[name] = traffic.trace.as_csv(list(self.route_ids))
                for applied in ("link", "match"):
                    job.pop(applied, None)
        if self.spec.network.paths is not None:
            document["network"]["paths"] = {"file": PATHS_FILE}
            files[PATHS_FILE] = paths_as_csv(self.network.named_paths())
        if (physics := self.network.physics) and physics.tracks and not self.spec.network.waypoints:
            assert physics.points is not None
            still = {node: Track(np.array([[0, *point]])) for node, point in enumerate(physics.points)}
            tracks = {self.network.nodes[node]: track for node, track in {**still, **physics.tracks}.items()}
            document["network"]["positions"], files[TRACKS_FILE] = (
                {"file": TRACKS_FILE},
                tracks_as_csv(tracks),
            )
        for index, intruder in enumerate(self.intruders):
            if intruder.readings is not None:
                name = document["interferers"][index]["file"] = f"noise-{index}.txt"
                files[name] = noise_trace_text(intruder.readings)
        if self.policy_source is not None:
            document["mac"]["policy"], files[POLICY_FILE] = POLICY_FILE, self.policy_source
            if "defaults" in document["mac"]:
                document["mac"]["defaults"]["policy"] = POLICY_FILE
        return {SCENARIO_FILE: tomli_w.dumps(document), **files}


def resolve(document: dict[str, Any], folder: Path, user_named_policy: bool) -> Scenario:
    """The document is left as it is. Files that it names are looked for from `folder`."""
    spec = _validated(document)
    if spec.duration is None:
        spec.slots = spec.slots or _SLOTS
    else:
        forbid(spec, ["slots"], "", "beside a duration")
    notices: list[str] = []
    spec.network = written_out(spec.network, folder, notices, spec.routes is not None)
    network, routes = network_and_routes(spec, folder, notices)
    check_channel(spec, network)
    ids, types = route_ids(spec, routes), index_names([job.name for job in spec.jobs], "jobs")
    if sum(len(route.links) for route in routes) * len(types) > MAX_FLOWS:
        raise KeyProblemError(
            "jobs", f"{'hops' if spec.routes else 'links'} times job types is over {MAX_FLOWS:,}. Use fewer."
        )
    traffic = build_traffic(spec, ids, types, folder, notices)
    weights = _weights(spec, ids)
    alpha = _alpha(spec.utility)
    _fill_drop_penalty(spec.utility, max(map(max, weights)))
    source = None if spec.mac.policy in POLICIES else _policy_source(folder / spec.mac.policy)
    nodes, gateways = check_radios(spec, network), check_applications(spec, ids, types)
    intruders = check_interferers(spec, network, folder, notices)
    network = with_means(spec, network)
    return Scenario(
        document,
        folder,
        spec,
        notices,
        network,
        routes,
        traffic,
        weights,
        alpha,
        source,
        str(folder / spec.mac.policy),
        user_named_policy,
        nodes,
        gateways,
        build_tuns(spec, network, routes, traffic, nodes, gateways),
        intruders,
        air_changes(spec, network),
    )


def _validated(document: dict[str, Any]) -> ScenarioSpec:
    version = document.get("format_version", FORMAT_VERSION)
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise KeyProblemError("format_version", f"{version} is newer than this release. Upgrade intentmac.")
    try:
        return ScenarioSpec.model_validate(document)
    except ValidationError as error:
        raise InputError(explain(error, ScenarioSpec)) from None


def _policy_source(path: Path) -> str:
    """It is checked for its syntax, and not run."""
    source = read_text(path)
    try:
        compile(source, path, "exec")
    except (SyntaxError, ValueError, RecursionError) as error:
        raise KeyProblemError("mac.policy", f"{path}: {type(error).__name__}: {error}") from None
    return source


def _weights(spec: ScenarioSpec, routes: Names) -> list[list[float]]:
    """U'(0), by job type and route."""
    of_routes = by_name(spec.utility.weight, routes, "link", 1.0, "utility.weight")
    of_types = [
        by_name(job.weight, routes, "link", 1.0, f"jobs.{index}.weight")
        for index, job in enumerate(spec.jobs)
    ]
    return [[a * b for a, b in zip(of_routes, of_type, strict=True)] for of_type in of_types]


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
