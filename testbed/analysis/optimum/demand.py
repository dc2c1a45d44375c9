"""What a set of links would earn from a share of the air."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mac.utility import rate_worth, utility

Floats = NDArray[np.float64]

_utility = np.vectorize(utility, otypes=[float])
_rate_worth = np.vectorize(rate_worth, otypes=[float])


@dataclass(frozen=True)
class Demand:
    """Arrays have a row for each link and a column for each job type."""

    loads: Floats  # packets offered a slot, up to the 1 that a link can carry
    weights: Floats
    scale: Floats  # in one column
    alpha: float

    def of(self, links: list[int]) -> "Demand":
        return Demand(self.loads[links], self.weights[links], self.scale[links], self.alpha)

    def earnings(self, rates: Floats) -> Floats:
        """`rates` may have leading axes."""
        return np.asarray(_utility(rates, self.weights, self.scale, self.alpha))

    def wanted_at(self, prices: Floats) -> Floats:
        """The rates that are worth each link's price."""
        with np.errstate(all="ignore"):
            return np.minimum(_rate_worth(prices[:, None], self.weights, self.scale, self.alpha), self.loads)

    def surplus_at(self, prices: Floats) -> float:
        """With the weight of the heaviest schedule at these prices, this bounds the optimum from above."""
        rates = self.wanted_at(prices)
        return float((self.earnings(rates) - prices[:, None] * rates).sum())
