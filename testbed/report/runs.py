"""The report of one run, or of two side by side."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from markupsafe import Markup

from testbed.report import figures
from testbed.report.difference import first_difference
from testbed.report.figures import Document
from testbed.report.page import cards, columns, heading, plot, table, text
from testbed.results.summary import JOB_COUNTS

_MOST_ROWS = 400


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
    yield section(
        "Network",
        "A dot is a link, and a line joins two that conflict.",
        lambda run: plot(figures.network(*run[1:])),
    )
    yield section("Throughput", "", lambda run: plot(figures.throughput(run.summary)))
    yield section(
        "Delay",
        "From admission to the last packet, over all links.",
        lambda run: plot(figures.delays(run.details)),
    )
    note = "Samples of the flows with the highest peaks. The dashed bounds hold on a perfect channel."
    yield section("Queues", note, lambda run: plot(figures.queues(*run[1:])))
    yield section("Who sent when", "Over the whole run.", lambda run: plot(figures.activity(run.details)))
    note = "The start of the run, burst by burst. Drag to zoom in to a mini-slot; double-click to zoom out."
    yield section("Timeline", note, lambda run: plot(figures.timeline(run.details)))
    yield section("Airtime", "As an average link spent it.", lambda run: plot(figures.airtime(run.summary)))
    yield section("Radio health", "", _health)
    yield section("Flows", "", _flows)


def _verdict(run: Run) -> Markup:
    summary, jobs, optimum = run.summary, run.summary["jobs"], run.summary["optimum"]
    against = "of the optimum" if optimum["solved"] else "of an upper bound on the optimum"
    entries = [
        ("-" if optimum["ratio"] is None else f"{optimum['ratio']:.3f}", against, None),
        (f"{summary['late_jobs']:,}", "late jobs", not summary["late_jobs"]),
        (f"{summary['collisions']:,}", "collisions", not summary["collisions"]),
        (f"{jobs['dropped'] / max(jobs['dropped'] + jobs['delivered'], 1):.2%}", "of jobs dropped", None),
    ]
    if not summary["complete"]:
        entries.insert(0, ("incomplete", "the run was cut short", False))
    links, shown = len(figures.by_link(summary, "throughput")), len(run.details["links"])
    about = (
        f"{run.folder.resolve().name}: policy {summary['policy']} on backend {summary['backend']}, "
        f"{links:,} links, {summary['slots']:,} slots, seed {summary['seed']}. "
        f"Net utility {summary['net_utility']:.4f}. "
        f"Jobs: {', '.join(f'{jobs[name]:,} {name}' for name in JOB_COUNTS)}."
    )
    return cards(entries) + text(about + (f" Plots show the first {shown} links." if shown < links else ""))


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
    return table(["node", "SNR (dB)", "offset (Hz)", *(key.replace("_", " ") for key in counts)], rows)


def _flows(run: Run) -> Markup:
    rows = (
        [
            flow["link"],
            flow["type"],
            *(_figure(flow[key], ".4f") for key in ("throughput", "optimal_throughput")),
            *(_figure(flow["jobs"][key]) for key in ("refused", "dropped")),
            *(_figure(flow[key], ",.0f") for key in ("mean_delay", "p99_delay", "worst_delay", "deadline")),
        ]
        for flow in run.summary["flows"][:_MOST_ROWS]
    )
    headings = [
        "link",
        "type",
        "packets per slot",
        "optimum",
        "refused",
        "dropped",
        "mean delay",
        "p99",
        "worst",
        "deadline",
    ]
    return table(headings, rows)
