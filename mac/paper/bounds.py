"""Lemma 1 and Theorem 2, as corrected in docs/paper.md."""

import math
from dataclasses import dataclass

from mac.config import FlowConfig, power_of_two_from
from mac.plan import slots_until_settled
from mac.state import Settings
from phy.frames import MAX_SHARERS


@dataclass(frozen=True)
class Bounds:
    tokens: float  # Y_max
    backlog: float  # Q_max
    delay_debt: float  # Z_max
    epsilon: float  # ε
    drop_quota: int  # d_max


def queue_bounds(
    settings: Settings, packets: int, deadline: int, max_arrivals: int, weight: float, hops: int = 1
) -> Bounds:
    """Y_max = V·U'(0) + A_max·s, Q_max = Y_max + A_max·s, ε = (Q_max + Vβ) / (D − s), Z_max = Vβ + ε.

    Each hop of a route gets an equal part of its deadline as D.
    """
    drop_threshold = settings.V * settings.drop_penalty
    tokens = settings.V * weight + max_arrivals * packets
    backlog = tokens + max_arrivals * packets
    epsilon = (backlog + drop_threshold) / max(deadline / hops - packets, 1 / hops)
    drop_quota = math.ceil(max(max_arrivals, epsilon / packets))
    return Bounds(tokens, backlog, drop_threshold + epsilon, epsilon, drop_quota)


def configure_flow(
    settings: Settings,
    packets: int,
    deadline: int,
    max_arrivals: int,
    weight: float,
    packet_bytes: int = 0,
    shares_packets: bool = False,
    hops: int = 1,
) -> FlowConfig:
    """`packet_bytes` is given if its jobs have lengths of their own."""
    bounds = queue_bounds(settings, packets, deadline, max_arrivals, weight, hops)
    waiting = math.ceil(bounds.backlog / (1 if packet_bytes else packets))
    waiting *= MAX_SHARERS if shares_packets else 1
    # The ring also holds what was admitted while a job waits for its ACK, and for one retry's ACK.
    unsettled = 2 * slots_until_settled(settings.super_slot) * max_arrivals
    capacity = power_of_two_from(min(waiting + unsettled, (deadline + 1) * max_arrivals))
    # A job is on its way until the source has its ACK, or on several hops until its deadline.
    span = capacity if hops == 1 else power_of_two_from((deadline + 1) * max_arrivals)
    derived = bounds.epsilon, bounds.drop_quota, capacity, span
    return FlowConfig(packets, deadline, max_arrivals, weight, *derived, packet_bytes, shares_packets)
