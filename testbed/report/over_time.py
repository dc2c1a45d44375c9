"""Each link's SNR and throughput through a run, on one time axis."""

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from testbed.report.figures import COLOURS, label, styled
from testbed.sweeps.wording import Document

SHOWN_AT_FIRST = 6
_THROUGHPUT_POINTS = 40  # shorter intervals show little but whose turn it was
_AXIS_OF = {
    "mean_snr_db": "mean SNR (dB)",
    "low_snr_db": "low SNR (dB)",
    "noise_rise_db": "noise rise (dB)",
}


def links_over_time(details: Document) -> go.Figure:
    names = details["links"]
    delivered = np.reshape(details["delivered"], (len(names), len(details["delays"]), -1)).sum(axis=1)
    seconds, slots = np.array(details["seconds"]), np.array(details["slots"])
    kept = np.unique(np.arange(1, _THROUGHPUT_POINTS + 1) * len(slots) // _THROUGHPUT_POINTS - 1)
    kept = kept[kept >= 0]
    rates = np.diff(delivered[:, kept], prepend=0) / np.diff(slots[kept], prepend=0)
    panels = {axis: (seconds, details[key]) for key, axis in _AXIS_OF.items() if key in details}
    panels["packets per slot"] = seconds[kept], rates.round(3).tolist()
    plot = make_subplots(len(panels), 1, shared_xaxes=True, vertical_spacing=0.04)
    for row, (axis, (ends, by_link)) in enumerate(panels.items(), 1):
        middles = (ends - np.diff(ends, prepend=0) / 2).round(6).tolist()
        for link, values in enumerate(by_link):
            plot.add_scatter(
                x=middles,
                y=values,
                mode="lines",
                line={"width": 1.2, "color": COLOURS[link % len(COLOURS)]},
                name=label(names[link]),
                legendgroup=str(link),
                showlegend=row == 1,
                visible=link < SHOWN_AT_FIRST or "legendonly",
                row=row,
                col=1,
            )
        plot.update_yaxes(title=axis, rangemode="tozero", row=row, col=1)
    plot.update_xaxes(title="time (s)", row=len(panels), col=1)
    legend = {"orientation": "v", "y": 1, "yanchor": "top", "tracegroupgap": 0}
    return styled(plot, 130 + 170 * len(panels), showlegend=True, legend=legend)
