"""Which jobs enter the queue (Algorithm 1, line 1)."""

from mac.jit import rule
from mac.state import Flow, Settings
from mac.utility import rate_worth


@rule
def auxiliary_rate(settings: Settings, flow: Flow) -> float:
    """η = min(U'⁻¹(Y / V) / s, A_max), in jobs."""
    price = flow.tokens / settings.V
    rate = rate_worth(price, flow.utility_weight, settings.utility_scale, settings.utility_alpha)
    return min(rate / flow.packets, float(flow.max_arrivals))


@rule
def jobs_to_admit(flow: Flow, arrivals: int) -> int:
    """r = A if Y > Q, else 0."""
    return arrivals if flow.tokens > flow.backlog else 0


@rule
def next_tokens(flow: Flow, admitted: int, auxiliary: float) -> float:
    """Y(t+1) = max(Y − r·s, 0) + η·s."""
    return max(flow.tokens - admitted * flow.offered_size, 0.0) + auxiliary * flow.packets
