"""Seeded faults in what a node hears, for the compiled loop and as a wrapper round any radio."""

from collections.abc import Callable, Sequence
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
    capture: float = 0.0  # the strongest of colliding frames decodes (`sim_backend.graph_medium`)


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
            power = 0.0 if sensed == Sensed.SILENCE else heard.power
            results.append(heard if sensed == heard.sensed else Heard(sensed, power=power, clue=heard.clue))
        return results


@rule
def path_delivers(seed: int, kept: float, listener: int, slot: int, window: int) -> bool:
    """For a frame that would decode, on a path that was measured to keep only a share of those."""
    return kept == 1 or uniform(seed, Purpose.DELIVERY, listener, slot, window) < kept


class LossyPaths(RadioWrapper):
    """Gives waveforms the delivery ratios that the physical medium has built in."""

    def __init__(self, inner: Radio, seed: int, node: int, kept_of: Callable[[bytes, int], float]) -> None:
        """`kept_of` gives the share that is kept on a frame's path, for a window that starts at a tick."""
        super().__init__(inner)
        self._seed, self._node, self._kept_of = seed, node, kept_of

    def listen(self, windows: Sequence[Window]) -> list[Heard]:
        return [
            heard if self._is_spared(window, heard) else Heard(Sensed.ENERGY, power=heard.power)
            for window, heard in zip(windows, self.inner.listen(windows), strict=True)
        ]

    def _is_spared(self, window: Window, heard: Heard) -> bool:
        kept = self._kept_of(heard.frame, window.start) if heard.sensed == Sensed.FRAME else 1.0
        return path_delivers(self._seed, kept, self._node, window.slot, window.number)
