"""What a scenario's changing air was like at a listener, in the windows in which something went wrong."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sim_backend.air.sampling import ends_of, snapshots
from testbed.analysis.diagnosis.causes import Cause, Reason
from testbed.planning.planned import PlannedScenario
from testbed.planning.scheme_advice import needed_snr_db

AUDIBLE = 0.5  # over the noise
_PARTS_OF_A_WINDOW = (np.arange(32) + 0.5) / 32


class Strengths(NamedTuple):
    """At one listener, by sender and then by instant of a window. Powers are over the noise."""

    faded: NDArray[np.float32]
    unfaded: NDArray[np.float32]
    delivery: NDArray[np.float32]


class ChangingAir:
    def __init__(self, scenario: PlannedScenario) -> None:
        self._faded = scenario.new_air()
        self._unfaded = scenario.new_air(fades=False) if scenario.spec.channel.doppler else None
        self._senders, self._listeners = ends_of(self._faded)
        self._interferers = [intruder.spec.name for intruder in scenario.intruders]
        phy, decode_db = scenario.spec.phy, scenario.spec.channel.decode_db
        self._rate, self._period = phy.sample_rate, scenario.timeline.period
        self._lengths = {start % self._period: end - start for start, end in scenario.timeline.spans}
        threshold_db = decode_db if isinstance(decode_db, float) else -np.inf
        self._control_needs, self._packet_needs = (
            10 ** (max(needed_snr_db(phy, scheme), threshold_db) / 10)
            for scheme in (phy.scheme.robust, phy.scheme)
        )

    def during(self, windows: Iterable[tuple[int, int]]) -> dict[tuple[int, int], Strengths]:
        """By listener and tick, as the windows are given. The air is asked once for each listener."""
        ticks_at, found = defaultdict(list), {}
        for listener, tick in sorted(set(windows)):
            ticks_at[listener].append(tick)
        for listener, ticks in ticks_at.items():
            lengths = [self._lengths.get(tick % self._period, 0) for tick in ticks]
            seconds = (np.outer(lengths, _PARTS_OF_A_WINDOW) + np.c_[ticks]).ravel() / self._rate
            rows = np.flatnonzero(self._listeners == listener)
            faded = snapshots(self._faded, seconds, rows)
            unfaded = snapshots(self._unfaded, seconds, rows) if self._unfaded else faded
            values = np.zeros((len(seconds), 3, len(self._faded.first_paths) - 1), np.float32)
            values[:, 2] = 1
            values[..., self._senders[rows]] = np.stack(
                [np.abs(faded.amplitudes) ** 2, np.abs(unfaded.amplitudes) ** 2, faded.delivery], axis=1
            )
            for tick, window in zip(ticks, np.split(values, len(ticks)), strict=True):
                found[listener, tick] = Strengths(*window.transpose(1, 2, 0))
        return found

    def blame(self, heard: Strengths, sender: int, others: Sequence[int], is_packet: bool) -> Reason | None:
        """The first step that leaves the frame short of its SINR, as `results.losses` orders the causes."""
        needs = self._packet_needs if is_packet else self._control_needs
        if (snr := float(heard.unfaded[sender].min())) < needs:
            return Reason(Cause.TOO_WEAK, snr)
        interferers = heard.faded[self._faded.nodes :]
        for rivals in ([], list(others)):
            if (heard.unfaded[sender] / (1 + heard.unfaded[rivals].sum(axis=0))).min() < needs:
                return Reason(Cause.COLLIDED)
            noise = 1 + heard.faded[rivals].sum(axis=0)
            if (heard.faded[sender] / noise).min() < needs:
                return Reason(Cause.FADING)
            if (sinr := heard.faded[sender] / (noise + interferers.sum(axis=0))).min() < needs:
                return self._strongest(interferers[:, sinr.argmin()])
        return None

    def interferer_in(self, listener: int, ticks: Sequence[int]) -> Reason | None:
        """If the scenario's interferers were audible in most of these windows."""
        windows = self.during((listener, tick) for tick in ticks).values()
        powers = np.array([heard.faded[self._faded.nodes :].max(axis=1) for heard in windows])
        return self._strongest(powers.mean(axis=0)) if np.median(powers.sum(axis=1)) > AUDIBLE else None

    def _strongest(self, powers: NDArray[np.float32]) -> Reason:
        return Reason(Cause.INTERFERER, float(powers.max()), interferer=self._interferers[powers.argmax()])
