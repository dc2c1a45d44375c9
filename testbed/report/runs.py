"""The report of one run, or of two side by side."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from markupsafe import Markup

from testbed.analysis.results import wording
from testbed.analysis.results.delivery import JOB_COUNTS
from testbed.analysis.results.summary import LOSS_CAUSES
from testbed.report import air, figures
from testbed.report.difference import first_difference
from testbed.report.over_time import SHOWN_AT_FIRST, links_over_time
from testbed.report.page import cards, columns, heading, plot, table, text, worded_table
from testbed.report.routes import routes
from testbed.scenario.units import worded_time
from testbed.sweeps.wording import Document

_MOST_ROWS = 400
_GOOD_SHARE = 0.99
_SERIES_OF_CAUSE = {"fading": "low_snr_db", "interferer": "noise_rise_db"}  # kept only where it can occur
_SERIES_NOTES = {
    "delivered": "Each point is the mean over an interval. A job's packets count when it is delivered.",
    "low_snr_db": "Fades keep the SNR under its low value for a tenth of the interval.",
    "noise_rise_db": "The noise rise is what interferers add to the noise at the link's receiver.",
}


class Run(NamedTuple):
    folder: Path
    summary: Document
    details: Document


def run_parts(runs: Sequence[Run]) -> Iterator[Markup]:
    def section(title: str, note: str, draw: Callable[[Run], Markup]) -> Markup:
        return heading(title, note) + columns(
            draw(run) if run.summary["slots"] else text("No slot was run.") for run in runs
        )

    yield columns(map(_verdict, runs))
    if len(runs) == 2:
        yield heading("Where they differ", first_difference(runs[0].folder, runs[1].folder))
    yield section("Network", "", _network)
    if any("hops" in run.summary for run in runs):
        yield section("Routes", "They stay fixed during the run.", _routes)
    yield section("Throughput", "", lambda run: plot(figures.throughput(run.summary)))
    if any("delivered" in run.details for run in runs):
        yield section("Links over time", "", _over_time)
    if any("links" in run.summary for run in runs):
        note = "Each data packet's SINR is worked out from the paths, and from who sent in its slot."
        yield section("Signals and losses", note, _signals)
    yield section(
        "Delay",
        "From admission to the last packet, over all flows. A curve ends at the share that was on time.",
        lambda run: plot(figures.delays(*run[1:])),
    )
    note = "Samples of the flows with the longest queues. The dashed bounds hold on a perfect channel."
    yield section("Queues", note, lambda run: plot(figures.queues(*run[1:])))
    yield section("Who sent when", "Over the whole run.", lambda run: plot(figures.activity(run.details)))
    note = "The start of the run, burst by burst. Drag to zoom in to a mini-slot; double-click to zoom out."
    yield section("Timeline", note, lambda run: plot(figures.timeline(run.details)))
    yield section("Airtime", "As an average link spent it.", lambda run: plot(figures.airtime(run.summary)))
    yield section("Radio health", "", _health)
    yield section("Flows", "Those with no traffic are left out.", _flows)


def _verdict(run: Run) -> Markup:
    summary, jobs, optimum = run.summary, run.summary["jobs"], run.summary["optimum"]
    against = "of the optimum" if optimum["solved"] else "of an upper bound on the optimum"
    if optimum.get("knows_the_air"):
        against = "of an upper bound for a scheduler that knows the air"
    worst = summary["worst_flow"] or {"on_time": None}
    where = f", {worst['type']} on {worst['link']}" if summary["worst_flow"] else ""
    entries = [
        *(
            (wording.percent(share), words, None if share is None else share >= _GOOD_SHARE)
            for share, words in (
                (summary["on_time"], "of offered jobs on time"),
                (worst["on_time"], f"on time in the worst flow{where}"),
            )
        ),
        ("-" if optimum["ratio"] is None else f"{optimum['ratio']:.3f}", f"{against}, per slot", None),
        (f"{summary['collisions']:,}", "collisions", False if summary["collisions"] else None),
    ]
    if (charged := summary["charged_optimum"]) and charged["ratio"] is not None:
        entries.insert(3, (f"{charged['ratio']:.3f}", f"{against}, with control charged", None))
        if summary["in_seconds"]:
            del entries[2]
    if summary["late_jobs"]:
        entries.append((f"{summary['late_jobs']:,}", "jobs outlived their deadline", False))
    if not summary["complete"]:
        entries.insert(0, ("incomplete", "the run was cut short", False))
    links, shown = figures.link_count(summary), len(run.details["links"])
    about = (
        f"{run.folder.resolve().name}: policy {summary['policy']} on backend {summary['backend']}, "
        f"{links:,} links, {summary['slots']:,} slots of {worded_time(summary['slot_ms'] / 1e3)}, "
        f"seed {summary['seed']}. "
        f"Net utility {summary['net_utility']:.4f}. "
        f"Jobs: {', '.join(f'{jobs[name]:,} {name}' for name in JOB_COUNTS)}."
    )
    about += f" Plots show the first {shown} links." if shown < links else ""
    notes = Markup().join(map(text, [about, *wording.starvation(summary), *wording.corrections(summary)]))
    return cards(entries) + notes + worded_table(wording.by_type(summary))


def _network(run: Run) -> Markup:
    if "air" not in run.details or run.details["air"].get("is_graph"):
        return text("A dot is a link, and a line joins two that conflict.") + plot(figures.network(*run[1:]))
    where = (
        "The radios are drawn where they stand, seen from above."
        if run.details["air"]["positions"]
        else "The scenario gives no positions, so radios are drawn nearer where their path is stronger."
    )
    if run.details["air"].get("tracks"):
        where = (
            "The radios are drawn where they start, seen from above, and a ring marks where each track ends. "
            "Click the legend to show the paths, at their means."
        )
    lines = "A line shows the SNR of a pair's stronger direction. Point at its middle to see both."
    return text(f"{where} {lines}") + plot(air.radios(run.details["air"]))


def _routes(run: Run) -> Markup:
    if "hops" not in run.summary:
        return text("This scenario has no routes.")
    names, headings, rows = wording.by_hop(run.summary)
    return plot(routes(run.details["air"])) + worded_table((names, headings, rows[:_MOST_ROWS]))


def _over_time(run: Run) -> Markup:
    if "delivered" not in run.details:
        return text("An earlier release stored this run, without these figures.")
    notes = [note for key, note in _SERIES_NOTES.items() if key in run.details]
    if len(run.details["links"]) > SHOWN_AT_FIRST:
        notes.append("Click a link in the legend to show or hide it.")
    return text(" ".join(notes)) + plot(links_over_time(run.details))


def _possible_causes(run: Run) -> dict[str, str]:
    return {
        cause: words
        for cause, words in LOSS_CAUSES.items()
        if cause not in _SERIES_OF_CAUSE
        or _SERIES_OF_CAUSE[cause] in run.details
        or any(link["lost"].get(cause) for link in run.summary["links"])
    }


def _signals(run: Run) -> Markup:
    if "links" not in run.summary:
        return text("This network is a graph, whose paths have no strengths.")
    causes = _possible_causes(run)
    rows = (
        [
            link["link"],
            *(_figure(link[key], ".1f") for key in ("snr_db", "mean_sinr_db", "least_sinr_db")),
            *map(_figure, (link["packets_sent"], *(link["lost"][cause] for cause in causes))),
        ]
        for link in run.summary["links"][:_MOST_ROWS]
    )
    headings = ["link", "SNR (dB)", "mean SINR", "least SINR", "packets sent"]
    any_lost = any(count for link in run.summary["links"] for count in link["lost"].values())
    return (
        plot(air.sinr(run.summary))
        + (plot(air.losses(run.summary, causes)) if any_lost else text("No data packet was lost."))
        + table([*headings, *(f"lost to {words}" for words in causes.values())], rows)
    )


def _figure(value: float | None, spec: str = ",") -> str:
    return "-" if value is None else format(value, spec)


def _health(run: Run) -> Markup:
    if "radio" not in run.summary:
        return text("This backend has no radios.")
    radio = run.summary["radio"]
    always = ("bursts", "late", "corrupt_jobs")
    counts = [key for key, total in radio.items() if type(total) is int and (total or key in always)]
    rows = (
        [
            name,
            _figure(node["mean_snr_db"], ".1f"),
            _figure(node["mean_frequency_offset"], ",.0f"),
            *(f"{node[key]:,}" for key in counts),
        ]
        for name, node in list(radio["nodes"].items())[:_MOST_ROWS]
    )
    findings = Markup().join(text(finding["message"]) for finding in radio.get("diagnosis", [])[:_MOST_ROWS])
    return findings + table(
        ["node", "SNR (dB)", "offset (Hz)", *(key.replace("_", " ") for key in counts)], rows
    )


def _flows(run: Run) -> Markup:
    names, in_time, rows = wording.by_flow(run.summary, in_seconds=True)
    _, in_slots, others = wording.by_flow(run.summary, in_seconds=False)
    loaded = (flow for flow in run.summary["flows"] if flow["jobs"]["offered"])
    joined = (
        [*row, other[3], _figure(flow["optimal_throughput"], ".4f"), *other[-3:], f"{flow['deadline']:,}"]
        for row, other, flow in zip(rows[:_MOST_ROWS], others, loaded, strict=False)
    )
    return table([*names, *in_time, in_slots[1], "optimum", *in_slots[-3:], "deadline (slots)"], joined)
