"""A policy from a user's Python file."""

import hashlib
import re
import sys
import traceback
from collections import namedtuple
from collections.abc import Mapping
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

from mac.policy import HOOKS, Policy
from testbed.errors import KeyProblemError, suggest

_EXAMPLE = "`intentmac init FILE.py` writes an example."


def load_policy(path: Path, source: str, settings: Mapping[str, float]) -> Policy:
    kind = _policy_class(path, source)
    defaults = dict(kind._field_defaults)
    if unset := [name for name in kind._fields if not isinstance(defaults.get(name), int | float)]:
        raise KeyProblemError("mac.policy", f"{path}: the setting {unset[0]} needs a number as its default.")
    for name, value in settings.items():
        if name not in defaults:
            raise KeyProblemError(
                f"mac.own.{name}", f"the policy has no such setting. {suggest(name, defaults)}"
            )
        defaults[name] = type(defaults[name])(value)
        if defaults[name] != value:
            raise KeyProblemError(
                f"mac.own.{name}", f"{value:g} is not of its default's type. Change either."
            )
    policy: Policy = kind(**defaults)
    return policy


def _policy_class(path: Path, source: str) -> Any:
    # Numba and its cache tell classes apart by name, so each text gets a name of its own.
    name = f"Policy{hashlib.sha256(source.encode()).hexdigest()[:16]}"
    if name not in sys.modules:
        module = ModuleType(name)
        try:
            exec(compile(source, path, "exec"), vars(module))
        except Exception as error:
            lines = [
                frame.lineno
                for frame in traceback.extract_tb(error.__traceback__)
                if frame.filename == str(path)
            ]
            place = f"{path}, line {lines[-1]}" if lines else path
            raise KeyProblemError("mac.policy", f"{place}: {type(error).__name__}: {error}") from None
        kind: Any = getattr(module, "Policy", None)
        if not hasattr(kind, "_fields"):
            raise KeyProblemError("mac.policy", f"{path} has no `class Policy(NamedTuple)`. {_EXAMPLE}")
        if missing := [hook for hook in HOOKS if not hasattr(kind, hook)]:
            raise KeyProblemError("mac.policy", f"{path}: Policy has no method {missing[0]}. {_EXAMPLE}")
        if not kind._fields:  # Numba cannot call the methods of an empty tuple
            methods = {
                key: value
                for key, value in vars(kind).items()
                if isinstance(value, FunctionType) and key[0] != "_"
            }
            kind = type(
                name, (namedtuple("Padding", "padding", defaults=[0]),), methods | {"__module__": name}
            )
        kind.__name__ = kind.__qualname__ = name
        vars(module)[name], sys.modules[name] = kind, module
    return vars(sys.modules[name])[name]


def gist_of(error: Exception) -> str:
    """Numba nests the cause in a report for each function on the way to it."""
    text = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
    innermost = text.rpartition("(step: nopython frontend)")[2]
    return "\n".join(line.rstrip() for line in innermost.splitlines()[:12] if line.strip())
