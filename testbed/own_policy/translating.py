"""Which hooks mean the same compiled as in Python, and their functions made ready for Numba.

Numba freezes a file's variables into the code, and all nodes share that code. So a hook is compiled only if
all that it reads from the file is constant, and the cached code is named after those values.
"""

import ast
import hashlib
import inspect
import math
import re
from copy import deepcopy
from enum import Enum
from types import FunctionType, ModuleType
from typing import Any, get_type_hints

import numba
import numpy as np

from mac import toolkit
from mac.state import Settings
from mac.view import FlowFacts, LinkFacts, NodeFacts, StepView
from testbed.own_policy.loading import Copy, PolicyFile, Views
from testbed.own_policy.rewriting import ARITHMETIC, Rewriter

FILE_NAME = "<policy>"  # in Numba's messages

_MODULES = {"math": math, "numpy": np, "mac.toolkit": toolkit}
_READ_ONLY = {
    name for kind in (NodeFacts, LinkFacts, FlowFacts, StepView, Settings) for name in get_type_hints(kind)
}


class NeedsPythonError(Exception):
    def __init__(self, line: int, reason: str) -> None:
        self.line, self.reason = line, reason


class Translator:
    def __init__(self, file: PolicyFile, copy: Copy, views: Views) -> None:
        tree = ast.parse(file.source)
        self.copy = copy
        self.definitions = {
            (node.name, node.decorator_list[0].lineno if node.decorator_list else node.lineno): node
            for node in ast.walk(tree)
            if isinstance(node, ast.FunctionDef)
        }
        self.changing = {
            name for node in ast.walk(tree) if isinstance(node, ast.Global) for name in node.names
        }
        own_fields = {name for view in views for name in view.__annotations__}
        self.read_only = {*_READ_ONLY, "first_note", *copy.settings} - own_fields
        self.fields = {name for kind in (*views, StepView) for name in get_type_hints(kind)}
        self.frozen_settings = copy.settings.keys() & set(getattr(copy.policy, "_fields", ()))
        self._tree = tree

    def check_alike_on_all_nodes(self) -> None:
        if self.copy.has_drawn:
            calls = (node for node in ast.walk(self._tree) if isinstance(node, ast.Call))
            lines = (call.lineno for call in calls if re.search("rand|rng", ast.unparse(call.func)))
            raise NeedsPythonError(min(lines, default=0), "it draws a random number as it loads")

    def method(self, name: str) -> object:
        return inspect.getattr_static(type(self.copy.policy), name, None)


class Translation:
    """One hook, and all that it reaches in the file. Raises `NeedsPythonError`."""

    def __init__(self, translator: Translator, hook: str, freezes_arrays: bool) -> None:
        """Arrays can be frozen only if no hook runs as Python, since that one might write to them."""
        self._from, self._freezes_arrays = translator, freezes_arrays
        self._values: dict[str, object] = dict(ARITHMETIC)
        self._functions: dict[str, tuple[ast.FunctionDef, FunctionType]] = {}
        self._callers: list[str] = []
        self._facts: list[str] = []
        self._entry = f"self.{hook}"
        translator.check_alike_on_all_nodes()
        self._add_function(self._entry, translator.method(hook), 0)
        self.line = self._functions[self._entry][0].lineno
        self.digest = hashlib.sha256(repr(self._facts).encode()).hexdigest()

    def jitted(self, label: str) -> Any:
        """`label` keeps its symbols apart from those of other code that this process loads from the cache."""
        names: dict[str, Any] = {"__name__": __name__, **self._values}
        for index, (name, (definition, original)) in enumerate(self._functions.items()):
            definition.name = f"function_{index}_{label}"
            exec(compile(ast.Module([definition], []), FILE_NAME, "exec"), names)
            names[definition.name].__defaults__ = original.__defaults__
            names[name] = numba.njit(
                names[definition.name],
                boundscheck=True,
                error_model="python",
                no_cpython_wrapper=True,
                no_cfunc_wrapper=True,
                forceinline=name == self._entry,
            )
        return names[self._entry]

    def _add_function(self, name: str, function: Any, line: int) -> None:
        if name in self._callers:
            raise NeedsPythonError(line, f"{name} calls itself")
        if name in self._functions:
            return
        function = getattr(function, "py_func", function)
        is_plain = isinstance(function, FunctionType) and function.__globals__ is self._from.copy.names
        place = (function.__name__, function.__code__.co_firstlineno) if is_plain else None
        if place not in self._from.definitions or function.__closure__ or function.__kwdefaults__:
            raise NeedsPythonError(line, f"{name} is not a plain function of this file")
        definition = deepcopy(self._from.definitions[place])
        if (defaults := _constant(function.__defaults__)) is None or _has_array(function.__defaults__):
            raise NeedsPythonError(definition.lineno, f"a default of {name} can change")
        _strip_signature(definition)
        self._callers.append(name)
        own_names = {*function.__code__.co_varnames, *function.__code__.co_cellvars}
        definition = ast.fix_missing_locations(Rewriter(self._from.method).visit(definition))
        for node in sorted(ast.walk(definition), key=lambda node: getattr(node, "lineno", 0)):
            self._vet(node, own_names)
        self._functions[self._callers.pop()] = definition, function
        self._facts += [name, ast.dump(definition), defaults]

    def _vet(self, node: ast.AST, own_names: set[str]) -> None:
        match node:
            case ast.Name(id="print"):
                raise NeedsPythonError(node.lineno, "it prints")
            case ast.Attribute(attr="random") | ast.Name(id="random"):
                raise NeedsPythonError(node.lineno, "it draws from `random` and not from chance()")
            case ast.Attribute(value=ast.Name(id="self"), ctx=ast.Store()):
                raise NeedsPythonError(node.lineno, f"it assigns to self.{node.attr}")
            case ast.Attribute(value=ast.Name(id="self")) if node.attr not in self._from.frozen_settings:
                raise NeedsPythonError(node.lineno, f"self.{node.attr} can change")
            case ast.Attribute(ctx=ast.Store()) if node.attr in self._from.read_only:
                raise NeedsPythonError(node.lineno, f"it assigns to {node.attr}")
            case ast.Attribute(value=ast.Name(id="node" | "flow" | "step" as noun)) if (
                node.attr not in self._from.fields
            ):
                raise NeedsPythonError(node.lineno, f"{noun} has no field {node.attr}")
            case ast.Set() | ast.SetComp() | ast.Name(id="set"):
                raise NeedsPythonError(node.lineno, "it uses a set")  # whose order would differ
            case ast.Global():
                raise NeedsPythonError(node.lineno, f"it changes {node.names[0]}")
            case ast.Name(id=name) if name.startswith("self."):
                self._add_function(name, self._from.method(name.removeprefix("self.")), node.lineno)
            case ast.Name(id=name) if name not in own_names and name in self._from.copy.names:
                self._add_variable(name, self._from.copy.names[name], node.lineno)

    def _add_variable(self, name: str, value: Any, line: int) -> None:
        if name in self._from.changing or (_has_array(value) and not self._freezes_arrays):
            raise NeedsPythonError(line, f"{name} can change")
        if (fact := _constant(value)) is not None:
            self._values[name] = _MODULES[value.__name__] if isinstance(value, ModuleType) else value
            self._facts += [name, fact]
        elif isinstance(getattr(value, "py_func", value), FunctionType):
            self._add_function(name, value, line)
        else:
            raise NeedsPythonError(line, f"it uses the {type(value).__name__} {name}")


def _strip_signature(definition: ast.FunctionDef) -> None:
    definition.decorator_list, definition.returns, definition.args.defaults = [], None, []
    for argument in ast.walk(definition.args):
        if isinstance(argument, ast.arg):
            argument.annotation = None


def _constant(value: Any) -> str | None:
    """A text that differs whenever the value does, or None if Numba could not freeze it."""
    if value is None or isinstance(value, int | float | complex | str | np.number | np.bool_):
        is_foreign = isinstance(value, Enum) and type(value) is not type(toolkit.INTENT)
        return None if is_foreign else f"{type(value).__name__} {value!r}"
    if type(value) is tuple:
        parts = [_constant(part) for part in value]
        return None if None in parts else str(parts)
    if type(value) is np.ndarray and not value.dtype.hasobject:
        return f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
    name = getattr(value, "__name__", None)
    if isinstance(value, ModuleType):
        return name if name in _MODULES else None
    if any(value is getattr(toolkit, tool) for tool in toolkit.__all__):
        return f"toolkit {name}"
    homes = (home for home, module in _MODULES.items() if vars(module).get(str(name)) is value)
    return next((f"{home}.{name}" for home in homes), None)


def _has_array(value: object) -> bool:
    return isinstance(value, np.ndarray) or (isinstance(value, tuple) and any(map(_has_array, value)))
