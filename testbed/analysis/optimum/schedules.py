"""Heavy conflict-free sets of links. A graph is each link's set of rivals."""

from collections.abc import Iterable, Iterator, Sequence, Set

import highspy
import numpy as np

from testbed.analysis.optimum.demand import Floats

Graph = Sequence[Set[int]]


def components(graph: Graph, links: Iterable[int]) -> Iterator[list[int]]:
    unseen = set(links)
    for start in sorted(unseen):
        if start in unseen:
            unseen.remove(start)
            found = [start]
            for link in found:
                found += graph[link] & unseen
                unseen -= graph[link]
            yield sorted(found)


def subgraph(graph: Graph, links: list[int]) -> list[set[int]]:
    places = {link: place for place, link in enumerate(links)}
    return [{places[rival] for rival in graph[link] if rival in places} for link in links]


def grow_clique(graph: Graph, clique: list[int], candidates: Set[int]) -> list[int]:
    while candidates:
        clique.append(min(candidates))
        candidates = candidates & graph[clique[-1]]
    return clique


def new_solver() -> highspy.Highs:
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("threads", 1)
    solver.changeObjectiveSense(highspy.ObjSense.kMaximize)
    return solver


class Schedules:
    """The heaviest is an integer program, with a row for each clique of a cover of the conflicts."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._solver = solver = new_solver()
        self._links = np.arange(len(graph), dtype=np.int32)
        solver.setOptionValue("mip_rel_gap", 1e-7)
        solver.addVars(len(graph), np.zeros(len(graph)), np.ones(len(graph)))
        solver.changeColsIntegrality(len(graph), self._links, np.ones(len(graph), np.uint8))
        uncovered = [set(rivals) for rivals in graph]
        for link, left in enumerate(uncovered):
            while left:
                rival = min(left)
                clique = grow_clique(graph, [link, rival], graph[link] & graph[rival])
                for member in clique:
                    uncovered[member].difference_update(clique)
                solver.addRow(
                    -highspy.kHighsInf, 1, len(clique), np.array(clique, np.int32), np.ones(len(clique))
                )

    def rates(self, schedule: frozenset[int]) -> Floats:
        """Of its links in order, as shares of what each carries alone."""
        return np.ones(len(schedule))

    def greedy(self, order: Iterable[int]) -> frozenset[int]:
        chosen: set[int] = set()
        for link in order:
            if self._graph[link].isdisjoint(chosen):
                chosen.add(link)
        return frozenset(chosen)

    def improved(self, schedule: frozenset[int], prices: Floats) -> frozenset[int]:
        """Put in any link that outweighs the rivals that it puts out, until there is none."""
        chosen, weights, changed = set(schedule), prices.tolist(), True
        while changed:
            changed = False
            for link, rivals in enumerate(self._graph):
                if (
                    link not in chosen
                    and weights[link] > sum(weights[other] for other in rivals & chosen) + 1e-12
                ):
                    chosen, changed = chosen.difference(rivals) | {link}, True
        return self.greedy([*chosen, *range(len(self._graph))])

    def heaviest(self, prices: Floats, seconds: float) -> tuple[frozenset[int], float]:
        """The heaviest that was found in the time, and a weight that none exceeds."""
        solver = self._solver
        solver.changeColsCost(len(prices), self._links, prices)
        solver.setOptionValue("time_limit", max(seconds, 0.01))
        solver.run()
        chosen = np.flatnonzero(np.array(solver.getSolution().col_value) > 0.5)
        return self.greedy(chosen.tolist()), float(solver.getInfo().mip_dual_bound)
