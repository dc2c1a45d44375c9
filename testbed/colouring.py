"""TDMA's table of turns."""

from collections.abc import Sequence

import networkx as nx
import numpy as np
from numpy.typing import NDArray


def tdma_turns(conflicts: Sequence[set[int]], links: list[int]) -> NDArray[np.bool_]:
    """A super slot for each colour. Links then take turns to add the colours that their rivals leave free."""
    graph = nx.Graph((link, rival) for link in links for rival in conflicts[link])
    graph.add_nodes_from(links)
    strategy = "DSATUR" if len(links) <= 500 else "largest_first"
    colours = nx.greedy_color(graph.subgraph(links), strategy)
    turns = np.zeros((max(colours.values(), default=0) + 1, len(conflicts)), np.bool_)
    turns[list(colours.values()), list(colours)] = True
    growing = links
    while growing:
        grown = []
        for link in growing:
            if len(free := np.flatnonzero(~turns[:, [link, *conflicts[link]]].any(axis=1))):
                turns[free[0], link] = True
                grown.append(link)
        growing = grown
    return turns
