"""T, W and pipelining, from the deadlines and the price of control. All nodes can work this out alike."""

from collections.abc import Callable, Sequence
from itertools import product
from typing import NamedTuple

from mac.plan import Exchange

# For a super slot, its exchanges and whether they are pipelined: the shares of airtime that go to
# mini-slots, and to waiting for the radios to turn round.
AirtimeOf = Callable[[int, list[Exchange], bool], tuple[float, float]]

_MOST_CONTROL = 0.2
_MOST_WAITING = 0.05  # is worth paying, to save a job the super slot that pipelining costs it
_SUPER_SLOTS = (1, 2, 4, 8, 16, 32)


class PlanChoice(NamedTuple):
    super_slot: int
    window: int
    pipelined: bool


def super_slots_for(deadline: float) -> list[int]:
    """Those that suit a deadline of so many packet times, shortest first."""
    # A dozen rivals should each get a turn. Under 4 slots only for that, and under 8 while delay may matter.
    shortest = min(deadline / 12, 4 if deadline <= 1000 else 8)
    # Dear control may cut that to five turns for 4 slots. Past 8 there must be forty.
    longest = max(min(deadline / 5, 4), min(deadline / 12, 8), deadline / 40)
    first = max(slots for slots in _SUPER_SLOTS if slots <= max(shortest, 1))
    return [slots for slots in _SUPER_SLOTS if first <= slots <= max(longest, first)]


def choose_plan(
    super_slots: Sequence[int],
    windows: Sequence[int],
    pipelining: Sequence[bool],
    exchanges_for: Callable[[int], list[Exchange]],
    airtime_of: AirtimeOf,
) -> PlanChoice:
    """The first that can be afforded, or else the cheapest. Each list has the most wanted value first."""
    costs = {}
    for window, super_slot, pipelined in product(windows, super_slots, pipelining):
        choice = PlanChoice(super_slot, window, pipelined)
        control, waiting = airtime_of(super_slot, exchanges_for(window), pipelined)
        if control + waiting <= _MOST_CONTROL and waiting <= _MOST_WAITING:
            return choice
        costs[choice] = control + waiting
    return min(costs, key=costs.__getitem__)
