"""What a set of routes would earn from a share of the air."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mac.utility import rate_worth, utility

Floats = NDArray[np.float64]

_utility = np.vectorize(utility, otypes=[float])
_rate_worth = np.vectorize(rate_worth, otypes=[float])


class Hops(NamedTuple):
    """Each use of a link by a route."""

    routes: NDArray[np.int64]
    links: NDArray[np.int64]
    airtime: Floats  # that it takes for a unit of the route's rate


@dataclass(frozen=True)
class Demand:
    """Arrays have a row for each route and a column for each job type."""

    loads: Floats  # packets offered a slot, up to the 1 that a link can carry
    weights: Floats
    scale: Floats  # in one column
    alpha: float
    hops: Hops
    link_count: int
    origins: NDArray[np.int64]  # each route's row before `of`

    def of(self, links: list[int]) -> "Demand":
        """Of the routes that take these links, which are numbered anew. Other links are then free."""
        places = np.full(self.link_count, -1)
        places[links] = range(len(links))
        kept = np.flatnonzero(places[self.hops.links] >= 0)
        kept = kept[np.argsort(places[self.hops.links[kept]], kind="stable")]
        rows = np.array(list(dict.fromkeys(self.hops.routes[kept].tolist())), int)
        new_rows = np.zeros(len(self.loads), int)
        new_rows[rows] = range(len(rows))
        hops = Hops(new_rows[self.hops.routes[kept]], places[self.hops.links[kept]], self.hops.airtime[kept])
        return Demand(
            self.loads[rows], self.weights[rows], self.scale[rows], self.alpha, hops, len(links), rows
        )

    def airtime_for(self, rates: Floats) -> Floats:
        """By link."""
        routes, links, airtime = self.hops
        return np.bincount(links, rates.sum(axis=1)[routes] * airtime, self.link_count).astype(float)

    def _route_prices(self, prices: Floats) -> Floats:
        """In one column, from those of the links."""
        routes, links, airtime = self.hops
        return np.bincount(routes, prices[links] * airtime, len(self.loads)).astype(float)[:, None]

    def earnings(self, rates: Floats) -> Floats:
        """`rates` may have leading axes."""
        return np.asarray(_utility(rates, self.weights, self.scale, self.alpha))

    def wanted_at(self, prices: Floats) -> Floats:
        """The rates that are worth the links' prices."""
        with np.errstate(all="ignore"):
            return np.minimum(
                _rate_worth(self._route_prices(prices), self.weights, self.scale, self.alpha), self.loads
            )

    def surplus_at(self, prices: Floats) -> float:
        """With the weight of the heaviest schedule at these prices, this bounds the optimum from above."""
        rates = self.wanted_at(prices)
        return float((self.earnings(rates) - self._route_prices(prices) * rates).sum())
