"""The compiled way into a user's hook: from the addresses of the `ViewTables` to the views that it is given.

These functions are templates. `entry_for` copies them, with the names in capitals bound to one policy's.
"""

from collections.abc import Callable
from types import FunctionType
from typing import Any

import numba
import numpy as np
from numba import carray
from numba.extending import register_jitable

from mac.jit import NONE, columns, table
from mac.own_rows import MisuseError, compiled_rows
from mac.policies.own import Call, Hook, Seat
from mac.state import PowerNote
from mac.view import MacView, StepView

SIGNATURE = numba.void(numba.types.CPointer(numba.types.voidptr))

HOOK: Any = None
APPLY: Any = None
NODE: Any = None
LINK: Any = None
FLOW: Any = None
NODE_WORDS = FLOW_WORDS = 0
OWN_SETTINGS: Any = None
SETTINGS: Any = None
_WORD = np.dtype(np.int64)
_CALL, _STEP, _SEAT, _NOTE = (columns(table(kind, 0)).dtype for kind in (Call, StepView, Seat, PowerNote))


def entry_for(
    hook: Hook, function: Any, row_types: dict[str, np.dtype[Any]], label: str
) -> Callable[..., None]:
    names = globals() | row_types | {"HOOK": function}
    names |= {f"{name}_WORDS": row_types[name].itemsize // 8 for name in ("NODE", "FLOW")}

    def bound(template: Any) -> FunctionType:
        copy = FunctionType(template.__code__, names)
        copy.__qualname__ = f"{template.__name__}_{label}"
        return copy

    apply = {Hook.WEIGHT: _weigh, Hook.MANAGE_QUEUE: _manage_queue}.get(hook, _in_exchange)
    names["APPLY"] = numba.njit(
        bound(apply), no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True
    )
    return bound(_enter)


def _enter(addresses: Any) -> None:
    calls, steps, seats, settings, own_settings = (
        addresses[0],
        addresses[1],
        addresses[2],
        addresses[3],
        addresses[4],
    )
    nodes, links, flows, notes = addresses[5], addresses[6], addresses[7], addresses[8]
    node_before, flow_before = addresses[9], addresses[10]

    call, shared = carray(calls, 1, _CALL)[0], carray(settings, 1, SETTINGS)[0]
    seat, node = carray(seats, call.node + 1, _SEAT)[call.node], carray(nodes, call.node + 1, NODE)[call.node]
    flow_rows = carray(flows, seat.end_flow_row, FLOW)
    mac = MacView(
        shared,
        compiled_rows(carray(links, seat.end_row, LINK)[seat.first_row :], node.first_link),
        compiled_rows(flow_rows[seat.first_flow_row :], seat.first_flow),
        carray(notes, seat.first_note + shared.noted_mini_slots, _NOTE)[seat.first_note :],
    )
    _copy_row(nodes, call.node, node_before, NODE_WORDS)
    if call.flow != NONE:
        _copy_row(flows, call.flow, flow_before, FLOW_WORDS)
    try:
        APPLY(
            carray(own_settings, 1, OWN_SETTINGS)[0], mac, node, flow_rows, carray(steps, 1, _STEP)[0], call
        )
        call.has_returned = True
    except:  # noqa: E722 (it is raised again when the call is repeated)
        call.has_returned = False


@register_jitable(forceinline=True)  # type: ignore[untyped-decorator]
def _copy_row(rows: Any, row: int, copy: Any, words: int) -> None:
    """Numba would copy a record byte by byte."""
    source, target = carray(rows, (row + 1) * words, _WORD)[row * words :], carray(copy, words, _WORD)
    for word in range(words):
        target[word] = source[word]


def _in_exchange(policy: Any, mac: Any, node: Any, flows: Any, step: Any, call: Any) -> None:
    if HOOK(policy, mac, node, step, call.slot) is not None:
        raise MisuseError


def _weigh(policy: Any, mac: Any, node: Any, flows: Any, step: Any, call: Any) -> None:
    call.weight = HOOK(policy, mac, flows[call.flow], call.slot)


def _manage_queue(policy: Any, mac: Any, node: Any, flows: Any, step: Any, call: Any) -> None:
    call.admitted, call.drops = HOOK(
        policy, mac, node, flows[call.flow], call.slot, call.offered, call.served
    )
