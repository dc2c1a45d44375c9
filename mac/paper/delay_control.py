"""The ε-persistent queue Z and the drops that it forces (Algorithm 1, line 3)."""

from mac.jit import rule
from mac.state import Flow, Settings


@rule
def queue_weight(flow: Flow) -> float:
    """w_mi = Q + Z."""
    return flow.backlog + flow.delay_debt


@rule
def jobs_to_drop(settings: Settings, flow: Flow) -> int:
    """d = d_max if Q + Z > Vβ, else 0."""
    return flow.drop_quota if queue_weight(flow) > settings.V * settings.drop_penalty else 0


@rule
def next_delay_debt(flow: Flow, served: int, drops: int) -> float:
    """Z(t+1) = max(Z + 1{Q>0}(ε − μ) − d·s − 1{Q=0}, 0).

    d is the decision, even where fewer jobs were waiting: the bound on Z rests on that.
    """
    growth = flow.epsilon - served if flow.backlog > 0 else -1.0
    return max(flow.delay_debt + growth - drops * flow.packets, 0.0)
