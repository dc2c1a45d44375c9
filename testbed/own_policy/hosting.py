"""A user's policy at work on some nodes: its tables, its hooks, and the error that ends it."""

import ctypes
import logging
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from mac.config import NodeLinks
from mac.jit import CALLBACK, NONE, reset, rows_as
from mac.own_rows import not_its_own
from mac.policies.own import Breach, Hook, OwnPolicy
from mac.state import Mac
from mac.view import FlowFacts, FlowView, LinkFacts, NodeFacts, NodeView
from testbed.errors import PolicyError
from testbed.own_policy.compiling import compile_hooks, compiled_admission
from testbed.own_policy.explaining import explain, line_of, located
from testbed.own_policy.in_python import PythonHooks
from testbed.own_policy.loading import PolicyFile, Views, print_nothing
from testbed.own_policy.tables import new_tables, row_types_of
from testbed.own_policy.translating import Translator

_log = logging.getLogger("intentmac")


class PolicyHost:
    """The drivers run `stand_in` as the policy of `mac`, and call `check` after they have."""

    def __init__(
        self, file: PolicyFile, mac: Mac, nodes: Sequence[NodeLinks], names: Sequence[str], is_muted: bool
    ) -> None:
        """A muted policy prints nothing, and gets no warnings."""
        self._file, self._settings, self._names, self._is_muted = file, mac.settings, names, is_muted
        self._ids = [node.id for node in nodes]
        self._original = original = file.run()
        self._views = file.views(original)
        row_types = row_types_of(self._views, original)
        self._tables = tables = new_tables(self._views, original, mac, nodes)
        self._hooks = compile_hooks(Translator(file, original, self._views), row_types)
        admits = Hook.MANAGE_QUEUE in self._hooks.in_python and "admit_what" in file.source
        self._python = PythonHooks(
            tables, self._views, mac.settings, compiled_admission(row_types) if admits else None
        )
        self._error: BaseException | None = None
        self.runs_python = bool(self._hooks.in_python)
        for row in range(len(nodes) if self.runs_python else 0):
            self._load_copy(row, 0)

        self._callbacks = {hook: CALLBACK(self._guarded(hook)) for hook in Hook}
        self._after_failure = CALLBACK(self._look_into_failure)
        self._addresses = tables.addresses()
        hooks = [self._hooks.addresses.get(hook) or _address_of(self._callbacks[hook]) for hook in Hook]
        self.stand_in = OwnPolicy(
            np.array(hooks, np.int64),
            _address_of(self._after_failure),
            self._addresses.ctypes.data,
            tables.calls,
            tables.steps,
            tables.seats,
            np.repeat(np.arange(len(nodes)), [len(node.outbound) for node in nodes]),
            rows_as(tables.nodes, NodeView),
            rows_as(tables.flows, FlowView),
            tables.notes,
        )

    def start_afresh(self, row: int, slot: int) -> None:
        """For a node that has stopped."""
        self._reset(row, self._views)
        if self.runs_python:
            self._load_copy(row, slot + 1)

    def check(self) -> None:
        if self._python.call.breach:
            if isinstance(self._error, KeyboardInterrupt | MemoryError):
                if line := line_of(self._error, self._file.path):
                    _log.warning("The policy was in %s, line %d.", self._file.path, line)
                raise self._error
            raise PolicyError(self._describe_breach()) from self._error

    def _reset(self, row: int, views: Views) -> None:
        tables: Any = self._tables
        seat = tables.seats[row]
        reset(tables.nodes[row : row + 1], views.node, keep=NodeFacts)
        reset(tables.links[seat.first_row : seat.end_row], views.link, keep=LinkFacts)
        reset(tables.flows[seat.first_flow_row : seat.end_flow_row], views.flow, keep=FlowFacts)

    def _load_copy(self, row: int, slot: int) -> None:
        copy = self._file.run(self._settings.seed, self._ids[row], slot)
        if copy.has_drawn:  # its fields may then start at values of its own
            self._reset(row, self._file.views(copy))
        if self._is_muted:
            copy.names["__builtins__"]["print"] = print_nothing
        self._python.seat(row, copy.policy)

    def _guarded(self, hook: Hook) -> Callable[[object], None]:
        """An exception cannot pass through the compiled loop, so it waits for `check`."""
        run, call = self._python.by_hook[hook], self._python.call

        def guarded(_: object) -> None:
            try:
                run()
                call.has_returned = True
            except BaseException as error:
                self._error = error

        return guarded

    def _look_into_failure(self, _: object) -> None:
        call, tables = self._python.call, self._tables
        if call.hook in self._hooks.addresses:  # only Python can say where and why
            tables.nodes[call.node] = tables.node_before[0]
            if call.flow != NONE:
                tables.flows[call.flow] = tables.flow_before[0]
            if call.node not in self._python.places:
                self._python.seat(call.node, self._original.policy)
            self._guarded(call.hook)(None)
        elif self._error is None:  # a signal's handler raised just outside the guard
            self._error = KeyboardInterrupt()
        if self._is_harmless(self._error):
            assert self._error is not None
            if not self._is_muted:
                problem = "it found nothing to choose from at a node that only receives. Such nodes skip it."
                line = line_of(self._error, self._file.path)
                _warn_once(
                    located(Path(self._file.path).name, line, Hook(call.hook).name.lower(), "", problem)
                )
            tables.seats[call.node].is_excused, call.breach, self._error = True, Breach.NOT_YET, None

    def _is_harmless(self, error: BaseException | None) -> bool:
        """Such as max() over the links of a node that has none, and can decide nothing but its power."""
        seat = self._tables.seats[self._python.call.node]
        is_of_nothing = isinstance(error, ValueError) and "empty" in str(error)
        return is_of_nothing and seat.first_row == seat.end_row and "set_power" not in self._file.source

    def _describe_breach(self) -> str:
        call, path = self._python.call, self._file.path
        hook, node = Hook(call.hook).name.lower(), self._tables.nodes[call.node]
        moment = f"at node {self._names[call.node]!r} in slot {call.slot}"
        if self._error is not None:
            return explain(self._error, path, hook, moment)
        foreign = not_its_own("link", node.held, node.first_link, node.end_link - node.first_link)
        problems = {
            Breach.EXCEPTION: "it raised an exception. To see which, set NUMBA_DISABLE_JIT=1.",
            Breach.HELD: f"it set node.held, but {foreign}",
            Breach.WEIGHT: "it returned nan, which cannot be compared. Look for 0.0 / 0.0.",
            Breach.ADMITTED: f"it admits {call.admitted:g} jobs of the {call.offered} offered. "
            "Return a whole number from 0 to `offered`, as in min(room, offered).",
            Breach.DROPS: f"it drops {call.drops:g} jobs. Return a whole number, 0 or more.",
        }
        return located(path, None, hook, moment, problems[call.breach])


def notice_for(file: PolicyFile) -> str:
    """Compile it, and say which hooks run as Python. Only here is what the file prints as it loads shown."""
    _warn_once.cache_clear()
    copy = file.run(prints=True)
    views = file.views(copy)
    return compile_hooks(Translator(file, copy, views), row_types_of(views, copy)).notice(file.path)


@cache
def _warn_once(message: str) -> None:
    _log.warning("%s", message)


def _address_of(callback: Any) -> int:
    return ctypes.cast(callback, ctypes.c_void_p).value or 0
