"""Which nodes may have something to send in a mini-slot, so that the loop need not ask them all."""

import numpy as np
from numpy.typing import NDArray

from mac.jit import rule
from mac.node import mini_slot_for
from mac.plan import Action, Plan, Step
from mac.state import Node
from sim_backend.medium import NodeIds

# By kind of frame and mini-slot, a bit for each node. They come out in order, and so do the medium's sums.
Agenda = NDArray[np.int64]
_NODES_IN_A_WORD = 32
# Each power of two in a word leaves another remainder by 37.
_PLACE_OF_BIT = np.zeros(37, np.int64)
_PLACE_OF_BIT[(1 << np.arange(_NODES_IN_A_WORD)) % 37] = np.arange(_NODES_IN_A_WORD)


def new_agenda(plan: Plan, nodes: int) -> Agenda:
    mini_slots = max(int(step.mini_slot) for step in plan.steps) + 1
    return np.zeros((Action.VETO + 1, mini_slots, nodes // _NODES_IN_A_WORD + 1), np.int64)


@rule
def book(agenda: Agenda, node: Node, row: int, kind: int) -> None:
    """A booking that no longer holds does no harm."""
    book_in(agenda, row, kind, mini_slot_for(node, kind))


@rule
def book_in(agenda: Agenda, row: int, kind: int, mini_slot: int) -> None:
    if 0 <= mini_slot < agenda.shape[1]:
        agenda[kind, mini_slot, row // _NODES_IN_A_WORD] |= 1 << row % _NODES_IN_A_WORD


@rule
def take_booked(agenda: Agenda, step: Step, rows: NodeIds) -> int:
    """Count them into `rows`."""
    count, kind = 0, step.action
    for word in range(agenda.shape[2]):
        bits = agenda[kind, step.mini_slot, word]
        while bits:
            rows[count] = word * _NODES_IN_A_WORD + _PLACE_OF_BIT[(bits & -bits) % 37]
            count, bits = count + 1, bits & (bits - 1)
        agenda[kind, step.mini_slot, word] = 0
    return count
