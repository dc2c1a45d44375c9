"""A policy from a user's Python file."""

import hashlib
import re
import sys
import traceback
from collections import namedtuple
from types import FunctionType, ModuleType
from typing import Any, get_type_hints

import numpy as np

from mac import toolkit
from mac.policy import HOOKS
from mac.state import Records
from testbed.errors import KeyProblemError

_EXAMPLE = "`intentmac init FILE.py` writes an example."


def load_policy_file(path: str, source: str) -> tuple[Any, Records]:
    """Runs it, once for each text. Returns its class of policy, and the rows that it needs."""
    # Numba and its cache tell classes apart by name, so each text gets a name of its own.
    name = f"Policy{hashlib.sha256(source.encode()).hexdigest()[:16]}"
    if name not in sys.modules:
        module = sys.modules[name] = ModuleType(name)  # where a dataclass looks for its module
        try:
            _run(path, source, module)
            vars(module).update({name: _policy_class(path, module), "_records": _records(path, module)})
        except BaseException:
            del sys.modules[name]
            raise
    return vars(sys.modules[name])[name], vars(sys.modules[name])["_records"]


def _run(path: str, source: str, module: ModuleType) -> None:
    try:
        exec(compile(source, path, "exec"), vars(module))
    except Exception as error:
        lines = [
            frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == path
        ]
        place = f"{path}, line {lines[-1]}" if lines else path
        raise KeyProblemError("mac.policy", f"{place}: {type(error).__name__}: {error}") from None


def _records(path: str, module: ModuleType) -> Records:
    """A class NodeFields adds its fields to each node, and so on."""
    records: list[Any] = []
    for base in (toolkit.Node, toolkit.Link, toolkit.Flow):
        own = getattr(module, f"{base.__name__}Fields", object)
        try:
            fields = get_type_hints(own)
        except Exception as error:
            raise KeyProblemError("mac.policy", f"{path}: {own.__name__}: {error}.") from None
        starts = {name: getattr(own, name) for name in dir(own) if not name.startswith("_")}
        for name in fields | starts:
            place = f"{path}: {own.__name__}.{name}"
            if name in get_type_hints(base) or hasattr(np.record, name):
                raise KeyProblemError("mac.policy", f"{place} has a name that is taken. Rename it.")
            if not _can_hold(fields.get(name), starts.get(name, 0)):
                raise KeyProblemError(
                    "mac.policy", f"{place} must be an int, a float or a bool, as in `{name}: int = 0`."
                )
        records.append(type(base.__name__, (base,), starts | {"__annotations__": fields}))
    return Records(*records)


def _can_hold(kind: object, start: object) -> bool:
    if kind is float:
        return isinstance(start, float) or _can_hold(int, start)
    return isinstance(start, int) and (
        (kind is int and abs(start) < 2**63) or (kind is bool and start in (0, 1))
    )


def _policy_class(path: str, module: ModuleType) -> Any:
    kind: Any = getattr(module, "Policy", None)
    if not hasattr(kind, "_fields"):
        raise KeyProblemError("mac.policy", f"{path} has no `class Policy(NamedTuple)`. {_EXAMPLE}")
    if missing := [hook for hook in HOOKS if not hasattr(kind, hook)]:
        raise KeyProblemError("mac.policy", f"{path}: Policy has no method {missing[0]}. {_EXAMPLE}")
    if unset := [
        name for name in kind._fields if not isinstance(kind._field_defaults.get(name), int | float)
    ]:
        raise KeyProblemError("mac.policy", f"{path}: the setting {unset[0]} needs a number as its default.")
    if not kind._fields:  # Numba cannot call the methods of an empty tuple
        methods = {
            key: value
            for key, value in vars(kind).items()
            if isinstance(value, FunctionType) and key[0] != "_"
        }
        bases = (namedtuple("Padding", "padding", defaults=[0]),)
        kind = type("Policy", bases, methods | {"__module__": module.__name__})
    kind.__name__ = kind.__qualname__ = module.__name__
    return kind


def gist_of(error: Exception) -> str:
    """Numba nests the cause in a report for each function on the way to it."""
    text = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
    innermost = text.rpartition("(step: nopython frontend)")[2]
    return "\n".join(line.rstrip() for line in innermost.splitlines()[:12] if line.strip())
