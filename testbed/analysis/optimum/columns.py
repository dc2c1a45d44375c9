"""Column generation: a linear program shares time among schedules, and its prices find the next one."""

import time

import highspy
import numpy as np

from testbed.analysis.optimum.demand import Demand, Floats
from testbed.analysis.optimum.lossy_schedules import LossySchedules
from testbed.analysis.optimum.schedules import Schedules, new_solver

_PIECES = 160  # of each utility's curve; they leave an error of about a part in 100,000
_SOLVED_GAP = 1e-4

AnySchedules = Schedules | LossySchedules


class TimeSharing:
    def __init__(self, demand: Demand, presolve: str = "choose") -> None:
        self._solver = solver = new_solver()
        solver.setOptionValue("presolve", presolve)
        self._links = links = demand.link_count
        self.schedules: list[frozenset[int]] = []
        # A row for each link, rate − time ≤ 0, and then one for all the time.
        none = np.zeros(0, np.int32)
        solver.addRows(
            links + 1,
            np.full(links + 1, -highspy.kHighsInf),
            np.eye(1, links + 1, links)[0],
            0,
            none,
            none,
            none,
        )
        steps = np.linspace(0, 1, _PIECES + 1)[:, None, None]
        corners = np.expm1(steps * np.log1p(demand.scale * demand.loads)) / demand.scale
        widths = np.diff(corners, axis=0)
        slopes = np.diff(demand.earnings(corners), axis=0) / np.maximum(widths, 1e-300)
        self._shape, count = widths.shape, widths.size
        # Each piece takes airtime on all hops of its route.
        hops, (pieces, routes, types) = demand.hops, self._shape
        of_route = [np.flatnonzero(hops.routes == route) for route in range(routes) for _ in range(types)]
        entries, lengths = (
            np.tile(np.concatenate(of_route), pieces),
            np.tile(list(map(len, of_route)), pieces),
        )
        starts, rows = (np.cumsum(lengths) - lengths).astype(np.int32), hops.links[entries].astype(np.int32)
        solver.addCols(
            count,
            slopes.ravel(),
            np.zeros(count),
            widths.ravel(),
            len(rows),
            starts,
            rows,
            hops.airtime[entries],
        )

    def add(self, schedule: frozenset[int], rates: Floats) -> None:
        self.schedules.append(schedule)
        rows, values = np.array([*sorted(schedule), self._links], np.int32), [*-rates, 1.0]
        self._solver.addCol(0, 0, highspy.kHighsInf, len(rows), rows, np.array(values))

    def solve(self) -> tuple[Floats, Floats, float, list[frozenset[int]]]:
        """The flows' rates, the links' prices, the price of time, and the schedules in use."""
        self._solver.run()
        solution = self._solver.getSolution()
        pieces, shares = np.split(np.array(solution.col_value), [np.prod(self._shape)])
        prices = np.maximum(solution.row_dual, 0)
        used = [self.schedules[index] for index in np.flatnonzero(shares > 0)]
        return np.maximum(pieces.reshape(self._shape).sum(axis=0), 0), prices[:-1], float(prices[-1]), used


def generate_columns(schedules: AnySchedules, demand: Demand, deadline: float) -> tuple[Floats, float, bool]:
    """Rates that can be carried, an upper bound on the utility, and whether they are the optimum."""
    links = range(demand.link_count)
    program, bound = TimeSharing(demand), np.inf
    for schedule in dict.fromkeys(schedules.greedy([link, *links]) for link in links):
        program.add(schedule, schedules.rates(schedule))
    while True:
        rates, prices, price_of_time, used = program.solve()
        reached, left = float(demand.earnings(rates).sum()), deadline - time.monotonic()
        guesses = [schedules.greedy(np.argsort(-prices).tolist()), *used[-40:]] if left > 0 else []
        if not (new := _worth_adding(schedules, guesses, prices, price_of_time, program)):
            best, most = schedules.heaviest(prices, max(left, 1))
            bound = min(bound, demand.surplus_at(prices) + most)
            new = _worth_adding(schedules, [best], prices, price_of_time, program)
            solved = bound - reached <= _SOLVED_GAP * reached + 1e-12
            if solved or not new or left <= 0:
                return rates, bound, solved
        for schedule in new:
            program.add(schedule, schedules.rates(schedule))


def _worth_adding(
    schedules: AnySchedules,
    guesses: list[frozenset[int]],
    prices: Floats,
    price_of_time: float,
    program: TimeSharing,
) -> list[frozenset[int]]:
    found = {schedules.improved(guess, prices) for guess in guesses}.difference(program.schedules)
    weights = {schedule: prices[sorted(schedule)] @ schedules.rates(schedule) for schedule in found}
    better = [schedule for schedule in found if weights[schedule] > price_of_time * (1 + 1e-6) + 1e-12]
    return sorted(better, key=lambda schedule: (-weights[schedule], sorted(schedule)))[:20]
