"""All nodes of a scenario on the simulated air, one window at a time."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from mac.events import Events, take_events
from mac.intake import note_offered
from mac.jit import columns
from mac.plan import Action, Step, is_window
from phy import frames
from phy.frames import Frame
from phy.radio import Burst, Heard, Sensed
from sim_backend.faults import FaultyRadio
from sim_backend.radio import SharedMedium, SimulatedRadio
from testbed.analysis.results.ledger import Ledger
from testbed.errors import InputError
from testbed.model.reports import merge_events
from testbed.node.stepped_mac import SteppedMac
from testbed.planning.assignments import assignments_for
from testbed.planning.media import build_medium
from testbed.planning.planned import PlannedScenario


class OnTheAir(NamedTuple):
    """A window in which the nodes have sent, and which they have not yet heard."""

    step: Step
    sent: dict[int, tuple[Frame, float]]  # by node, with its power
    heard: list[Heard]  # by node


class SteppedNetwork:
    """Call `send` and `deliver` in turn."""

    def __init__(self, scenario: PlannedScenario) -> None:
        self._scenario, self._steps = scenario, scenario.plan.steps
        air, assignments = (
            SharedMedium(build_medium(scenario, scenario.timeline), len(scenario.network.nodes)),
            assignments_for(scenario),
        )
        self._radios = [
            FaultyRadio(SimulatedRadio(air, node), scenario.faults, node) for node in range(len(assignments))
        ]
        self.nodes = [SteppedMac(part.shared, part.node, SimulatedRadio.capabilities) for part in assignments]
        self.ledger, self.slot = Ledger(scenario), 0
        self.offers = Counter[int]()  # by flow, the jobs that are to arrive beside the scenario's own
        self._strides, self._index, self._has_begun_slot = scenario.strides(1), 0, False

    def send(self) -> OnTheAir:
        if not self._has_begun_slot:
            self._begin_slot()
        while True:
            for node in self.nodes:
                node.take_steps(self._index, self._index + 1, self.slot)
            if is_window(self._steps[self._index].action):
                break
            self._index += 1
        window, sent = self._scenario.timeline.window(self._index, self.slot), {}
        for number, (node, radio) in enumerate(zip(self.nodes, self._radios, strict=True)):
            bursts = []
            if power := node.power_in(self._index):
                sent[number] = node.frame_in(self._index), power
                bursts.append(Burst(window, self.encode(sent[number][0]), power))
            radio.send(bursts, window.end)
        return OnTheAir(self._steps[self._index], sent, [radio.listen([window])[0] for radio in self._radios])

    def deliver(self, heard: list[Heard]) -> None:
        for node, own in zip(self.nodes, heard, strict=True):
            if own.sensed != Sensed.SILENCE:
                node.hear(self._index, self.slot, frames.decode(own.frame, 0) if own.frame else None, own)
        self._index += 1
        if self._steps[self._index].action == Action.QUEUES:
            self._end_slot()

    @staticmethod
    def encode(frame: Frame) -> bytes:
        return frames.encode(frame, 0)

    def _begin_slot(self) -> None:
        if (stride := next(self._strides, None)) is None:
            raise InputError(f"The scenario ends after {self.slot:,} slots. Raise its `slots`.")
        self._stride, self._has_begun_slot = stride, True
        for switch in stride.switches:
            self.nodes[switch.node].apply(switch, 0)

    def _end_slot(self) -> None:
        arrivals, logs = self._stride.arrivals, list[Events]()
        for flow, waiting in self.offers.items():
            config = self._scenario.flows[flow].config
            count = min(waiting, config.max_arrivals - int(arrivals[0, flow]))
            arrivals[0, flow] += count
            self.offers[flow] -= count
        for node in self.nodes:
            own = columns(node.mac.flows)["id"]
            if len(jobs := self._stride.jobs):
                note_offered(node.mac, jobs[np.isin(jobs["flow"], own)])
            node.take_steps(self._index, self._index + 1, self.slot, self._stride.arrivals_at(own)[0])
            logs.append(take_events(node.mac.log))
        self.ledger.offer(arrivals)
        self.ledger.enter(merge_events(logs))
        self.slot, self._has_begun_slot = self.slot + 1, False
        self._index = (self._index + 1) % len(self._steps)
