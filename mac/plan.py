"""A super slot as a list of steps, which every node of a network takes together.

A step is a window, in which nodes send or listen, or a piece of local work. Steps are grouped into
blocks: a node works out a whole block at once, from windows that were over before the block began.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from mac.jit import Record, Table, columns, rule, table
from phy.frames import MAX_ACK_SLOTS, FrameKind


class Action(IntEnum):
    # Windows, named for the frame that they carry.
    INTENT = FrameKind.INTENT
    CLEAR = FrameKind.CLEAR
    HOLD = FrameKind.HOLD
    ECHO = FrameKind.ECHO
    VETO = FrameKind.VETO
    ACK = FrameKind.ACK
    DATA = FrameKind.DATA
    # Local work.
    OPEN = 16  # the policy enters an exchange
    CLOSE = 17  # the policy acts on its outcome
    SERVE = 18  # the schedule takes effect
    SETTLE = 19  # packets without an acknowledgement return to the queue
    QUEUES = 20  # drops, admission and the queue laws


@rule
def is_window(action: int) -> bool:
    return action < Action.OPEN.value


@rule
def goes_forward(kind: int) -> bool:
    """Whether that kind of frame is sent by a link's transmitter, and not by its receiver."""
    return kind == Action.DATA or kind == Action.INTENT or kind == Action.HOLD


class Step(Record):
    action: int
    slot: int  # within the super slot
    number: int  # of a window, within the super slot
    mini_slot: int  # among those of its kind in the exchange
    exchange: int
    hold_slots: int  # of the exchange
    window: int  # W of the exchange
    ack_slots: int  # that each copy of an ACK has to choose from
    ack_copies: int
    covers_from: int  # ACK and SETTLE: the first data slot covered, counted from this step's slot
    covers: int
    unheard_slots: int  # even the slowest radio has heard the packets of up to so many slots before this step
    relayed_after: int  # of DATA: the slots until that holds for its packet
    precedes_intents: bool  # of local work: some of the exchange's INTENTs are still to come


@dataclass(frozen=True)
class Exchange:
    """HOLD and its echo, then INTENT and CLEAR. Either half may have no mini-slots."""

    hold_slots: int
    window: int
    sequential: bool
    ack_slots: int = field(default=1, kw_only=True)  # that the ACKs of its winners need
    vetoes: bool = field(default=False, kw_only=True)  # a VETO mini-slot follows each CLEAR


class Block(NamedTuple):
    slot: int
    first: int  # steps first to end - 1
    end: int
    needs: int | None  # the last window step that it depends on; below 0, in an earlier super slot


@dataclass(frozen=True)
class Plan:
    super_slot: int
    steps: Table[Step]
    blocks: tuple[Block, ...]


class _Draft(NamedTuple):
    action: Action
    mini_slot: int = 0
    exchange: int = 0
    covers_from: int = 0
    covers: int = 0


# Pipelined, a whole data slot passes between data and its ACK, and between the ACK and its use.
_ACK_LAG, _SETTLE_LAG = 1, 2


def slots_until_settled(super_slot: int) -> int:
    """The longest that a sent packet waits to be acknowledged or queued again."""
    return min(super_slot, MAX_ACK_SLOTS) + _SETTLE_LAG


def make_plan(super_slot: int, exchanges: Sequence[Exchange], pipelined: bool, ack_copies: int = 1) -> Plan:
    """Unpipelined, the exchanges come before the super slot's first packet. Pipelined, they are spread
    over the end of the super slot before, one turn in each slot as far as the slots go."""
    slots: list[list[_Draft]] = [[] for _ in range(super_slot)]
    turns = _turns(exchanges)
    commit = [_Draft(Action.CLOSE, exchange=len(exchanges) - 1)] if exchanges else []
    commit.append(_Draft(Action.SERVE))
    ack_slots = max((exchange.ack_slots for exchange in exchanges), default=1)
    if pipelined:
        slots[0] += commit
        _add_acks(slots, Action.SETTLE, _SETTLE_LAG)
        used = min(len(turns), super_slot)
        for index, turn in enumerate(turns):
            slots[super_slot - used + index * used // len(turns)] += turn
        _add_acks(slots, Action.ACK, _ACK_LAG, ack_slots * ack_copies)
    else:
        slots[0] += [draft for turn in turns for draft in turn]
        _add_acks(slots, Action.ACK, 0, ack_slots * ack_copies)
        _add_acks(slots, Action.SETTLE, 0)
        slots[0] += commit
    for drafts in slots:
        drafts.extend([_Draft(Action.DATA), _Draft(Action.QUEUES)])
    placed = [(slot, draft) for slot, drafts in enumerate(slots) for draft in drafts]
    plan = Plan(super_slot, _steps(placed, exchanges, ack_slots, ack_copies), _blocks(placed))
    _note_unheard_slots(plan)
    return plan


def _turns(exchanges: Sequence[Exchange]) -> list[list[_Draft]]:
    """Transmitters and receivers speak in turn, each turn answering the one before."""
    turns: list[list[_Draft]] = []
    for index, exchange in enumerate(exchanges):
        forward = [_Draft(Action.CLOSE, exchange=index - 1)] if index else []
        forward.append(_Draft(Action.OPEN, exchange=index))
        forward += [_Draft(Action.HOLD, k, index) for k in range(exchange.hold_slots)]
        reverse = [_Draft(Action.ECHO, k, index) for k in range(exchange.hold_slots)]
        for k in range(exchange.window):
            if exchange.sequential and k:
                turns += [forward, reverse]
                forward, reverse = [], []
            forward.append(_Draft(Action.INTENT, k, index))
            reverse.append(_Draft(Action.CLEAR, k, index))
            reverse += [_Draft(Action.VETO, k, index)] * exchange.vetoes
        turns += [forward, reverse]
    return turns


def _add_acks(slots: list[list[_Draft]], action: Action, lag: int, mini_slots: int = 1) -> None:
    for first in range(0, len(slots), MAX_ACK_SLOTS):
        covers = min(MAX_ACK_SLOTS, len(slots) - first)
        drafts = (_Draft(action, k, covers_from=-covers - lag, covers=covers) for k in range(mini_slots))
        slots[(first + covers + lag) % len(slots)] += drafts


def _steps(
    placed: Sequence[tuple[int, _Draft]], exchanges: Sequence[Exchange], ack_slots: int, ack_copies: int
) -> Table[Step]:
    steps = table(Step, len(placed))
    windows = 0
    for step, (slot, draft) in zip(steps, placed, strict=True):
        for name, value in draft._asdict().items():
            setattr(step, name, value)
        step.slot, step.number, step.ack_slots, step.ack_copies = slot, windows, ack_slots, ack_copies
        windows += is_window(draft.action)
        if exchanges:
            step.hold_slots = exchanges[draft.exchange].hold_slots
            step.window = exchanges[draft.exchange].window
    to_come = False
    for step in list(steps)[::-1]:
        to_come = step.action == Action.INTENT or (to_come and step.action != Action.OPEN)
        step.precedes_intents = to_come
    return steps


def _blocks(placed: Sequence[tuple[int, _Draft]]) -> tuple[Block, ...]:
    blocks: list[Block] = []
    for index, (slot, _) in enumerate(placed):
        needs = _last_window_needed(placed, index)
        if blocks and blocks[-1].slot == slot and (needs is None or needs < blocks[-1].first):
            known = [step for step in (needs, blocks[-1].needs) if step is not None]
            blocks[-1] = blocks[-1]._replace(end=index + 1, needs=max(known, default=None))
        else:
            blocks.append(Block(slot, index, index + 1, needs))
    return tuple(blocks)


def _note_unheard_slots(plan: Plan) -> None:
    """A radio hears its windows in order, so a block that waits for one has all packets before it."""
    steps, count = columns(plan.steps), len(plan.steps)
    packets = np.flatnonzero(steps["action"] == Action.DATA)  # a step for each slot
    # The last step that has surely been heard. Below 0, it is in an earlier super slot.
    heard = max(block.needs for block in plan.blocks if block.needs is not None) - count
    for block in plan.blocks:
        heard = heard if block.needs is None else max(heard, block.needs)
        back, index = divmod(heard, count)
        last_slot = back * plan.super_slot + np.searchsorted(packets, index, "right") - 1
        steps["unheard_slots"][block.first : block.end] = block.slot - last_slot
    slots = np.arange(2 * plan.super_slot + slots_until_settled(plan.super_slot) + 1)
    heard_until = slots - steps["unheard_slots"][packets[slots % plan.super_slot]]
    steps["relayed_after"][packets] = (
        np.searchsorted(heard_until, steps["slot"][packets]) - steps["slot"][packets]
    )


_ANSWERS: dict[Action, tuple[Action, ...]] = {
    Action.ECHO: (Action.HOLD,),
    Action.CLEAR: (Action.INTENT,),
    Action.VETO: (Action.INTENT,),
    Action.INTENT: (Action.CLEAR,),
    Action.CLOSE: (Action.ECHO, Action.CLEAR, Action.VETO),
    Action.SETTLE: (Action.ACK,),
    Action.ACK: (Action.DATA,),
}


def _last_window_needed(placed: Sequence[tuple[int, _Draft]], index: int) -> int | None:
    draft = placed[index][1]
    if draft.action not in _ANSWERS:
        return None
    too_recent = -(draft.covers_from + draft.covers) if draft.action == Action.ACK else 0
    while True:
        index -= 1
        earlier = placed[index % len(placed)][1].action
        if draft.action in (Action.INTENT, Action.CLOSE) and earlier == Action.OPEN:
            return None
        if earlier in _ANSWERS[draft.action]:
            if not too_recent:
                return index
            too_recent -= 1
