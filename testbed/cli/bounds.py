"""What `check` prints."""

import numpy as np

from mac.policies.paper import PaperRecipe
from phy.frames import MAX_SHARERS, RIDER_BYTES
from testbed.analysis.optimum.guarantee import theorem_4
from testbed.analysis.optimum.solve import find_optimum
from testbed.analysis.results.wording import rounded
from testbed.cli.setup import show_setup
from testbed.cli.tables import show_table
from testbed.cli.terminal import stdout
from testbed.errors import InputError
from testbed.planning.planned import PlannedScenario
from testbed.planning.planner import under_policy
from testbed.planning.scheme_advice import recommendation
from testbed.scenario.units import worded_time


def show_bounds(scenario: PlannedScenario, seconds: float | None) -> None:
    show_setup(scenario)
    if advice := recommendation(scenario.spec, scenario.in_steady_noise):
        advice += " That leaves nothing for the air's changes." * scenario.air_changes
        stdout.print(f"{advice}\n", soft_wrap=True)
    _show_routes(scenario)
    _show_job_types(scenario)
    optimum = find_optimum(scenario, seconds)
    found = (
        f"{optimum.value:.4f}"
        if optimum.solved
        else f"at least {optimum.at_least:.4f}; " * (optimum.at_least > 0)
        + f"upper bound {optimum.value:.4f}"
    )
    stdout.print(
        f"Upper bound that knows the air: {optimum.value:.4f}. That is for a scheduler that "
        "foresees every fade and burst.\n"
        if optimum.knows_the_air
        else f"Offline optimum: {found}.\n",
        soft_wrap=True,
    )
    if scenario.awaiting_policy:
        stdout.print(
            "The policy file was not run. So its class and [mac.own] are unchecked, and airtime and any "
            "deadlines in time are for one exchange.\n",
            soft_wrap=True,
        )
    if scenario.spec.longest_route > 1:
        stdout.print("The paper's bounds are for one hop, so they are left out.", soft_wrap=True)
        return
    try:
        is_paper = scenario.spec.mac.policy == PaperRecipe.name
        of_paper = scenario if is_paper else under_policy(scenario, PaperRecipe.name)
    except InputError as error:
        stdout.print(
            f"The paper's bounds are left out, since policy paper cannot run this.\n{error}", soft_wrap=True
        )
    else:
        _show_lemma_1(of_paper)
        _show_theorem_4(of_paper, seconds)


def _show_routes(scenario: PlannedScenario) -> None:
    """As lines, since a table would leave some out."""
    if scenario.spec.routes:
        for route in scenario.routes:
            way = " -> ".join(scenario.network.nodes[node] for node in scenario.nodes_on(route))
            stdout.print(f"route {route.name}: {way}", soft_wrap=True)
        stdout.print()


def _show_job_types(scenario: PlannedScenario) -> None:
    rows, slot = [], scenario.clock.slot
    for index, (job, traffic) in enumerate(zip(scenario.job_types, scenario.traffic, strict=True)):
        rate = None if scenario.spec.jobs[index].arrivals == "application" else sum(job.offer.rates)
        sizes = job.size, traffic.job_bytes, job.deadline
        packets, replay = rate and rate * job.size, job.offer.replay
        if replay is not None and replay.lengths is not None:
            rates, each = replay.counts * (replay.slots < scenario.slots) / scenario.slots, replay.lengths
            # As if each met others of its own length.
            together = np.minimum((traffic.packet_bytes + RIDER_BYTES) // (each + RIDER_BYTES), MAX_SHARERS)
            shared = together.clip(1) if traffic.shares_packets else 1
            rate, packets = float(rates.sum()), float(rates @ (np.ceil(each / traffic.packet_bytes) / shared))
        figures = scenario.deadline_ms(index), rate and rate / slot, packets
        rows.append([job.name, *(f"{size:,}" for size in sizes), *map(rounded, figures)])
    headings = ["size\n(packets)", "size\n(bytes)", "deadline\n(slots)", "deadline\n(ms)"]
    of_all = f"all {scenario.route_ids.noun}s"
    show_table(["type"], [*headings, f"jobs/s,\n{of_all}", f"packets a slot,\n{of_all}"], rows)


def _show_lemma_1(scenario: PlannedScenario) -> None:
    slot = f" and its slots of {worded_time(scenario.clock.slot)}" if scenario.is_timed else ""
    stdout.print(
        f"The paper's bounds, for policy paper with V = {scenario.settings.V:g}{slot}:\n", soft_wrap=True
    )
    alike: dict[tuple[str, ...], list[str]] = {}
    for flow in (flow for flow in scenario.flows if flow.rate):
        link, job_type = scenario.names_of(flow)
        config, bounds = flow.config, scenario.bounds_of(flow)
        row = (
            job_type,
            *map(str, (config.max_arrivals, bounds.drop_quota)),
            f"{bounds.epsilon:.4g}",
            *(f"{bound:.2f}" for bound in (bounds.backlog, bounds.tokens, bounds.delay_debt)),
        )
        alike.setdefault(row, []).append(link)
    rows = [(_some_of(links), *row) for row, links in alike.items()]
    show_table(["links", "type"], ["A_max", "d_max", "ε", "Q_max", "Y_max", "Z_max"], rows)


def _show_theorem_4(scenario: PlannedScenario, seconds: float | None) -> None:
    if scenario.air_changes:
        stdout.print("Theorem 4 assumes still air, so it guarantees nothing here.", soft_wrap=True)
        return
    capacity, reduced, gap = theorem_4(scenario, seconds)
    stdout.print(
        f"Theorem 4 guarantees a net utility of {reduced - gap:.4f} at best:\n{reduced:.4f} "
        f"from {capacity:.0%} of the capacity region, less a gap of {gap:.4f}.",
        soft_wrap=True,
    )
    if scenario.is_timed:
        stdout.print(f"In that policy's slots, the optimum is {find_optimum(scenario, seconds).value:.4f}.")


def _some_of(links: list[str]) -> str:
    return ", ".join(links) if len(links) <= 3 else f"{links[0]} and {len(links) - 1:,} more"
