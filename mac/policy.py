"""The decisions in which policies differ.

A policy is a NamedTuple of its settings with the methods below, written like any other rule. Its `node`
and `flow` are rows of its own `Records`.
"""

from typing import Any, Protocol

from mac.jit import compile_methods
from mac.plan import Exchange, Step
from mac.state import Header, Mac


class Policy(Protocol):
    def open_exchange(self, mac: Mac, node: Any, step: Step, slot: int) -> None:
        """Announce a link, enter one for contention, both or neither."""

    def close_exchange(self, mac: Mac, node: Any, step: Step, slot: int) -> None:
        """Act on the outcome. After a super slot's last exchange, `node.held` gets its data slots."""

    def weight(self, mac: Mac, flow: Any, slot: int) -> float:
        """w_mi: a scheduled link serves its heaviest flow."""

    def manage_queue(
        self, mac: Mac, node: Any, flow: Any, slot: int, offered: int, served: int
    ) -> tuple[int, int]:
        """Once a slot: how many of the offered jobs to admit, and how many waiting ones to drop."""

    def exchanges(self, window: int, sequential: bool) -> list[Exchange]:
        """Those of a super slot. This is asked once, and is not compiled."""


class OwnControl(Protocol):
    """A built-in policy may add these, in place of the rules of `mac.hold` and `mac.contention`.

    It may send where `mac.node.mini_slot_for` says, and a VETO in the node's `vetoes` or after its INTENT.
    """

    def send_control(self, mac: Mac, node: Any, step: Step, out: Header) -> bool:
        """Whether it sends `out` in this mini-slot."""

    def hear_control(
        self, node: Any, step: Step, own: int, flag: bool, price: int, power: float, sinr: float
    ) -> None:
        """Of the mini-slots that `mac.node.heeds`. `own` is the row of its link, if that frame decoded."""


HOOKS = compile_methods(Policy)
compile_methods(OwnControl)
