"""Changes to a function of a user's before it is compiled, where Numba would not do as Python does."""

import ast
import math
from collections.abc import Callable
from types import FunctionType
from typing import Any

import numpy as np
from numba import types
from numba.extending import overload

_OPERATORS: dict[type, str] = {ast.Div: "<divide>", ast.Pow: "<power>"}
# Compiled code takes no signal. After so many rounds the call is repeated in Python, which Ctrl-C can stop.
_COUNT_A_ROUND = "_rounds += 1\nif _rounds > 1_000_000_000: raise RuntimeError"
_OPTIONS = {"strict": False, "jit_options": {"error_model": "python"}}


class Rewriter(ast.NodeTransformer):
    def __init__(self, method_called: Callable[[str], object]) -> None:
        self._method_called = method_called

    def visit_Call(self, node: ast.Call) -> ast.AST:
        """Compiled, `self` is a row of the settings, so its methods become functions."""
        self.generic_visit(node)
        match node.func:
            case ast.Attribute(value=ast.Name(id="self") as owner, attr=name) if isinstance(
                self._method_called(name), FunctionType
            ):
                node.func = ast.copy_location(ast.Name(f"self.{name}", ast.Load()), node)
                node.args.insert(0, owner)
        return node

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        self.generic_visit(node)
        is_plain_power = isinstance(node.op, ast.Pow) and isinstance(node.right, ast.Constant)
        if is_plain_power or (name := _OPERATORS.get(type(node.op))) is None:
            return node
        return ast.copy_location(ast.Call(ast.Name(name, ast.Load()), [node.left, node.right], []), node)

    def visit_AugAssign(self, node: ast.AugAssign) -> ast.AST:
        """Not for a plain name, which may be an array that is changed in place."""
        if type(node.op) not in _OPERATORS or not isinstance(node.target, ast.Attribute):
            return self.generic_visit(node)
        value = ast.BinOp(ast.parse(ast.unparse(node.target), mode="eval").body, node.op, node.value)
        for part in (value, *ast.walk(value.left)):
            ast.copy_location(part, node)
        return ast.copy_location(ast.Assign([node.target], self.visit(value)), node)

    def visit_While(self, node: ast.While) -> list[ast.stmt]:
        self.generic_visit(node)
        counter = f"_rounds_{node.col_offset}"  # an inner loop has another
        start, *count = ast.parse(f"_rounds = 0\n{_COUNT_A_ROUND}".replace("_rounds", counter)).body
        for part in (part for statement in (start, *count) for part in ast.walk(statement)):
            ast.copy_location(part, node)
        node.body[:0] = count
        return [start, node]


def _divide(dividend: Any, divisor: Any) -> Any:
    return dividend / divisor


@overload(_divide, **_OPTIONS)  # type: ignore[untyped-decorator]
def _compile_divide(dividend: Any, divisor: Any) -> Any:
    """Dividing by 0.0 gives infinity, on which released policies may rely. By 0 it is an error."""
    if isinstance(divisor, types.Float):
        return lambda dividend, divisor: np.divide(dividend, divisor)
    return _divide


def _power(base: Any, exponent: Any) -> Any:
    return base**exponent


@overload(_power, **_OPTIONS)  # type: ignore[untyped-decorator]
def _compile_power(base: Any, exponent: Any) -> Any:
    """In whole numbers, 2 ** -1 would be 0."""
    return lambda base, exponent: (1.0 * base) ** exponent


def _int(number: Any) -> int:
    return int(number)


@overload(_int, **_OPTIONS)  # type: ignore[untyped-decorator]
def _compile_int(number: Any) -> Any:
    def finite_only(number: Any) -> int:
        if not math.isfinite(number):
            raise OverflowError
        return int(number)

    return finite_only if isinstance(number, types.Float) else _int


ARITHMETIC = {"<divide>": _divide, "<power>": _power, "int": _int}
