"""Between a scenario's times and the slots of one policy's plan."""

import math
from dataclasses import dataclass

from testbed.model.timeline import Timeline
from testbed.scenario.radios import packet_seconds
from testbed.scenario.spec import ScenarioSpec
from testbed.scenario.units import Time

ROUNDING = 1e-9  # of a slot. A time that is meant to fall on a slot's edge must not miss it.


@dataclass(frozen=True)
class Clock:
    """In seconds."""

    timeline: Timeline
    sample_rate: float
    slot: float  # on average, with its share of control
    packet: float  # a slot if control took no time, which is the same for all policies
    stated_slot: float  # what a slot in the scenario's keys stands for

    @classmethod
    def of(cls, timeline: Timeline, spec: ScenarioSpec) -> "Clock":
        slot = timeline.period / timeline.super_slot / spec.phy.sample_rate
        stated = spec.slot_time.seconds if spec.slot_time else slot
        stated = slot if math.isclose(stated, slot) else stated
        return cls(timeline, spec.phy.sample_rate, slot, packet_seconds(spec), stated)

    def seconds(self, stated: float | Time) -> float:
        return stated.seconds if isinstance(stated, Time) else stated * self.stated_slot

    def is_in_own_slots(self, stated: float | Time) -> bool:
        return not isinstance(stated, Time) and self.stated_slot == self.slot

    def slot_at(self, stated: int | Time) -> int:
        if self.is_in_own_slots(stated):
            return int(stated)
        return math.floor(self.seconds(stated) / self.slot + ROUNDING)

    def slots_until(self, stated: int | Time) -> int:
        """Those that begin before it."""
        if self.is_in_own_slots(stated):
            return int(stated)
        return max(math.ceil(self.seconds(stated) / self.slot - ROUNDING), 1)

    def time_limit(self, deadline: int | Time) -> float | None:
        """In ticks from a job's arrival, or None for a deadline that counts slots from its admission."""
        return None if self.is_in_own_slots(deadline) else self.seconds(deadline) * self.sample_rate


def in_packets(stated: float | Time, spec: ScenarioSpec) -> float:
    """As so many times a packet's airtime, before there is a plan. A plan's own slot counts as one."""
    if isinstance(stated, Time):
        return stated.seconds / packet_seconds(spec)
    return round(stated * spec.slot_time.seconds / packet_seconds(spec), 6) if spec.slot_time else stated
