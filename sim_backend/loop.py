"""All nodes and the medium in one compiled loop. The protocol is `mac.node`'s; none of it is here."""

from collections.abc import Mapping, Sequence

import numpy as np

import mac as mac_package
import sim_backend
from mac.jit import Table, rule, table
from mac.node import Arrivals, hear, speak, work
from mac.plan import Action, Plan, Step, is_window
from mac.policy import Policy
from mac.state import Header, Mac
from phy import frames, radio
from phy.compiled import Compiler
from phy.radio import Sensed
from sim_backend.faults import Faults, degrade
from sim_backend.medium import Medium, NodeIds, build_medium, fall_silent, propagate, sense

_compile = Compiler(mac_package, sim_backend, frames, radio, _nrt=False)


class NetworkLoop:
    """`mac` holds every node, in the order of `gains_db`."""

    def __init__(
        self, mac: Mac, policy: Policy, plan: Plan, gains_db: Sequence[Mapping[int, float]], faults: Faults
    ) -> None:
        self._mac, self._policy, self._plan, self._faults = mac, policy, plan, faults
        self._medium = build_medium(gains_db)
        self._headers = table(Header, len(gains_db))
        self._senders = np.zeros(len(gains_db), np.int64)
        self._everyone = np.arange(len(gains_db))
        self._first_step = [0] * plan.super_slot
        for block in reversed(plan.blocks):
            self._first_step[block.slot] = block.first

    def advance(self, slot: int, arrivals: Arrivals) -> None:
        """Run one slot for each row of `arrivals`, starting with `slot`."""
        _run_slots(
            self._mac,
            self._policy,
            self._plan.steps,
            self._first_step[slot % self._plan.super_slot],
            slot,
            arrivals,
            self._medium,
            self._faults,
            self._headers,
            self._senders,
            self._everyone,
        )


@_compile
def _run_slots(
    mac: Mac,
    policy: Policy,
    steps: Table[Step],
    index: int,
    first_slot: int,
    arrivals: Arrivals,
    medium: Medium,
    faults: Faults,
    headers: Table[Header],
    senders: NodeIds,
    everyone: NodeIds,
) -> None:
    slot = first_slot
    while slot < first_slot + len(arrivals):
        step = steps[index]
        if is_window(step.action):
            _run_window(mac, policy, step, slot, medium, faults, headers, senders, everyone)
        else:
            offered = arrivals[slot - first_slot]
            for row in range(len(mac.nodes)):
                work(mac, policy, mac.nodes[row], step, slot, offered)
        index = index + 1 if index + 1 < len(steps) else 0
        if index == 0 or steps[index].slot != step.slot:
            slot += 1


@rule
def _run_window(
    mac: Mac,
    policy: Policy,
    step: Step,
    slot: int,
    medium: Medium,
    faults: Faults,
    headers: Table[Header],
    senders: NodeIds,
    everyone: NodeIds,
) -> None:
    count = 0
    for row in range(len(mac.nodes)):
        if speak(mac, policy, mac.nodes[row], step, slot, headers[row]):
            senders[count] = row
            count += 1
    reached = medium.reached[: propagate(medium, faults, senders[:count], slot, step.number)]
    # Only a false alarm can make a node that nothing reached hear something.
    for row in everyone if faults.false_energy else reached:
        sensed = sense(medium, faults, row, slot, step.number)
        sensed = degrade(faults, sensed, row, slot, step.number, step.action == Action.DATA)
        if sensed != Sensed.SILENCE:
            frame = headers[medium.antennas[row].strongest]
            hear(mac, mac.nodes[row], step, slot, sensed == Sensed.FRAME, frame)
    fall_silent(medium, senders[:count], reached)
