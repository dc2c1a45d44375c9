"""From a checked scenario to a planned one."""

import logging
from dataclasses import fields, replace
from functools import cache
from pathlib import Path

from mac.paper.bounds import configure_flow
from mac.state import Settings
from phy.frames import MAX_AGE, SEQUENCE_NUMBERS
from testbed.errors import KeyProblemError
from testbed.model.timeline import Timeline
from testbed.planning.clock import Clock
from testbed.planning.deadlines import check_deadline, check_longest_route, slots_within
from testbed.planning.layout import lay_out
from testbed.planning.offers import plan_offer
from testbed.planning.outages import build_switches
from testbed.planning.planned import JobType, PlannedScenario, ScenarioFlow
from testbed.planning.policies import choose_policy, without_defaults
from testbed.scenario.radios import packet_seconds
from testbed.scenario.resolve import Scenario
from testbed.scenario.spec import ScenarioSpec
from testbed.scenario.units import Time

MAX_DELAY_BINS = 1 << 27
_MOST_SLOTS = 10**15
_DRAFT_DEADLINE = 100


def ready_to_run(scenario: PlannedScenario) -> PlannedScenario:
    if scenario.awaiting_policy is None:
        return scenario
    announce_policy_file(scenario)
    return plan_scenario(scenario.awaiting_policy, runs_file=True)


def announce_policy_file(scenario: Scenario) -> None:
    """Call it before anything here that `runs_file`."""
    if scenario.policy_source is not None and not scenario.user_named_policy:
        path = Path(scenario.policy_path).absolute()
        logging.getLogger("intentmac").warning(
            "Running the code in %s, which the scenario names as its policy.", path
        )


def under_policy(scenario: Scenario, policy: str) -> PlannedScenario:
    """A built-in one."""
    spec = scenario.spec.model_copy(update={"mac": scenario.spec.mac.model_copy(update={"policy": policy})})
    return plan_scenario(replace(scenario, spec=spec, policy_source=None))


def with_super_slot(scenario: Scenario, super_slot: int | None) -> PlannedScenario:
    """Under a built-in policy, which chooses again what the user left to it."""
    mac = without_defaults(scenario.spec.mac).model_copy(update={"super_slot": super_slot})
    return plan_scenario(replace(scenario, spec=scenario.spec.model_copy(update={"mac": mac})))


def with_control_charged(scenario: PlannedScenario) -> PlannedScenario:
    """The same loads and deadlines in seconds as if control had taken no time, though it does.

    No job arrives of a type whose deadline is then too short, since none could earn anything.
    """
    spec = scenario.spec.model_copy(update={"mac": without_defaults(scenario.spec.mac)})
    charged = in_packet_times(replace(scenario, spec=spec))
    return _plan(charged, scenario.timeline, runs_file=True, refuses_deadlines=False)


def in_packet_times(scenario: Scenario) -> Scenario:
    """A slot in its keys then stands for the same time under every policy."""
    if scenario.spec.slot_time is not None:
        return scenario
    slot_time = Time(f"{packet_seconds(scenario.spec)!r} s")
    return replace(scenario, spec=scenario.spec.model_copy(update={"slot_time": slot_time}))


def plan_scenario(scenario: Scenario, runs_file: bool = False) -> PlannedScenario:
    is_guess = scenario.policy_source is not None and not runs_file
    # A timeline that is a guess is no ground for refusing a deadline.
    return _plan(scenario, _draft_timeline(scenario, runs_file), runs_file, refuses_deadlines=not is_guess)


def _draft_timeline(scenario: Scenario, runs_file: bool) -> Timeline:
    """A slot's length depends on loads and deadlines only as they are stated. So it comes first."""
    spec, idle = _spec_to_fill(scenario.spec), [[0.0] * len(scenario.routes)] * len(scenario.traffic)
    policy = choose_policy(scenario, spec, [_DRAFT_DEADLINE], idle, runs_file)
    return lay_out(policy.exchanges, spec, len(scenario.network.nodes))


def _spec_to_fill(spec: ScenarioSpec) -> ScenarioSpec:
    are_own = (spec.mac.defaults or {}).get("policy") == spec.mac.policy
    mac = spec.mac.model_copy(deep=True) if are_own else without_defaults(spec.mac)
    return spec.model_copy(update={"mac": mac, "jobs": [job.model_copy() for job in spec.jobs]})


def _plan(
    scenario: Scenario, timeline: Timeline, runs_file: bool, refuses_deadlines: bool
) -> PlannedScenario:
    spec, network = _spec_to_fill(scenario.spec), scenario.network
    clock = Clock.of(timeline, spec)
    if (slots := clock.slots_until(spec.duration or spec.slots or 1)) > _MOST_SLOTS:
        raise KeyProblemError("duration", f"is over {_MOST_SLOTS:,} slots. Make it shorter.")
    types = []
    for index, (job, traffic) in enumerate(zip(spec.jobs, scenario.traffic, strict=True)):
        offer = plan_offer(job, f"jobs.{index}", traffic, clock, slots)
        deadline, size = slots_within(timeline, spec, job.deadline), traffic.packets
        time_limit = clock.time_limit(job.deadline)
        hops = len(scenario.longest_routes[index].links)
        if hops > 1 and time_limit is not None:
            deadline -= 1  # a relay does not know when in its slot a job arrived
        if is_hopeless := deadline <= size * hops:
            deadline, offer = size * hops + 1, replace(offer, processes=None, replay=None)
        types.append(JobType(job.name, size, min(deadline, MAX_AGE), offer, is_hopeless, time_limit))
    deadlines, rates = [job.deadline for job in types], [job.offer.rates for job in types]
    policy = choose_policy(scenario, spec, deadlines, rates, runs_file)
    for index, job_type in enumerate(types if refuses_deadlines else []):
        check_deadline(timeline, spec, index, job_type.size, len(network.nodes))
        check_longest_route(scenario, index, job_type.size, job_type.is_hopeless)
    assert spec.mac.V and spec.utility.drop_penalty
    settings = Settings(
        spec.seed,
        timeline.super_slot,
        len(types),
        spec.mac.V,
        spec.utility.drop_penalty,
        spec.utility.scale,
        scenario.alpha,
        policy.recipe.splits_jobs,
        max(exchange.window for exchange in policy.exchanges) if policy.recipe.reads_power else 0,
        policy.sensing.faintest_energy,
        policy.recipe.has_own_control,
        policy.recipe.schedule_period,
        policy.sensing.ignored_share,
    )
    configure = cache(configure_flow)
    flows = [
        ScenarioFlow(
            route,
            index,
            offer.rates[route],
            configure(
                settings,
                size,
                deadline,
                offer.max_arrivals[route],
                scenario.weights[index][route],
                scenario.traffic[index].packet_bytes,
                scenario.traffic[index].shares_packets,
                len(links),
            ),
        )
        for route, (_, links) in enumerate(scenario.routes)
        for index, (_, size, deadline, offer, *_) in enumerate(types)
    ]
    _check_memory(flows, [len(scenario.routes[flow.route].links) for flow in flows], slots)
    inherited = {field.name: getattr(scenario, field.name) for field in fields(Scenario)}
    inherited["spec"] = spec
    return PlannedScenario(
        **inherited,
        policy=policy,
        timeline=timeline,
        clock=clock,
        slots=slots,
        job_types=types,
        settings=settings,
        flows=flows,
        switches=build_switches(spec.faults.outages, network, clock, timeline.super_slot),
        awaiting_policy=None if runs_file or scenario.policy_source is None else scenario,
    )


def _check_memory(flows: list[ScenarioFlow], hops: list[int], slots: int) -> None:
    rows = (
        max(flow.config.capacity, flow.config.span) * count for flow, count in zip(flows, hops, strict=True)
    )
    if (jobs := sum(rows)) > SEQUENCE_NUMBERS:
        raise KeyProblemError(
            "mac.V",
            f"the queues need room for {jobs:,} jobs, over the limit of {SEQUENCE_NUMBERS:,}. "
            "Lower V, or use fewer links or shorter deadlines.",
        )
    if sum(min(flow.config.deadline, slots) for flow in flows) > MAX_DELAY_BINS:
        raise KeyProblemError(
            "jobs.deadline",
            f"the deadlines of all links and types add up to over {MAX_DELAY_BINS:,} slots, too many to "
            "count delays exactly. Use fewer links or shorter deadlines.",
        )
