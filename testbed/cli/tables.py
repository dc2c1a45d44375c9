"""What `run` and `check` print."""

from collections import Counter
from collections.abc import Iterator, Sequence

from rich import box
from rich.table import Table

from mac.bounds import queue_bounds
from mac.policies.paper import PaperRecipe
from testbed.analysis.optimum.guarantee import theorem_4
from testbed.analysis.optimum.solve import find_optimum
from testbed.analysis.results.summary import JOB_COUNTS, LOSS_CAUSES, Summary
from testbed.cli.terminal import stdout
from testbed.planning.air_advice import neglect_db
from testbed.planning.load import from_document
from testbed.planning.planned import PlannedScenario

_MOST_ROWS, _MOST_NAMED = 100, 20


def make_table(names: Sequence[str], figures: Sequence[str], rows: Sequence[Sequence[str]]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, padding=(0, 0, 0, 1))
    for heading in names:
        table.add_column(heading, max_width=30, overflow="fold")
    for heading in figures:
        table.add_column(heading, justify="right", no_wrap=True)
    for row in rows:
        table.add_row(*row)
    return table


def show_table(names: Sequence[str], figures: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """A cut-off figure is a wrong figure, so a table that is too wide for the terminal runs over."""
    table = make_table(names, figures, rows[:_MOST_ROWS])
    table.width = stdout.measure(table, options=stdout.options.update_width(1000)).maximum
    stdout.print(table, crop=False)
    if len(rows) > _MOST_ROWS:
        stdout.print(f"... and {len(rows) - _MOST_ROWS:,} more rows")
    stdout.print()


def show_summary(scenario: PlannedScenario, summary: Summary) -> None:
    _show_setup(scenario)
    rows = [
        (
            flow["link"],
            flow["type"],
            f"{flow['throughput']:.4f}",
            f"{flow['jobs']['refused']:,}",
            f"{flow['jobs']['dropped']:,}",
            "-" if flow["mean_delay"] is None else f"{flow['mean_delay']:.1f}",
            *(
                "-" if flow[key] is None else str(flow[key])
                for key in ("p99_delay", "worst_delay", "deadline")
            ),
        )
        for flow in summary["flows"]
    ]
    figures = [
        "packets\nper slot",
        "jobs\nrefused",
        "jobs\ndropped",
        "mean\ndelay",
        "p99\ndelay",
        "worst\ndelay",
    ]
    show_table(["link", "type"], [*figures, "deadline"], rows)
    lines = [
        f"Net utility {summary['net_utility']:.4f}{_against(summary['optimum'])}; "
        f"{summary['throughput']:.4f} packets a slot delivered.",
        "Jobs: " + ", ".join(f"{summary['jobs'][name]:,} {name}" for name in JOB_COUNTS) + ".",
        f"{summary['collisions']:,} collisions, {summary['late_jobs']:,} late jobs, "
        f"{summary['drops']['last_resort']:,} drops at the deadline.",
        _airtime(scenario),
    ]
    if not summary["complete"]:
        lines.insert(0, f"Incomplete: these figures are of the first {summary['slots']:,} slots.")
    if "links" in summary:
        lines.insert(-1, _losses(summary))
    if "radio" in summary:
        lines += _radio_health(summary["radio"])
    stdout.print("\n".join(lines), soft_wrap=True)


def _against(optimum: Summary) -> str:
    if optimum["ratio"] is None:
        return ""
    return f", {optimum['ratio']:.3f} of {'' if optimum['solved'] else 'an upper bound on '}the optimum"


def _losses(summary: Summary) -> str:
    lost = Counter[str]()
    for link in summary["links"]:
        lost.update(link["lost"])
    causes = ", ".join(f"{count:,} to {LOSS_CAUSES[cause]}" for cause, count in lost.items() if count)
    counts = f"Data packets: {summary['packets_sent']:,} sent, {lost.total():,} lost"
    return f"{counts} ({causes})." if causes else f"{counts}."


def _radio_health(radio: Summary) -> Iterator[str]:
    snr = "" if radio["mean_snr_db"] is None else f" Mean SNR {radio['mean_snr_db']:.1f} dB."
    pace = f" Real-time factor {radio['real_time_factor']:.2f}." if radio["real_time_factor"] else ""
    checked = f"Payloads: {radio['intact_jobs']:,} jobs intact, {radio['corrupt_jobs']:,} corrupt."
    yield f"{checked * bool(radio['intact_jobs'] + radio['corrupt_jobs'])}{snr}{pace}".strip()
    keys = [
        key for key, total in radio.items() if type(total) is int and not key.endswith(("_jobs", "bursts"))
    ]
    for name, node in radio["nodes"].items():
        if troubles := [f"{node[key]:,} {key.replace('_', ' ')}" for key in keys if node[key]]:
            yield f"Node {name}, with {node['bursts']:,} bursts: {', '.join(troubles)}."
    yield from (finding["message"] for finding in radio["diagnosis"][:_MOST_NAMED])
    if (more := len(radio["diagnosis"]) - _MOST_NAMED) > 0:
        yield f"summary.json has the diagnosis of {more:,} more."


def show_bounds(scenario: PlannedScenario, seconds: float | None) -> None:
    _show_setup(scenario)
    optimum = find_optimum(scenario, seconds)
    found = (
        f"{optimum.value:.4f}"
        if optimum.solved
        else f"at least {optimum.at_least:.4f}; upper bound {optimum.value:.4f}"
    )
    stdout.print(f"Offline optimum: {found}.\n{_airtime(scenario)}\n", soft_wrap=True)
    if scenario.awaiting_policy:
        stdout.print(
            "The policy file was not run. So its class and [mac.own] are unchecked, and airtime and any "
            "deadlines in time are for one exchange.\n",
            soft_wrap=True,
        )
    if scenario.spec.mac.policy != PaperRecipe.name:
        document = scenario.document | {
            "mac": scenario.document.get("mac", {}) | {"policy": PaperRecipe.name}
        }
        scenario = from_document(document, scenario.folder)
    stdout.print(f"The paper's bounds, for policy paper with V = {scenario.settings.V:g}:\n")
    alike: dict[tuple[str, ...], list[str]] = {}
    for flow in scenario.flows:
        link, job_type = scenario.names_of(flow)
        config = flow.config
        bounds = queue_bounds(
            scenario.settings, config.packets, config.deadline, config.max_arrivals, config.utility_weight
        )
        row = (
            job_type,
            *map(str, (config.packets, config.deadline, config.max_arrivals, bounds.drop_quota)),
            f"{bounds.epsilon:.4g}",
            *(f"{bound:.2f}" for bound in (bounds.backlog, bounds.tokens, bounds.delay_debt)),
        )
        alike.setdefault(row, []).append(link)
    rows = [(_some_of(links), *row) for row, links in alike.items()]
    show_table(
        ["links", "type"], ["size", "deadline", "A_max", "d_max", "ε", "Q_max", "Y_max", "Z_max"], rows
    )
    capacity, reduced, gap = theorem_4(scenario, seconds)
    stdout.print(
        f"Theorem 4 guarantees a net utility of {reduced - gap:.4f} at best: {reduced:.4f} "
        f"from {capacity:.0%} of the capacity region, less a gap of {gap:.4f}.",
        soft_wrap=True,
    )


def _some_of(links: list[str]) -> str:
    return ", ".join(links) if len(links) <= 3 else f"{links[0]} and {len(links) - 1:,} more"


def _show_setup(scenario: PlannedScenario) -> None:
    spec, mac, network = scenario.spec, scenario.spec.mac, scenario.network
    joined = (
        f"{sum(map(len, network.conflicts)) // 2:,} conflicts"
        if network.physics is None
        else f"{sum(map(len, network.gains_db)):,} paths"
    )
    stdout.print(
        f"{spec.name}: {len(network.links):,} links, {joined}, {spec.slots:,} slots, seed {spec.seed}\n"
        f"{_air(scenario)}"
        f"policy {mac.policy}: V = {mac.V:g}, T = {mac.super_slot}, W = {mac.window}, {mac.contention}, "
        f"{'pipelined' if mac.pipelined else 'unpipelined'}\n",
        soft_wrap=True,
    )


def _air(scenario: PlannedScenario) -> str:
    physics, decode_db = scenario.network.physics, scenario.spec.channel.decode_db
    if physics is None:
        return ""
    rule = "by the modem's measured curves" if decode_db == "modem" else f"from an SINR of {decode_db:g} dB"
    text = f"in the simulator, frames decode {rule}"
    if physics.neglected:
        text += f"; the paths left out would lower an SINR by at most {neglect_db(physics.neglected):.2f} dB"
    if physics.unused:
        names = ", ".join(map(repr, physics.unused[:_MOST_NAMED]))
        more = ", ..." if len(physics.unused) > _MOST_NAMED else ""
        text += f"\nradios of the file that no link uses, and that are left out: {names}{more}"
    return text + "\n"


def _airtime(scenario: PlannedScenario) -> str:
    shares, phy = scenario.timeline.shares(), scenario.spec.phy
    bit_rate = scenario.spec.radio and scenario.spec.radio.bit_rate
    rate = f"{bit_rate:g} bit/s" if bit_rate else f"{phy.sample_rate / 1e3:g} kS/s"
    return (
        f"Control takes {1 - shares['data']:.1%} of airtime ({shares['turnaround']:.1%} is turnarounds) with "
        f"{phy.packet_bytes}-byte packets\nat {rate} and a "
        f"{(phy.turnaround or 0) * 1e3:g} ms turnaround. Figures per slot leave that out."
    )
