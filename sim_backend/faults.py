"""Seeded faults in what a node hears, for the compiled loop and as a wrapper round any radio."""

from collections.abc import Sequence
from typing import NamedTuple

from mac.draws import Purpose, uniform
from mac.jit import rule
from phy.radio import Heard, Radio, RadioWrapper, Sensed, Window


class Faults(NamedTuple):
    """Probabilities, drawn anew for each listener and window."""

    seed: int
    data_loss: float = 0.0  # a frame does not decode, and leaves energy
    control_loss: float = 0.0
    missed_energy: float = 0.0  # energy, from a collision or a lost frame, sounds like silence
    false_energy: float = 0.0  # silence sounds like energy
    capture: float = 0.0  # the strongest of colliding frames decodes (`sim_backend.medium`)


@rule
def degrade(faults: Faults, sensed: Sensed, listener: int, slot: int, window: int, is_data: bool) -> Sensed:
    loss = faults.data_loss if is_data else faults.control_loss
    if sensed == Sensed.FRAME:
        if loss == 0 or uniform(faults.seed, Purpose.LOSS, listener, slot, window) >= loss:
            return Sensed.FRAME
        sensed = Sensed.ENERGY
    mistake = faults.missed_energy if sensed == Sensed.ENERGY else faults.false_energy
    if mistake == 0 or uniform(faults.seed, Purpose.ENERGY, listener, slot, window) >= mistake:
        return sensed
    return Sensed.SILENCE if sensed == Sensed.ENERGY else Sensed.ENERGY


class FaultyRadio(RadioWrapper):
    def __init__(self, inner: Radio, faults: Faults, node: int) -> None:
        super().__init__(inner)
        self._faults = faults
        self._node = node

    def listen(self, windows: Sequence[Window]) -> list[Heard]:
        results = []
        for window, heard in zip(windows, self.inner.listen(windows), strict=True):
            sensed = degrade(
                self._faults, heard.sensed, self._node, window.slot, window.number, window.carries_data
            )
            results.append(heard if sensed == heard.sensed else Heard(sensed))
        return results
