"""The plots of a physical network."""

import math
from itertools import pairwise

import networkx as nx
import numpy as np
import plotly.graph_objects as go
from numpy.typing import NDArray
from plotly.colors import sample_colorscale

from testbed.analysis.results.details import WEAKEST_DRAWN_DB
from testbed.analysis.results.summary import LOSS_CAUSES
from testbed.report.figures import COLOURS, MOST_BARS, MOST_LABELS, figure, label
from testbed.sweeps.wording import Document

_BANDS_DB = (WEAKEST_DRAWN_DB, 0, 6, 15, math.inf)
_DB_FOR_TEN_TIMES_THE_DISTANCE = 40  # more than most air has, so that strong paths stay long enough to see


def radio_places(air: Document) -> tuple[go.Figure, NDArray[np.float64]]:
    """An empty plot for the radios, and where each goes in it."""
    placed, strengths = bool(air["positions"]), {(a, b): snr_db for a, b, snr_db in air["paths"]}
    axis = {"visible": placed, "zeroline": False}
    plot = figure(560, xaxis=axis, yaxis=axis | {"scaleanchor": "x" if placed else None}, showlegend=True)
    return plot, np.array(air["positions"] or _places_from(len(air["nodes"]), strengths))


def radios(air: Document) -> go.Figure:
    names, strengths = air["nodes"], {(a, b): snr_db for a, b, snr_db in air["paths"]}
    plot, places = radio_places(air)
    pairs = sorted({(min(ends), max(ends)) for ends in strengths})
    stronger = {(a, b): max(strengths.get(ends, -math.inf) for ends in ((a, b), (b, a))) for a, b in pairs}
    for band, (low, high) in enumerate(pairwise(_BANDS_DB)):
        own = [pair for pair in pairs if low <= stronger[pair] < high]
        x, y = (
            [value for a, b in own for value in (places[a, axis], places[b, axis], None)] for axis in (0, 1)
        )
        plot.add_scatter(
            x=x,
            y=y,
            mode="lines",
            line={"color": sample_colorscale("Oranges", 0.2 + 0.2 * band)[0], "width": 0.6 + 0.4 * band},
            name=f"{low} to {high} dB" if high < math.inf else f"{low} dB or more",
            visible="legendonly" if air.get("tracks") else True,  # they would hide the tracks
            hoverinfo="skip",
        )
    middles = np.array([(places[a] + places[b]) / 2 for a, b in pairs]).reshape(-1, 2)
    plot.add_scatter(
        x=middles[:, 0].tolist(),
        y=middles[:, 1].tolist(),
        mode="markers",
        marker={"opacity": 0},
        hovertext=[
            "<br>".join(_path(names, strengths, *ends) for ends in (pair, pair[::-1])) for pair in pairs
        ],
        hoverinfo="text",
        showlegend=False,
    )
    x, y = ([value for tx, rx in air["ends"] for value in (*places[[tx, rx], axis], None)] for axis in (0, 1))
    arrows = {"symbol": "arrow", "angleref": "previous", "size": [0, 13, 0] * len(air["ends"]), "opacity": 1}
    plot.add_scatter(
        x=x,
        y=y,
        line={"color": COLOURS[0], "width": 2.5},
        mode="lines+markers",
        marker=arrows,
        name="link",
        hoverinfo="skip",
    )
    _add_tracks_and_interferers(plot, air)
    return add_radios(plot, names, places)


def add_radios(plot: go.Figure, names: list[str], places: NDArray[np.float64]) -> go.Figure:
    return plot.add_scatter(
        x=places[:, 0].tolist(),
        y=places[:, 1].tolist(),
        text=list(map(label, names)),
        mode="markers+text" if len(names) <= MOST_LABELS else "markers",
        textposition="top center",
        cliponaxis=False,
        marker={"color": "black", "size": 6},
        hoverinfo="text",
        name="radio",
    )


def _add_tracks_and_interferers(plot: go.Figure, air: Document) -> None:
    for index, (node, points) in enumerate(air.get("tracks", [])):
        x, y = zip(*points, strict=True)
        plot.add_scatter(
            x=x,
            y=y,
            mode="lines+markers",
            line={"color": COLOURS[2], "width": 1.2},
            marker={"symbol": "circle-open", "size": [0] * (len(x) - 1) + [8], "opacity": 1},
            hovertext=label(air["nodes"][node]),
            hoverinfo="text",
            name="track",
            legendgroup="track",
            showlegend=index == 0,
        )
    if placed := air.get("interferers"):
        x, y = zip(*placed.values(), strict=True)
        plot.add_scatter(
            x=x,
            y=y,
            text=list(map(label, placed)),
            mode="markers+text",
            textposition="top center",
            cliponaxis=False,
            marker={"symbol": "x", "color": COLOURS[3], "size": 11},
            hoverinfo="text",
            name="interferer",
        )


def _path(names: list[str], strengths: dict[tuple[int, int], float], sender: int, listener: int) -> str:
    strength = f"{strengths[sender, listener]:.1f} dB" if (sender, listener) in strengths else "weak or none"
    return label(f"{names[sender]} to {names[listener]}: {strength}")


def _places_from(nodes: int, strengths: dict[tuple[int, int], float]) -> list[list[float]]:
    """Nearer where the path is stronger."""
    graph = nx.empty_graph(nodes)
    for (a, b), snr_db in strengths.items():
        graph.add_edge(a, b, weight=10 ** (-min(snr_db, 30) / _DB_FOR_TEN_TIMES_THE_DISTANCE))
    near = dict(nx.all_pairs_dijkstra_path_length(graph))
    apart = 1 + max(max(row.values()) for row in near.values())
    places = nx.kamada_kawai_layout(graph, {a: {b: near[a].get(b, apart) for b in graph} for a in graph})
    return [places[node].tolist() for node in range(nodes)]


def _by_link(summary: Document, title: str) -> tuple[go.Figure, list[Document], list[str]]:
    links = summary["links"][:MOST_BARS]
    xaxis = {"type": "category", "title": "link", "tickangle": -90 * (len(links) > 12)}
    plot = figure(300, xaxis=xaxis, yaxis={"title": title, "rangemode": "tozero"}, showlegend=True)
    return plot, links, [label(link["link"]) for link in links]


def sinr(summary: Document) -> go.Figure:
    plot, links, names = _by_link(summary, "dB")
    for key, name, symbol in (
        ("snr_db", "SNR, alone at full power", "circle-open"),
        ("mean_sinr_db", "mean SINR", "circle"),
        ("least_sinr_db", "least SINR", "triangle-down"),
    ):
        marker = {"symbol": symbol, "size": (9 if len(links) <= MOST_LABELS else 5) + 4 * (key == "snr_db")}
        plot.add_scatter(x=names, y=[link[key] for link in links], mode="markers", marker=marker, name=name)
    return plot


def losses(summary: Document, causes: dict[str, str]) -> go.Figure:
    plot, links, names = _by_link(summary, "% of its data packets lost")
    for cause, name in causes.items():
        shares = [100 * link["lost"][cause] / max(link["packets_sent"], 1) for link in links]
        plot.add_bar(x=names, y=shares, name=name, marker_color=COLOURS[list(LOSS_CAUSES).index(cause)])
    return plot.update_layout(barmode="stack", legend_traceorder="normal")
