"""T and pipelining, from the traffic, the deadlines and the price of control. All nodes share the result."""

from collections.abc import Callable, Sequence
from itertools import product
from statistics import fmean
from typing import NamedTuple

from mac.plan import Exchange
from phy.frames import MAX_ACK_SLOTS

# For a super slot, its exchanges and whether they are pipelined: the shares of airtime that go to
# mini-slots, and to waiting for the radios to turn round.
AirtimeOf = Callable[[int, list[Exchange], bool], tuple[float, float]]

_CROWD_SHARE = 0.2  # of the shortest deadline, in which all of a link's rivals should get their turns
_MOST_ACK_COPIES, _COST_OF_A_COPY = 3, 0.02
_WASTE_OF_A_CYCLE = 0.6  # at relays, if a crowd's turns took a hop's whole deadline
_LIGHT_LOAD = 0.5  # of the airtime
MOST_CONTROL = 0.2  # is worth paying at a light load, since a short super slot answers quickly
_MOST_WAITING = 0.25  # of that control is worth paying, to save a job the super slot that pipelining costs it


class Crowd(NamedTuple):
    """Of links that all conflict with each other. Times are in packet times, and loads in packets in one."""

    deadline: float  # the shortest, for each hop of the longest route
    loads: list[float]  # of each link in the largest such set. One that is unknown is infinite.
    heaviest_load: float  # of any such set, as far as that is known
    hops: int = 1  # of the longest route

    @property
    def turns(self) -> float:
        """That its links need in a deadline."""
        return sum(min(load * self.deadline, 1.0) for load in self.loads)

    def wasted_share(self, super_slot: int) -> float:
        """Of the airtime. A link must take a turn before its jobs are late, even if that is not full.

        On a route, the fewer turns a deadline has, the more often a relay has nothing for its turn.
        """
        rarest = 1 / ((1 - _CROWD_SHARE) * self.deadline)
        cycle = super_slot * self.turns * min(self.heaviest_load, 1.0) / self.deadline
        unfilled = sum(max(super_slot * min(load, rarest) - load, 0.0) for load in self.loads)
        return unfilled + _WASTE_OF_A_CYCLE * cycle * (1 - 1 / self.hops)


def super_slots_for(crowd: Crowd) -> range:
    """A deadline must hold a few, even for a link that is alone."""
    longest = round(_CROWD_SHARE * crowd.deadline / max(crowd.turns - 1, 2))
    return range(1, min(max(longest, 2), MAX_ACK_SLOTS) + 1)


def ack_copies_for(losses: Sequence[float]) -> int:
    """Another is sent if it saves more turns than it could cost."""
    copies = 1
    while copies < _MOST_ACK_COPIES and fmean(loss**copies * (1 - loss) for loss in losses) > _COST_OF_A_COPY:
        copies += 1
    return copies


def choose_plan(
    super_slots: Sequence[int],
    pipelining: Sequence[bool],
    exchanges: list[Exchange],
    airtime_of: AirtimeOf,
    crowd: Crowd,
    control_under_load: float,
) -> tuple[int, bool, float]:
    """T grows until control can be afforded, unless empty turns then cost more than it saves.

    The result ends with the share of airtime that both take.
    """
    most = MOST_CONTROL if crowd.heaviest_load < _LIGHT_LOAD else control_under_load
    costs = {}
    for super_slot, pipelined in product(super_slots, pipelining):
        control, waiting = airtime_of(super_slot, exchanges, pipelined)
        costs[super_slot, pipelined] = control + waiting + crowd.wasted_share(super_slot)
        if control + waiting <= most and waiting <= _MOST_WAITING * most:
            break
    cheapest = min(costs, key=costs.__getitem__)
    return *cheapest, costs[cheapest]
