"""The drawing of a run's routes."""

from itertools import pairwise

import numpy as np
import plotly.graph_objects as go

from testbed.report.air import add_radios, radio_places
from testbed.report.figures import COLOURS, label
from testbed.sweeps.wording import Document

_MOST_APART, _APART = 0.04, 0.005  # of the drawing's width: all routes on one link, and two of them


def routes(air: Document) -> go.Figure:
    """Routes that share a link are drawn side by side, to the right of its direction."""
    plot, places = radio_places(air)
    width, sharing = float(np.ptp(places, axis=0).max()), dict[tuple[int, int], list[str]]()
    for name, way in air["routes"]:
        for hop in pairwise(way):
            sharing.setdefault(hop, []).append(name)
    for index, (name, way) in enumerate(air["routes"]):
        points: list[list[float] | list[None]] = []
        for hop in pairwise(way):
            start, end = places[list(hop)]
            along = (end - start) / (np.linalg.norm(end - start) or 1)
            apart = width * min(_APART, _MOST_APART / len(sharing[hop])) * (sharing[hop].index(name) + 0.5)
            points += [
                *(np.array([start, end]) + apart * np.array([along[1], -along[0]])).tolist(),
                [None] * 2,
            ]
        x, y = zip(*points, strict=True)
        plot.add_scatter(
            x=x,
            y=y,
            mode="lines+markers",
            line={"color": COLOURS[index % len(COLOURS)], "width": 1.5},
            marker={
                "symbol": "arrow",
                "angleref": "previous",
                "size": [0, 10, 0] * (len(way) - 1),
                "opacity": 1,
            },
            name=label(name),
            hovertext=f"{label(name)}: {' → '.join(label(air['nodes'][node]) for node in way)}",
            hoverinfo="text",
        )
    legend = {"orientation": "v", "y": 1, "yanchor": "top", "title": {"text": "route"}}
    return (
        add_radios(plot, air["nodes"], places)
        .update_traces(showlegend=False, selector={"name": "radio"})
        .update_layout(legend=legend)
    )
