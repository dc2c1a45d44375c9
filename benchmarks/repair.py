"""For how many super slots two conflicting links hold the schedule together, under faults."""

import numpy as np
from numpy.typing import NDArray

import testbed
from mac.events import EventKind
from testbed.backends.compiled import CompiledBackend
from testbed.planning.planned import PlannedScenario

CASES = {
    "lost frames leave energy": {},
    "10% of energy missed": {"missed_energy": 0.1},
    "the same, and capture in half of all collisions": {"missed_energy": 0.1, "capture": 0.5},
    "no energy sensing": {"missed_energy": 1.0},
}
# A chain of radios, in which each conflict is heard at one receiver only.
CHAIN = {
    "links": [{"name": f"l{index}", "tx": f"t{index}", "rx": f"r{index}"} for index in range(12)],
    "hears": [[f"r{index}", f"t{index + 1}"] for index in range(11)],
}


def overlap_lengths(scenario: PlannedScenario) -> NDArray[np.int64]:
    super_slot, types = scenario.plan.super_slot, len(scenario.spec.jobs)
    # The empty row at each end closes any overlap that is still open.
    held = np.zeros((scenario.slots // super_slot + 3, len(scenario.network.links)), np.int8)
    backend = CompiledBackend(scenario)
    for events in map(backend.advance, scenario.strides(backend.longest_stride)):
        scheduled = events[events["kind"] == EventKind.SCHEDULED]
        held[scheduled["slot"] // super_slot + 1, scheduled["flow"] // types] = 1
    edges = [
        np.flatnonzero(np.diff(held[:, link] & held[:, rival]))
        for link, rivals in enumerate(scenario.network.conflicts)
        for rival in rivals
        if link < rival
    ]
    return np.concatenate([changes[1::2] - changes[::2] for changes in edges])


def main() -> None:
    print("| network | besides 10% of frames lost | overlaps | mean | p99 | longest |\n" + "|---" * 6 + "|")
    for name, network in (("grid24", {}), ("chain of 12", {"network": CHAIN})):
        for case, faults in CASES.items():
            keys = {"faults": {"data_loss": 0.1, "control_loss": 0.1, **faults}, "slots": 10**6, **network}
            lengths = overlap_lengths(testbed.load_scenario("grid24", {"mac.policy": "paper", **keys}))
            figures = "- | - | -"
            if len(lengths):
                figures = f"{lengths.mean():.2f} | {np.percentile(lengths, 99):.0f} | {lengths.max()}"
            print(f"| {name} | {case} | {len(lengths):,} | {figures} |")


if __name__ == "__main__":
    main()
