"""A policy's hooks, compiled apart and called by their addresses, so that one driver serves all policies."""

from functools import cache
from typing import Any, NamedTuple, cast

import numba
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

import mac as mac_package
import sim_backend
from mac.jit import rows_as, table
from mac.pinning import Pinned
from mac.plan import Step
from mac.policy import OwnControl, Policy
from mac.state import Flow, Header, Link, Mac, Node
from phy import frames
from phy.host.compile_cache import Compiler, address_of, variant_for

_compile = Compiler(mac_package, sim_backend, frames, _nrt=False, no_cpython_wrapper=True)
_TWO_COUNTS = types.UniTuple(types.int64, 2)


def for_drivers(mac: Mac, policy: Policy) -> tuple[Mac, Policy]:
    """The same two, in types that do not depend on the policy."""
    if numba.config.DISABLE_JIT:
        return mac, policy
    own = Pinned(cast(Any, policy))
    hooks = _compile_hooks(own.type, Pinned(mac).type)
    shared = mac._replace(
        nodes=rows_as(mac.nodes, Node), links=rows_as(mac.links, Link), flows=rows_as(mac.flows, Flow)
    )
    by_address = _ByAddress(own.address, *hooks)
    return cast(Mac, Pinned(shared)), cast(Policy, Pinned(by_address, keeps=own))


@cache
def _compile_hooks(policy: Any, mac: Any) -> list[int]:
    node, flow = (mac.fields[name][0].dtype for name in ("nodes", "flows"))
    step, whole = numba.typeof(table(Step, 1)).dtype, types.int64
    signatures: dict[Any, Any] = {
        _open_exchange: types.void(policy, mac, node, step, whole),
        _close_exchange: types.void(policy, mac, node, step, whole),
        _weight: types.float64(policy, mac, flow, whole),
        _manage_queue: _TWO_COUNTS(policy, mac, node, flow, whole, whole, whole),
    }
    if hasattr(policy.instance_class, "send_control"):
        header, truth, real = numba.typeof(table(Header, 1)).dtype, types.boolean, types.float64
        signatures[_send_control] = truth(policy, mac, node, step, header)
        signatures[_hear_control] = types.void(policy, node, step, whole, truth, whole, real, real)
    variant = variant_for(policy.instance_class)
    return [address_of(_compile(hook, variant), signature) for hook, signature in signatures.items()]


def _open_exchange(policy: Policy, mac: Mac, node: Node, step: Step, slot: int) -> None:
    policy.open_exchange(mac, node, step, slot)


def _close_exchange(policy: Policy, mac: Mac, node: Node, step: Step, slot: int) -> None:
    policy.close_exchange(mac, node, step, slot)


def _weight(policy: Policy, mac: Mac, flow: Flow, slot: int) -> float:
    return policy.weight(mac, flow, slot)


def _manage_queue(
    policy: Policy, mac: Mac, node: Node, flow: Flow, slot: int, offered: int, served: int
) -> tuple[int, int]:
    return policy.manage_queue(mac, node, flow, slot, offered, served)


def _send_control(policy: OwnControl, mac: Mac, node: Node, step: Step, out: Header) -> bool:
    return policy.send_control(mac, node, step, out)


def _hear_control(
    policy: OwnControl, node: Node, step: Step, own: int, flag: bool, price: int, power: float, sinr: float
) -> None:
    policy.hear_control(node, step, own, flag, price, power, sinr)


class _ByAddress(NamedTuple):
    """A hook gets the same pointers as the driver has, and sees the policy's own fields behind them."""

    policy: int
    opening: int
    closing: int
    weighing: int
    managing: int
    sending: int = 0
    hearing: int = 0

    def open_exchange(self, mac: Mac, node: Node, step: Step, slot: int) -> None:
        _call(self.opening, (self.policy, mac, node, step, slot), None)

    def close_exchange(self, mac: Mac, node: Node, step: Step, slot: int) -> None:
        _call(self.closing, (self.policy, mac, node, step, slot), None)

    def weight(self, mac: Mac, flow: Flow, slot: int) -> float:
        weight: float = _call(self.weighing, (self.policy, mac, flow, slot), 0.0)
        return weight

    def manage_queue(
        self, mac: Mac, node: Node, flow: Flow, slot: int, offered: int, served: int
    ) -> tuple[int, int]:
        arguments = self.policy, mac, node, flow, slot, offered, served
        admitted, drops = _call(self.managing, arguments, (offered, served))
        return admitted, drops

    def send_control(self, mac: Mac, node: Node, step: Step, out: Header) -> bool:
        sends: bool = _call(self.sending, (self.policy, mac, node, step, out), out.flag)
        return sends

    def hear_control(
        self, node: Node, step: Step, own: int, flag: bool, price: int, power: float, sinr: float
    ) -> None:
        _call(self.hearing, (self.policy, node, step, own, flag, price, power, sinr), None)


@intrinsic  # type: ignore[untyped-decorator]
def _call(_: Any, address: Any, arguments: Any, result_like: Any) -> Any:
    """The hook at this address, whose result has the type of `result_like`."""

    def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
        convention = context.call_conv
        hook = builder.inttoptr(given[0], convention.get_function_type(result_like, arguments).as_pointer())
        values = cgutils.unpack_tuple(builder, given[1])
        status, result = convention.call_function(builder, hook, result_like, arguments, values)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return result

    return result_like(address, arguments, result_like), generate
