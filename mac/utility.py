"""Shifted α-fair utilities, U'(x) = weight · (1 + scale · x)^-α with U(0) = 0.

α = 1 is the shifted logarithm and α = 0 is linear. The shift keeps U'(0) finite, as Lemma 1 needs.
"""

import math

from mac.jit import rule


def utility(rate: float, weight: float, scale: float, alpha: float) -> float:
    """U(x), for x in packets per slot."""
    logarithm = math.log1p(scale * rate)
    if alpha == 1:
        return weight * logarithm / scale
    return weight * math.expm1((1 - alpha) * logarithm) / ((1 - alpha) * scale)


@rule
def marginal_utility(rate: float, weight: float, scale: float, alpha: float) -> float:
    """U'(x)."""
    return weight / (1 + scale * rate) if alpha == 1 else weight * math.pow(1 + scale * rate, -alpha)


@rule
def rate_worth(price: float, weight: float, scale: float, alpha: float) -> float:
    """U'⁻¹(price): the rate at which one more packet stops being worth the price."""
    if price >= weight:
        return 0.0
    if price == 0 or alpha == 0:
        return math.inf
    if alpha == 1:
        return (weight / price - 1) / scale
    return math.expm1(min(math.log(weight / price) / alpha, 700.0)) / scale
