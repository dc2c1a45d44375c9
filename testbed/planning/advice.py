"""What is legal in a scenario, and likely to disappoint."""

import math
from collections.abc import Iterator, Sequence

from phy.modem.acquisition import MAX_ACQUIRED_OFFSET
from testbed.errors import some_of
from testbed.planning.air_advice import air_warnings
from testbed.planning.change_advice import change_warnings
from testbed.planning.crowds import heavy_clique
from testbed.planning.planned import PlannedScenario
from testbed.planning.scheme_advice import scheme_warnings
from testbed.scenario.channel import clock_errors
from testbed.scenario.ip_routes import tun_warnings
from testbed.scenario.radios import time_masters
from testbed.scenario.traces.clock_steps import CLOSE_STEPS
from testbed.scenario.units import worded_time

_LONGEST_ADVISED = 10**8  # seconds, which every plan's number of slots allows
_MOST_NAMED = 20
_WIDEST_WEIGHT = 1e5  # a frame's price has a factor of 100 more each way, for rates and urgency


def warnings_for(scenario: PlannedScenario) -> list[str]:
    of_paper = (
        [*_persistence(scenario), *_threshold(scenario)]
        if "Z" in scenario.policy.recipe.bounded_queues
        else []
    )
    return [
        *air_warnings(scenario),
        *change_warnings(scenario),
        *scheme_warnings(scenario.spec, scenario.network),
        *tun_warnings(scenario.network.nodes, scenario.node_specs, scenario.tuns),
        *_gateway_loops(scenario),
        *of_paper,
        *_timing(scenario),
        *traffic_warnings(scenario),
        *_carriers(scenario),
        *_sensing(scenario),
        *_weights(scenario),
        *_cut_routes(scenario),
        *_names(scenario),
    ]


def _persistence(scenario: PlannedScenario) -> Iterator[str]:
    """Theorem 4 assumes that every backlogged queue can be served at rate ε."""
    demands = [0.0] * len(scenario.network.links)
    for flow in scenario.flows:
        for link in scenario.routes[flow.route].links:
            demands[link] += flow.config.epsilon if flow.rate else 0.0
    conflicts = scenario.network.conflicts
    cure = "Z then forces drops whatever the schedule. Lower mac.V or lengthen the deadlines."
    if (least := sum(demands[link] for link in heavy_clique(demands, conflicts))) > 1:
        yield f"The ε do not fit the capacity region: conflicting links need {least:.2f} of the slots. {cure}"
    elif (most := _greedy_schedule_length(demands, conflicts)) > 1:
        yield f"The ε may not fit the capacity region ({least:.2f} to {most:.2f} of the slots). {cure}"


def _greedy_schedule_length(demands: Sequence[float], conflicts: Sequence[set[int]]) -> float:
    """An upper bound: each link in turn takes the first stretch that its neighbours leave free."""
    stretches: dict[int, tuple[float, float]] = {}
    for link in sorted(range(len(demands)), key=lambda link: -demands[link]):
        start = 0.0
        for begin, end in sorted(stretches[other] for other in conflicts[link] if other in stretches):
            if start + demands[link] <= begin:
                break
            start = max(start, end)
        stretches[link] = start, start + demands[link]
    return max(end for _, end in stretches.values())


def _threshold(scenario: PlannedScenario) -> Iterator[str]:
    for job in scenario.job_types:
        if job.size > (threshold := scenario.settings.V * scenario.settings.drop_penalty):
            yield (
                f"One job of type {job.name!r} is over the drop threshold Vβ = {threshold:g}, and is dropped "
                "unless it is sent at once. Raise mac.V."
            )


def _timing(scenario: PlannedScenario) -> Iterator[str]:
    spec, super_slot = scenario.spec, scenario.plan.super_slot
    for job, (name, links) in zip(scenario.job_types, scenario.longest_routes, strict=True):
        if job.deadline < 2 * super_slot * len(links):
            on_each = f" on each hop of route {name!r}" * (len(links) > 1)
            yield (
                f"Jobs of type {job.name!r} have under two super slots of {super_slot} to win the "
                f"channel{on_each}. Lower mac.super_slot or lengthen the deadline."
            )
    # A trace that is replayed once has no steady state to be coloured.
    steady = [
        job
        for job, own in zip(scenario.job_types, scenario.traffic, strict=True)
        if not own.trace or own.trace.period
    ]
    if scenario.slots < 10 * (longest := max((job.deadline for job in steady), default=0)):
        yield (
            f"{scenario.slots:,} slots ({worded_time(scenario.slots * scenario.clock.slot)}) are under ten "
            f"deadlines of {longest:,}: start-up will colour the figures."
        )
    asked = scenario.document.get("mac", {}).get("window")
    if asked and float(asked) != spec.mac.window and "window" not in (spec.mac.defaults or ()):
        yield f"mac.window is raised to {spec.mac.window}, the least that this policy works with."
    if spec.mac.window == 1 and any(scenario.network.conflicts):
        yield "With mac.window = 1, conflicting links always collide and are never scheduled."


def traffic_warnings(scenario: PlannedScenario) -> Iterator[str]:
    for name, _, deadline, offer, *_ in scenario.job_types:
        replay, slot = offer.replay, scenario.clock.slot
        if not any(offer.rates):
            yield f"No job of type {name!r} arrives on any link."
        if replay is not None and replay.slots.size and (last := int(replay.slots[-1])) >= scenario.slots:
            enough = math.ceil((last + 1 + deadline) * slot)
            cure = f'For all, set duration = "{enough} s".'
            if enough > _LONGEST_ADVISED:
                cure = f"They last for years. If the file's clock jumps, set {CLOSE_STEPS}."
            yield f"Arrivals of {name!r} go on past the run's end. {cure}"
        elif replay is not None and replay.slots.size and 2 * (last + 1 + deadline) < scenario.slots:
            ended = worded_time(max(replay.ticks[-1], 0) / scenario.clock.sample_rate)
            yield (
                f"Arrivals of {name!r} end after {ended}, and its bit rates are means "
                f"over all {worded_time(scenario.slots * slot)} of the run. Set a shorter duration, or "
                "repeat = true."
            )


def _carriers(scenario: PlannedScenario) -> Iterator[str]:
    radio = scenario.spec.radio
    if radio and radio.frequency and radio.sync == "beacon" and scenario.spec.channel.clock_ppm:
        ppm = clock_errors(scenario.spec, scenario.network, 0.0)
        masters = time_masters(radio, scenario.network).of_node
        apart = max(abs(ppm[node] - ppm[master]) for node, master in masters.items()) * 1e-6 * radio.frequency
        if apart > MAX_ACQUIRED_OFFSET * scenario.spec.phy.sample_rate:
            yield (
                f"With these clocks, a carrier is {apart / 1e3:.1f} kHz from its master's, and a node takes "
                f"{MAX_ACQUIRED_OFFSET:.0%} of the sample rate. Raise that, or lower radio.frequency."
            )


def _sensing(scenario: PlannedScenario) -> Iterator[str]:
    if (
        scenario.network.physics
        and scenario.policy.recipe.measures_rivals
        and not scenario.policy.weighs_power
    ):
        yield (
            f"These radios cannot measure and lower their power, so {scenario.spec.mac.policy} does not "
            "weigh interference. Its links give way to all that they hear, and send less."
        )


def _weights(scenario: PlannedScenario) -> Iterator[str]:
    weights = [flow.config.utility_weight for flow in scenario.flows if flow.rate] or [1.0]
    least, most = min(weights), max(weights)
    if scenario.policy.recipe.has_own_control and max(most, 1 / least) > _WIDEST_WEIGHT:
        yield (
            f"The weights run from {least:g} to {most:g}, and control frames can only tell prices apart for "
            f"weights from {1 / _WIDEST_WEIGHT:g} to {_WIDEST_WEIGHT:g}. Multiply all weights, and any "
            "utility.drop_penalty, by one factor that brings them nearer to 1."
        )


def _cut_routes(scenario: PlannedScenario) -> Iterator[str]:
    stopping = dict.fromkeys(switch.node for switch in scenario.switches) if scenario.spec.routes else ()
    for node in stopping:
        cut = [repr(route.name) for route in scenario.routes if node in scenario.nodes_on(route)]
        yield (
            f"The outage of {scenario.network.nodes[node]!r} cuts route{'s' * (len(cut) > 1)} "
            f"{some_of(cut, _MOST_NAMED)}. Routes stay fixed during a run, so no job goes another way."
        )


def _gateway_loops(scenario: PlannedScenario) -> Iterator[str]:
    for gateway in scenario.spec.gateways:
        if gateway.deliver == gateway.listen and not any(node.address for node in scenario.node_specs):
            yield f"The gateway of link {gateway.link!r} delivers to its own port, so datagrams circle."


def _names(scenario: PlannedScenario) -> Iterator[str]:
    if alike := [names for names in scenario.network.node_ids.by_lower_case.values() if len(names) > 1]:
        yield f"{alike[0][0]!r} and {alike[0][1]!r} differ only in letter case, and are two nodes."
