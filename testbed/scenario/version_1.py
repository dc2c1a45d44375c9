"""A stored scenario of version 1 does not say which keys of [mac] were its policy's defaults."""

import math
from typing import Any

from testbed.scenario.resolve import Scenario

_ALWAYS_STORED = {"policy", "V", "super_slot", "window", "contention", "pipelined", "tuned", "backoff", "own"}


def was_stored_as_version_1(document: dict[str, Any]) -> bool:
    mac = document.get("mac")
    return document.get("format_version") == 1 and isinstance(mac, dict) and mac.keys() >= _ALWAYS_STORED


def likely_defaults(stored: Scenario) -> dict[str, Any]:
    """The keys that have the value which that version chose. These rules are its own, and never change."""
    mac, penalty = stored.spec.mac, stored.spec.utility.drop_penalty
    assert mac.super_slot and penalty
    largest = max(traffic.packets for traffic in stored.traffic)
    deadlines = [job.deadline for job in stored.spec.jobs if isinstance(job.deadline, int)] or [0]
    weights = [weight for of_type in stored.weights for weight in of_type]
    chosen: dict[str, Any] = {
        "V": min(max(deadlines), 125 * mac.super_slot) / min(weights),
        "super_slot": max(8, largest),
        "window": 32,
        "contention": "sequential" if mac.policy in ("paper", "q_csma", "backoff") else "batched",
        "pipelined": mac.contention == "batched",
    }
    if mac.policy == "paper":
        chosen |= {
            "V": float(f"{max(0.3 * math.sqrt(min(deadlines)) / max(weights), 1.5 * largest / penalty):.3g}"),
            "super_slot": 2 * largest,
            "window": min(max(16, 2 * max(map(len, stored.network.conflicts))), 1024),
            "pipelined": False,
        }
    elif mac.policy == "q_csma" and not stored.document["mac"].get("q_csma", {}).get("admission", True):
        chosen["V"] = max(deadlines) / min(weights)
    return {key: value for key, value in chosen.items() if getattr(mac, key) == value}
