"""A run cut into strides."""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from mac.node import Arrivals
from testbed.model.arrivals import ArrivalStream
from testbed.scenario.outages import Switch
from testbed.scenario.resolve import Scenario


class Stride(NamedTuple):
    slot: int
    arrivals: Arrivals  # a row for each of its slots
    switches: list[Switch]  # the nodes that stop or start before its first slot

    @property
    def end(self) -> int:
        return self.slot + len(self.arrivals)


def strides(scenario: Scenario, longest: int) -> Iterator[Stride]:
    stream, switches, slot = ArrivalStream(scenario), deque(scenario.switches), 0
    while slot < scenario.spec.slots:
        due = []
        while switches and switches[0].slot == slot:
            due.append(switches.popleft())
        end = min((slot // longest + 1) * longest, scenario.spec.slots)
        stride = Stride(slot, stream.take((min(end, switches[0].slot) if switches else end) - slot), due)
        yield stride
        slot = stride.end
