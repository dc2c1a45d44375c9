"""TDMA's table of turns."""

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from testbed.planning.central_plans import Limits


def tdma_turns(limits: Limits, links: list[int]) -> NDArray[np.bool_]:
    """A super slot for each colour. Links then take turns to add the colours that the others leave free."""
    graph = nx.Graph((link, rival) for link in links for rival in limits.rivals[link])
    graph.add_nodes_from(links)
    strategy = "DSATUR" if len(links) <= 500 else "largest_first"
    colours = nx.greedy_color(graph.subgraph(links), strategy)
    cycle = _Cycle(limits, max(colours.values(), default=0) + 1)
    # A colouring keeps pairs apart, but many weak interferers together can still be too much.
    crowded_out = [link for link, colour in colours.items() if not cycle.join(link, colour)]
    for link in crowded_out:
        if not cycle.join(link):
            cycle.lengthen()
            cycle.join(link)
    growing = links
    while growing:
        growing = [link for link in growing if cycle.join(link)]
    return cycle.turns


class _Cycle:
    def __init__(self, limits: Limits, length: int) -> None:
        self._rivals, self._burdens = limits.rivals, limits.burdens.tocsc()
        self.turns = np.zeros((length, len(limits.rivals)), np.bool_)
        self._borne = np.zeros((length, limits.burdens.shape[0]))

    def join(self, link: int, turn: int | None = None) -> bool:
        """Give it that turn, or the first that has room for it. False if there is no room."""
        links, entries = self.turns.shape[1], slice(*self._burdens.indptr[link : link + 2])
        bearers, burdens = self._burdens.indices[entries], self._burdens.data[entries]
        taken = self.turns[:, [link, *self._rivals[link]]].any(axis=1)
        is_hurt = (self._borne[:, link::links] > 1).any(axis=1)
        hurts = ((self._borne[:, bearers] + burdens > 1) & self.turns[:, bearers % links]).any(axis=1)
        free = [place for place in np.flatnonzero(~(taken | is_hurt | hurts)) if turn in (None, place)]
        if free:
            self.turns[free[0], link] = True
            self._borne[free[0], bearers] += burdens
        return bool(free)

    def lengthen(self) -> None:
        self.turns, self._borne = (np.pad(table, ((0, 1), (0, 0))) for table in (self.turns, self._borne))
