"""Whose turn it is to send a beacon."""

from dataclasses import dataclass


@dataclass(frozen=True)
class BeaconPlan:
    """Each super slot opens with `windows` beacons, which go to the nodes in turn."""

    network: int
    nodes: int
    windows: int
    period: int  # of a super slot, in ticks
    hops: int  # from the master to the farthest node

    @property
    def cycle(self) -> int:
        """The super slots between two beacons of a node."""
        return -(-self.nodes // self.windows)

    @property
    def warm_up(self) -> int:
        """The super slots in which time crosses the network: each hop needs two beacons."""
        return self.hops * (2 * self.cycle + 2)

    @property
    def holdover(self) -> int:
        """The super slots after which a stamp is too old to trust."""
        return (self.hops + 3) * (self.cycle + 1)

    def turn_of(self, node: int, super_slot: int) -> int | None:
        cycle_place, window = divmod(node, self.windows)
        return window if cycle_place == super_slot % self.cycle else None
