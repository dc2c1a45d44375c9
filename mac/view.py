"""What a user's policy sees: copies of its own node's state, and nothing of any other node.

`mac.policies.own` fills the copies before each call, and checks what the policy decided before the node acts
on it. So a slip can neither damage the run nor reach a neighbour, whether the policy is compiled or not.
"""

import operator
from collections.abc import Iterator
from typing import Any, Generic, NamedTuple, NoReturn, Protocol, TypeVar

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, make_attribute_wrapper, models, overload, register_model

from mac.draws import Purpose, uniform
from mac.jit import NONE, Record, Table, compile_methods
from mac.pricing import Pricing
from mac.state import NEVER, PowerNote, Settings

R = TypeVar("R")


class NodeFacts(Record):
    """A policy can read these, and those of the other facts, but cannot set them."""

    id: int
    first_link: int
    end_link: int
    measures_power: bool
    controls_power: bool
    running_since: int


class NodeView(NodeFacts):
    held: int = NONE
    memory: float

    # For `mac.toolkit`, named as in `mac.state.Node`.
    bidder: int = NONE
    backoff: int = NONE
    cleared: bool
    vetoed: bool
    first_note: int
    powers_complete: bool
    intent_power: float = 1.0
    clear_power: float = 1.0
    data_power: float = 1.0
    ack_power: float = 1.0
    _open_window: int = NONE  # W, while it may bid


class LinkFacts(Record):
    id: int
    first_flow: int


class LinkView(LinkFacts):
    pass


class FlowFacts(Record):
    id: int
    link: int
    packets: int
    deadline: int
    utility_weight: float
    backlog: int


class FlowView(FlowFacts, Pricing):
    memory: float

    # For `mac.toolkit`.
    returned: int
    last_expiry: int = -NEVER
    _waiting_since: int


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


class _Draws(Protocol):
    def draw(self, node: int, slot: int, index: int) -> float: ...


compile_methods(_Draws)


class MacView(NamedTuple):
    settings: Settings
    links: OwnRows[LinkView]
    flows: OwnRows[FlowView]
    power_notes: Table[PowerNote]

    def draw(self, node: int, slot: int, index: int) -> float:
        """A method, so that a policy in Python can be given a compiled one."""
        return uniform(self.settings.seed, Purpose.OWN_POLICY, node, slot, index)
