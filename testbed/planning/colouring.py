"""TDMA's table of turns."""

import random

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from testbed.planning.central_plans import Limits

_MOST_TRIES, _LINKS_IN_ALL_TRIES = 60, 1500


def tdma_turns(limits: Limits, routes: list[tuple[int, ...]]) -> NDArray[np.bool_]:
    """The fairest of many colourings, by the product of the routes' shares. It knows no loads.

    A link gets at least one turn for each route that takes it.
    """
    links, places = np.unique([link for route in routes for link in route], return_inverse=True)
    own, shuffler = limits.among(links.tolist()), random.Random(0)
    graph = nx.from_dict_of_lists(dict(enumerate(own.rivals)))
    order, cycles = places.tolist(), []
    for attempt in range(min(_LINKS_IN_ALL_TRIES // (len(order) + 1), _MOST_TRIES) + 1):
        strategy = "DSATUR" if len(links) <= 500 else "largest_first"
        cycles.append(_cycle(own, order, {} if attempt else nx.greedy_color(graph, strategy)))
        shuffler.shuffle(order)
    firsts = np.cumsum([0, *map(len, routes)])[:-1]

    def fairness(cycle: NDArray[np.bool_]) -> float:
        shares = np.minimum.reduceat((cycle.mean(axis=0) / np.bincount(places))[places], firsts)
        return round(float(np.log(shares).sum()), 9)

    best = max(cycles, key=fairness)
    turns = np.zeros((len(best), len(limits.rivals)), np.bool_)
    turns[:, links.tolist()] = best
    return turns


def _cycle(limits: Limits, order: list[int], colours: dict[int, int]) -> NDArray[np.bool_]:
    """A super slot for each colour. Links then take turns to add the colours that the others leave free."""
    cycle = _Cycle(limits, max(colours.values(), default=0) + 1)
    # A colouring keeps pairs apart, but many weak interferers together can still be too much.
    placed = {link for link, colour in colours.items() if cycle.join(link, colour)}
    for link in order:
        if link in placed:
            placed.remove(link)
        elif not cycle.join(link):
            cycle.lengthen()
            cycle.join(link)
    while order:
        order = [link for link in order if cycle.join(link)]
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
