"""The frames that a test wants lost or forged."""

from collections.abc import Callable
from dataclasses import dataclass, field

from phy.frames import Frame
from testbed.kit.ladder import Transmission


@dataclass
class Loss:
    kind: str
    link: str | None
    node: str | None  # or all that hear it
    times: float
    leaves_energy: bool
    where: Callable[[Transmission], object] | None
    lost: list[Transmission] = field(default_factory=list)

    def wants(self, frame: Transmission) -> bool:
        is_named = frame.kind == self.kind and self.link in (None, frame.link)
        return is_named and len(self.lost) < self.times and (self.where is None or bool(self.where(frame)))


@dataclass
class Forgery:
    frame: Frame
    node: int
    mini_slot: int | None  # or the first of its kind

    def is_due(self, kind: int, mini_slot: int) -> bool:
        return self.frame.kind == kind and self.mini_slot in (None, mini_slot)
