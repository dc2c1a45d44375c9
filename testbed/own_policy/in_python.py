"""Calling a user's hooks as Python, on the same memory as the compiled ones use."""

import ctypes
import reprlib
from collections.abc import Callable, Container, Iterable
from functools import partial
from typing import Any, NamedTuple, get_type_hints

import numpy as np

from mac.own_rows import MisuseError, OwnRows
from mac.policies.own import Hook
from mac.state import Settings
from mac.view import FlowFacts, LinkFacts, MacView, NodeFacts
from testbed.own_policy.compiling import compiled_draw
from testbed.own_policy.loading import Views
from testbed.own_policy.tables import ViewTables


class _Place(NamedTuple):
    policy: Any
    mac: MacView
    node: Any


class PythonHooks:
    """Each of `by_hook` makes the call that the tables describe, and lets its exception through."""

    def __init__(self, tables: ViewTables, views: Views, settings: Settings, admission: int | None) -> None:
        """`admission` is the address of the compiled `MacView.admit`, if that is worth having."""
        self._settings, self._tables = settings, tables
        (self.call,) = _rows(tables.calls, "call", ())
        (self._step,) = _rows(tables.steps, "step", tables.steps.dtype.names)
        self._nodes = _rows(
            tables.nodes, "node", get_type_hints(NodeFacts), ["held", *_whole_fields(views.node)]
        )
        self._links = _rows(tables.links, "link", get_type_hints(LinkFacts), _whole_fields(views.link))
        self._flows = _rows(tables.flows, "flow", get_type_hints(FlowFacts), _whole_fields(views.flow))
        self._notes = _rows(tables.notes, "note", ())
        shortcuts = {"draw": _quick_draw(settings.seed)}
        if admission is not None:
            shortcuts["admit"] = self._quick_admit(admission)
        self._mac_view = type("MacView", (MacView,), {"__slots__": (), **shortcuts})
        self.places: dict[int, _Place] = {}
        self.by_hook: dict[Hook, Callable[[], None]] = {
            Hook.OPEN_EXCHANGE: self._open_exchange,
            Hook.CLOSE_EXCHANGE: self._close_exchange,
            Hook.WEIGHT: self._weight,
            Hook.MANAGE_QUEUE: self._manage_queue,
        }

    def seat(self, row: int, policy: Any) -> None:
        seat, node = self._tables.seats[row], self._nodes[row]
        first, end = int(seat.first_row), int(seat.end_row)
        mac = self._mac_view(
            self._settings,
            OwnRows(self._links[first:end], node.first_link, "link"),
            OwnRows(self._flows[seat.first_flow_row : seat.end_flow_row], int(seat.first_flow), "flow"),
            self._notes[seat.first_note : seat.first_note + self._settings.noted_mini_slots],
        )
        self.places[row] = _Place(policy, mac, node)

    def _quick_admit(self, address: int) -> Any:
        """It has a `Call` of its own, since the hook's is under way."""
        self._inner_tables = self._tables._replace(calls=self._tables.calls.copy())
        self._inner_addresses = self._inner_tables.addresses()
        (inner,), call, flows = _rows(self._inner_tables.calls, "call", ()), self.call, self._flows
        compiled = partial(
            ctypes.PYFUNCTYPE(None, ctypes.c_void_p)(address), self._inner_addresses.ctypes.data
        )

        def admit(mac: MacView, node: Any, flow: Any, slot: int, offered: int, served: int) -> int:
            if flow is not flows[call.flow]:
                return MacView.admit(mac, node, flow, slot, offered, served)
            inner.node, inner.flow = call.node, call.flow
            inner.slot, inner.offered, inner.served = slot, int(offered), int(served)
            compiled()
            return int(inner.admitted)

        return admit

    def _open_exchange(self) -> None:
        policy, mac, node = self.places[self.call.node]
        if (result := policy.open_exchange(mac, node, self._step, self.call.slot)) is not None:
            raise _bad_result(result, "Return nothing, and call bid(node, link, mini_slot) instead.")

    def _close_exchange(self) -> None:
        policy, mac, node = self.places[self.call.node]
        if (result := policy.close_exchange(mac, node, self._step, self.call.slot)) is not None:
            raise _bad_result(result, "Return nothing, and set node.held instead.")

    def _weight(self) -> None:
        call = self.call
        policy, mac, _ = self.places[call.node]
        result = policy.weight(mac, self._flows[call.flow], call.slot)
        try:
            call.weight = result
        except (TypeError, OverflowError):
            raise _bad_result(result, "Return one number.") from None

    def _manage_queue(self) -> None:
        call = self.call
        policy, mac, node = self.places[call.node]
        result = policy.manage_queue(mac, node, self._flows[call.flow], call.slot, call.offered, call.served)
        try:
            call.admitted, call.drops = result
        except (TypeError, ValueError, OverflowError):
            cure = "Return two numbers, the jobs to admit and the jobs to drop, as in `return offered, 0`."
            raise _bad_result(result, cure) from None


def _quick_draw(seed: int) -> Any:
    compiled = compiled_draw()

    def draw(mac: MacView, node: int, slot: int, index: int) -> float:
        is_whole = type(slot) is type(index) is int
        return float(compiled(seed, node, slot, index) if is_whole else MacView.draw(mac, node, slot, index))

    return draw


def _bad_result(result: object, cure: str) -> MisuseError:
    return MisuseError(f"it returned {reprlib.repr(result)}. {cure}")


def _rows(
    array: np.ndarray[Any, Any], noun: str, read_only: Container[str], rounded: Iterable[str] = ()
) -> list[Any]:
    """Python reads a field of ctypes far faster than one of NumPy, and gets a number of its own from it."""
    fields = [(name, np.ctypeslib.as_ctypes_type(array.dtype[name])) for name in array.dtype.names]
    base = type("base", (ctypes.Structure,), {"__slots__": (), "_fields_": fields})
    properties = {name: property(getattr(base, name).__get__) for name, _ in fields if name in read_only}
    for name in rounded:
        field = getattr(base, name)
        properties[name] = property(field.__get__, partial(_set_whole, field))
    kind: Any = type(noun, (base,), {"__slots__": (), "__repr__": _show_row, **properties})
    assert ctypes.sizeof(kind) == array.itemsize
    return list((kind * len(array)).from_buffer(array.view(np.uint8)))


def _set_whole(field: Any, row: object, value: Any) -> None:
    """As in compiled code, a fraction is cut off. Adding 0 refuses a text."""
    field.__set__(row, int(value + 0))


def _whole_fields(view: type) -> list[str]:
    return [name for name, kind in view.__annotations__.items() if kind is int]


def _show_row(row: Any) -> str:
    shown = (f"{name}={getattr(row, name)!r}" for name, _ in row._fields_ if name[0] != "_")
    return f"{type(row).__name__}({', '.join(shown)})"
