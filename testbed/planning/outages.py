"""When nodes stop and start."""

from itertools import pairwise

from testbed.errors import KeyProblemError
from testbed.model.strides import Switch
from testbed.planning.clock import Clock
from testbed.scenario.checks import look_up
from testbed.scenario.network import Network
from testbed.scenario.spec import OutageSpec


def build_switches(
    outages: list[OutageSpec], network: Network, clock: Clock, super_slot: int
) -> list[Switch]:
    """In time order. A node comes back at the first super slot that begins at or after `restart`."""
    by_node: dict[int, list[Switch]] = {}
    for index, outage in sorted(enumerate(outages), key=lambda entry: clock.slot_at(entry[1].stop)):
        key = f"faults.outages.{index}"
        node = look_up(outage.node, network.node_ids, "node", f"{key}.node")
        own = by_node.setdefault(node, [])
        own.append(Switch(clock.slot_at(outage.stop), False, node))
        if outage.restart is not None:
            if clock.seconds(outage.restart) <= clock.seconds(outage.stop):
                raise KeyProblemError(f"{key}.restart", "is not after stop. Raise it, or leave it out.")
            own.append(Switch(-(-clock.slots_until(outage.restart) // super_slot) * super_slot, True, node))
        if any(a.slot >= b.slot or a.running == b.running for a, b in pairwise(own[-3:])):
            raise KeyProblemError(f"{key}.stop", f"{outage.node!r} is not back yet. Join the two outages.")
    return sorted(switch for own in by_node.values() for switch in own)
