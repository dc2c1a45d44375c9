import math

import numpy as np
import pytest
from scipy import optimize, stats

from mac.draws import Purpose, uniform
from mac.events import EventKind
from mac.paper.glauber import activation_probability
from mac.utility import rate_worth, utility
from testbed.backends.compiled import CompiledBackend
from testbed.model.strides import Stride
from tests.support import arrivals_of, scenario_of


@pytest.mark.parametrize(("weight", "expected"), [(0, 0.5), (math.log(3), 0.75), (1e9, 1), (-1e9, 0)])
def test_activation(weight, expected):
    assert activation_probability(weight) == pytest.approx(expected)


def test_utilities_in_closed_form():
    assert utility(0.3, 1, 10, 1) == pytest.approx(math.log(4) / 10)
    assert utility(0.3, 2, 10, 0) == pytest.approx(0.6)
    assert utility(0.3, 1, 10, 2) == pytest.approx(0.3 / 4)


@pytest.mark.parametrize("alpha", [0, 0.5, 1, 3])
@pytest.mark.parametrize("price", [0, 0.2, 1.1, 1.6])
def test_auxiliary_rate_maximises_phi_1(alpha, price):
    best = optimize.minimize_scalar(lambda x: price * x - utility(x, 1.5, 4, alpha), bounds=(0, 2))
    assert min(rate_worth(price, 1.5, 4, alpha), 2) == pytest.approx(best.x, abs=1e-3)


def test_draws_are_uniform_and_unrelated_between_keys():
    keys = [(1, Purpose.BACKOFF, 0), (2, Purpose.BACKOFF, 0), (1, Purpose.LOSS, 0), (1, Purpose.BACKOFF, 1)]
    streams = np.array([[uniform(*key, slot, 0) for slot in range(3000)] for key in keys])
    assert stats.kstest(streams.ravel(), "uniform").pvalue > 0.001
    shifted = np.vstack([streams, np.roll(streams, 1, axis=1)])
    assert np.abs(np.corrcoef(shifted) - np.eye(8)).max() < 0.07


def test_every_slot_obeys_the_papers_equations():
    """The equations are transcribed here afresh; only the schedule is taken from the run."""
    V, beta, scale, T, sizes, deadline = 8, 2, 10, 6, [1, 4], 120
    jobs = [{"name": f"s{size}", "size": size, "deadline": deadline, "rate": 0.5 / size} for size in sizes]
    scenario = scenario_of(
        network={"generate": {"kind": "clique", "links": 2}}, jobs=jobs, mac={"V": V, "super_slot": T}
    )
    backend, stream = CompiledBackend(scenario), arrivals_of(scenario)
    Q, Y, Z = [0, 0], [0.0, 0.0], [0.0, 0.0]
    scheduled, current, left, drops = False, None, 0, 0
    for t in range(4000):
        A = stream.take(1)
        events = backend.advance(Stride(t, A, []))
        if t % T == 0:
            scheduled = 0 in events["flow"][events["kind"] == EventKind.SCHEDULED]
        if not left:
            fitting = [m for m in (0, 1) if scheduled and Q[m] and sizes[m] <= T - t % T]
            current = max(fitting, key=lambda m: Q[m] + Z[m], default=None)
            left = 0 if current is None else sizes[current]
        for m, s in enumerate(sizes):
            mu = int(m == current)
            epsilon = (V + 2 * s + V * beta) / (deadline - s)
            eta = 1 if Y[m] == 0 else max(min((V / Y[m] - 1) / scale / s, 1), 0)
            r = int(A[0, m]) if Y[m] > Q[m] else 0
            d = int(Q[m] + Z[m] > V * beta)
            dropped = min(d, (Q[m] - mu * left) // s)
            Z[m] = max(Z[m] + (epsilon - mu if Q[m] else -1) - d * s, 0)
            Y[m] = max(Y[m] - r * s, 0) + eta * s
            Q[m] = Q[m] - mu - dropped * s + r * s
            drops += dropped
            flow = backend.mac.flows[m]
            assert (flow.backlog, flow.tokens, flow.delay_debt) == pytest.approx((Q[m], Y[m], Z[m]))
            # Rounding must not grow into a different decision at a threshold.
            Y[m], Z[m] = flow.tokens, flow.delay_debt
        left -= current is not None
    assert drops > 20
