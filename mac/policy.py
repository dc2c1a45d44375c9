"""The decisions in which policies differ.

A policy is a NamedTuple of its settings with the methods below, written like any other rule.
"""

from functools import wraps
from typing import Any, Protocol

from numba import types
from numba.extending import overload_method

from mac.jit import RULE_OPTIONS
from mac.plan import Exchange, Step
from mac.state import Flow, Mac, Node


class Policy(Protocol):
    def open_exchange(self, mac: Mac, node: Node, step: Step, slot: int) -> None:
        """Announce a link, enter one for contention, both or neither."""

    def close_exchange(self, mac: Mac, node: Node, step: Step, slot: int) -> None:
        """Act on the outcome. After a super slot's last exchange, `node.held` gets its data slots."""

    def weight(self, mac: Mac, flow: Flow, slot: int) -> float:
        """w_mi: a scheduled link serves its heaviest flow."""

    def manage_queue(
        self, mac: Mac, node: Node, flow: Flow, slot: int, offered: int, served: int
    ) -> tuple[int, int]:
        """Once a slot: how many of the offered jobs to admit, and how many waiting ones to drop."""

    def exchanges(self, window: int, sequential: bool) -> list[Exchange]:
        """Those of a super slot. This is asked once, and is not compiled."""


def _compile_method(name: str) -> None:
    @wraps(getattr(Policy, name))  # Numba reads the arguments from the signature
    def find(self: Any, *_: Any) -> Any:
        return getattr(self.instance_class, name, None)

    overload_method(types.BaseNamedTuple, name, jit_options=RULE_OPTIONS, strict=False)(find)


HOOKS = [name for name in vars(Policy) if not name.startswith("_")]
for _name in HOOKS:
    _compile_method(_name)
