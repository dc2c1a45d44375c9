"""A run's plots. Plotly reads tags in any label, so each name is escaped."""

import html
from collections import defaultdict
from typing import Any

import networkx as nx
import numpy as np
import plotly.graph_objects as go
from plotly.colors import qualitative
from plotly.subplots import make_subplots

from phy.frames import FrameKind
from testbed.analysis.results.wording import carrier
from testbed.scenario.units import worded_time
from testbed.sweeps.wording import Document

COLOURS = qualitative.D3
MOST_LABELS, MOST_BARS, _MOST_PANELS = 40, 200, 12
_LEGEND_BELOW = {"yref": "container", "y": 0, "yanchor": "bottom"}


def label(name: object) -> str:
    return html.escape(str(name), quote=False)


def figure(height: int, **layout: Any) -> go.Figure:
    return styled(go.Figure(), height, **layout)


def styled(plot: go.Figure, height: int, **layout: Any) -> go.Figure:
    margin, legend = (
        {"l": 60, "r": 20, "t": 30, "b": 45},
        {"orientation": "h", "y": 1.02, "yanchor": "bottom"},
    )
    plot.update_layout(template="simple_white", height=height, margin=margin, legend=legend, colorway=COLOURS)
    return plot.update_layout(**layout)


def by_link(summary: Document, key: str) -> dict[str, float]:
    totals: dict[str, float] = defaultdict(float)
    for flow in summary["flows"]:
        totals[flow["link"]] += flow[key] or 0
    return totals


def link_count(summary: Document) -> int:
    return len({entry["link"] for entry in summary.get("hops", summary["flows"])})


def network(summary: Document, details: Document) -> go.Figure:
    names, graph = details["links"], nx.Graph(details["conflicts"])
    graph.add_nodes_from(range(len(names)))
    # Parts that do not touch are held a little farther apart than any that do.
    hops = dict(nx.all_pairs_shortest_path_length(graph))
    apart = 1 + 0.6 * max(max(row.values()) for row in hops.values())
    distances = {a: {b: hops[a].get(b, apart) for b in graph} for a in graph}
    places = nx.kamada_kawai_layout(graph, distances) if len(names) > 1 else {0: (0, 0)}
    hidden = {"visible": False}
    plot = figure(260 if len(names) < 8 else 480, xaxis=hidden, yaxis=hidden, showlegend=False)
    x, y = (
        [value for a, b in graph.edges for value in (places[a][axis], places[b][axis], None)]
        for axis in (0, 1)
    )
    plot.add_scatter(x=x, y=y, mode="lines", line={"color": "#bbb", "width": 1}, hoverinfo="skip")
    rates, few = by_link(summary, "throughput"), len(names) <= MOST_LABELS
    if "hops" in summary:
        carried = np.reshape(details["delivered"], (len(names), len(details["delays"]), -1))[:, :, -1].sum(
            axis=1
        )
        rates = dict(zip(names, (carried / details["slots"][-1]).tolist(), strict=True))
    x, y = ([places[link][axis] for link in range(len(names))] for axis in (0, 1))
    marker = {
        "color": [rates[name] for name in names],
        "colorscale": "Viridis",
        "cmin": 0,
        "size": 18 if few else 11,
    }
    return plot.add_scatter(
        x=x,
        y=y,
        text=list(map(label, names)),
        mode="markers+text" if few else "markers",
        textposition="top center",
        cliponaxis=False,
        marker=marker | {"colorbar": {"title": {"text": "packets<br>per slot"}}},
        hovertemplate="%{text}: %{marker.color:.3f}<extra></extra>",
    )


def throughput(summary: Document) -> go.Figure:
    rates = dict(list(by_link(summary, "throughput").items())[:MOST_BARS])
    plot = figure(
        320,
        xaxis={"type": "category", "title": carrier(summary), "tickangle": -90 * (len(rates) > 12)},
        yaxis={"title": "packets per slot"},
        showlegend=True,
    )
    plot.add_bar(x=list(map(label, rates)), y=list(rates.values()), name="delivered")
    if summary["flows"][0]["optimal_throughput"] is not None:
        optimal = by_link(summary, "optimal_throughput")
        marker = {"symbol": "diamond", "color": COLOURS[1], "size": 9 if len(rates) <= MOST_LABELS else 5}
        plot.add_scatter(
            x=list(map(label, rates)),
            y=[optimal[name] for name in rates],
            mode="markers",
            marker=marker,
            name="optimum" if summary["optimum"]["solved"] else "at the bound",
        )
    return plot


def delays(summary: Document, details: Document) -> go.Figure:
    """A panel for each job type, since their delays may differ a thousandfold."""
    types = [job for job in summary["types"] if job["jobs"]["offered"]][:_MOST_PANELS]
    across = 2 if len(types) > 1 else 1
    down = max(-(-len(types) // across), 1)
    titles = [label(f"{job['type']}, deadline {worded_time(job['deadline_ms'] / 1e3)}") for job in types]
    plot = make_subplots(down, across, subplot_titles=titles, vertical_spacing=0.36 / down)
    for index, job in enumerate(types):
        curve, panel = details["delays"][job["type"]], {"row": index // across + 1, "col": index % across + 1}
        # Version 1 of the details counted slots from admission.
        times = curve.get("ms") or (np.add(curve["slots"], 1) * summary["slot_ms"]).tolist()
        shares = np.divide(curve["jobs"], job["jobs"]["offered"] / 100).tolist()
        # A deadline far beyond every delay would leave the curve no room.
        shows_deadline = job["deadline_ms"] <= 2 * times[-1] or not job["on_time"]
        end = 1.05 * (job["deadline_ms"] if shows_deadline else times[-1])
        line = {"shape": "hv", "color": COLOURS[index % len(COLOURS)]}
        plot.add_scatter(
            x=[*times, end],
            y=[*shares, shares[-1]],
            mode="lines",
            line=line,
            name=label(job["type"]),
            **panel,
        )
        if shows_deadline:
            _add_limit(plot, "deadline", [job["deadline_ms"]] * 2, [0, 103], panel)
        plot.update_xaxes(title="delay (ms)", range=[0, end], **panel)
        plot.update_yaxes(title="offered jobs delivered (%)", range=[0, 103], **panel)
    return styled(plot, 90 + 270 * down, showlegend=True, legend=_LEGEND_BELOW)


def _add_limit(plot: go.Figure, name: str, x: list[float], y: list[float], panel: dict[str, int]) -> None:
    is_first, dashed = (
        all(line.legendgroup != "limit" for line in plot.data),
        {"color": "black", "dash": "dash"},
    )
    plot.add_scatter(
        x=x,
        y=y,
        mode="lines",
        line=dashed,
        name=name,
        legendgroup="limit",
        legendrank=2000,
        showlegend=is_first,
        **panel,
    )


def queues(summary: Document, details: Document) -> go.Figure:
    names = [name for name in "QYZ" if name == "Q" or name in details["bounds"][0]]
    plot = make_subplots(len(names), 1, shared_xaxes=True, vertical_spacing=0.05)
    loaded = [
        index for index, flow in enumerate(summary["flows"][: len(details["Q"])]) if flow["jobs"]["offered"]
    ]
    flows = sorted(loaded, key=lambda flow: -summary["flows"][flow]["peak_Q"])[: len(COLOURS)]
    for row, name in enumerate(names, 1):
        panel = {"row": row, "col": 1}
        for flow, colour in zip(flows, COLOURS, strict=False):
            plot.add_scatter(
                x=details["slots"],
                y=details[name][flow],
                mode="lines",
                line={"width": 1, "color": colour},
                name=label(f"{summary['flows'][flow]['type']} on {summary['flows'][flow]['link']}"),
                legendgroup=str(flow),
                showlegend=row == 1,
                **panel,
            )
        for bound in {details["bounds"][flow].get(name) for flow in flows} - {None}:
            _add_limit(plot, "bound", [0, summary["slots"]], [bound] * 2, panel)
        plot.update_yaxes(title=f"{name} (packets)", rangemode="tozero", row=row, col=1)
    plot.update_xaxes(title="slot", row=len(names), col=1)
    return styled(plot, 160 + 170 * len(names), showlegend=True)


def _link_axis(details: Document) -> dict[str, Any]:
    step = -(-len(details["links"]) // MOST_LABELS)
    places = list(range(0, len(details["links"]), step))
    texts = [label(details["links"][place]) for place in places]
    return {
        "tickvals": places,
        "ticktext": texts,
        "range": [len(details["links"]) - 0.5, -0.5],
        "title": "link",
    }


def _rows_height(details: Document) -> int:
    return min(170 + 22 * len(details["links"]), 760)


def activity(details: Document) -> go.Figure:
    sent = np.reshape(details["sent"], (len(details["links"]), len(details["delays"]), -1)).sum(axis=1)
    shares = np.diff(sent, prepend=0) / np.diff(details["slots"], prepend=0)
    plot = figure(_rows_height(details), xaxis={"title": "slot"}, yaxis=_link_axis(details))
    bar = {"title": {"text": "share of<br>slots"}, "nticks": 3}
    return plot.add_heatmap(
        z=shares.round(2).tolist(), x=[0, *details["slots"]], zmin=0, colorscale="Blues", colorbar=bar
    )


def timeline(details: Document) -> go.Figure:
    milliseconds, height = 1e3 / details["sample_rate"], _rows_height(details)
    shown = [0, 40 * details["slot_ticks"] * milliseconds]
    plot = figure(
        height, xaxis={"title": "time (ms)", "range": shown}, yaxis=_link_axis(details) | {"fixedrange": True}
    )
    for index, kind in enumerate(sorted(FrameKind, key=lambda kind: kind != FrameKind.DATA)):
        x: list[float | None] = []
        y: list[float | None] = []
        # As outlines, which still show when a mini-slot is thinner than a pixel.
        for tick, _, link in (burst for burst in details["bursts"] if burst[1] == kind):
            start, end = (
                round(at * milliseconds, 3) for at in (tick, tick + details["window_ticks"][kind.name])
            )
            x += [start, start, end, end, None]
            y += [link - 0.375, link + 0.375, link + 0.375, link - 0.375, None]
        if x:
            colour = "#9ecae1" if kind == FrameKind.DATA else COLOURS[index]
            line = {"width": 0.7, "color": "white" if kind == FrameKind.DATA else colour}
            plot.add_scatter(
                x=x, y=y, mode="lines", fill="toself", fillcolor=colour, line=line, name=kind.name
            )
    return plot


def airtime(summary: Document) -> go.Figure:
    shares, links = summary["airtime"], link_count(summary)
    sending = shares["data"] * summary["packets_sent"] / max(summary["slots"], 1) / links
    delivering = (
        shares["data"] * sum(flow["throughput"] * flow.get("hops", 1) for flow in summary["flows"]) / links
    )
    parts = {
        "sending jobs that arrived": delivering,
        "sending what did not, or not yet": max(sending - delivering, 0),
        "data slots in which it was silent": shares["data"] - sending,
        "control": shares["control"],
        "turnarounds": shares["turnaround"],
    }
    plot = figure(210, xaxis={"tickformat": ".0%", "range": [0, 1.1]}, yaxis={"autorange": "reversed"})
    labels = [f"{share:.1%}" for share in parts.values()]
    return plot.add_bar(
        x=list(parts.values()), y=list(parts), orientation="h", text=labels, textposition="outside"
    )
