"""A table that holds only one node's rows, and the error for reaching past it, in Python and compiled."""

import operator
from collections.abc import Iterator
from numbers import Real
from typing import Any, Generic, NoReturn, TypeVar

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, make_attribute_wrapper, models, overload, register_model

from mac.jit import NONE

R = TypeVar("R")


class MisuseError(Exception):
    """A policy broke a rule. The message says which, and the cure."""


def refuse(problem: str, first: object = None, second: object = None) -> NoReturn:
    raise MisuseError(problem.format(first, second))


@overload(refuse)  # type: ignore[untyped-decorator]
def _compile_refuse(problem: Any, first: Any = None, second: Any = None) -> Any:
    """Compiled code cannot word the message, so a call that fails is repeated in Python."""

    def refuse_without_words(problem: Any, first: Any = None, second: Any = None) -> None:
        raise MisuseError

    return refuse_without_words


class OwnRows(Generic[R]):
    """A node's rows of one table, numbered from `first`. Any other number is an error."""

    def __init__(self, rows: list[R], first: int, noun: str) -> None:
        self.rows, self.first, self._noun = rows, first, noun
        self._by_number = dict(enumerate(rows, first))

    def __getitem__(self, number: int) -> R:
        try:
            return self._by_number[number]
        except (KeyError, TypeError):
            raise MisuseError(not_its_own(self._noun, number, self.first, len(self.rows))) from None

    def __iter__(self) -> Iterator[R]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)


def not_its_own(noun: str, number: Any, first: int, count: int) -> str:
    if not isinstance(number, Real):
        return f"a {noun} is a number, and this is a {type(number).__name__}. Pass the {noun}'s number."
    named = "NONE" if str(number) == str(NONE) else str(number)
    if noun != "link":
        return f"{noun} {named} is not this node's. Use link_flows(mac, link) to reach its own."
    if count == 0:
        return (
            f"link {named} is not this node's, since it only receives. "
            "Test node.first_link < node.end_link first."
        )
    cure = "Test for NONE first." if named == "NONE" else "Use range(node.first_link, node.end_link)."
    own = f"link {first}" if count == 1 else f"links {first} to {first + count - 1}"
    return f"link {named} is not this node's, which has {own}. {cure}"


class _OwnRowsType(types.Type):  # type: ignore[misc]
    """`OwnRows` in compiled code."""

    def __init__(self, rows: Any) -> None:
        self.rows = rows
        super().__init__(f"OwnRows({rows})")


@register_model(_OwnRowsType)
class _OwnRowsModel(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _OwnRowsType) -> None:
        super().__init__(manager, kind, [("rows", kind.rows), ("first", types.int64)])


make_attribute_wrapper(_OwnRowsType, "rows", "rows")
make_attribute_wrapper(_OwnRowsType, "first", "first")


@intrinsic  # type: ignore[untyped-decorator]
def compiled_rows(_: Any, rows: Any, first: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        struct = cgutils.create_struct_proxy(signature.return_type)(context, builder)
        struct.rows, struct.first = arguments
        return struct._getvalue()

    return _OwnRowsType(rows)(rows, types.int64), generate


@overload(operator.getitem)  # type: ignore[untyped-decorator]
def _compile_getitem(own: Any, number: Any) -> Any:
    def row_of(own: Any, number: Any) -> Any:
        if not 0 <= number - own.first < len(own.rows):
            raise MisuseError
        return own.rows[number - own.first]

    return row_of if isinstance(own, _OwnRowsType) and isinstance(number, types.Integer) else None
