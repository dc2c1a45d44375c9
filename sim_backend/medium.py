"""What the simulator needs of a medium: who hears what in one window, given who sent.

A medium is a NamedTuple of tables with the methods below, which are written like any other rule.
"""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from mac.jit import Record, Table, compile_methods, rule
from phy.radio import Sensed

NodeIds = NDArray[np.int64]


class Sender(Record):
    node: int
    power: float  # as a share of full power


class Moment(NamedTuple):
    """A window. Its slot and number key the draws."""

    slot: int
    number: int
    kind: int  # of the frames in it


class Sensing(NamedTuple):
    sensed: Sensed
    sender: int  # of the frame, if there is one
    power: float  # over the noise
    sinr: float  # of the frame, as a radio would measure it


class Medium(Protocol):
    def is_restless(self) -> bool:
        """Whether a node may hear something in a window in which no node sends."""

    def propagate(self, senders: Table[Sender], moment: Moment, reached: NodeIds) -> int:
        """Put the senders on the air, and count the nodes that may hear something into `reached`."""

    def sense(self, listener: int, moment: Moment) -> Sensing:
        """What any node makes of the window."""

    def fall_silent(self, senders: Table[Sender], reached: NodeIds) -> None:
        """End the window."""


compile_methods(Medium)


@rule
def silence() -> Sensing:
    return Sensing(Sensed.SILENCE, 0, 0.0, 0.0)
