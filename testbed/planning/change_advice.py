"""What is legal in air that changes, and likely to mislead."""

import math
from collections.abc import Iterator

import numpy as np

from sim_backend.air.series import Rows
from testbed.planning.planned import PlannedScenario
from testbed.scenario.units import worded_time

_CYCLES_IN_A_FADE = 0.133  # the mean length of a Rayleigh fade of 10 dB, in cycles of the Doppler frequency
_FEW_CYCLES = 30


def change_warnings(scenario: PlannedScenario) -> Iterator[str]:
    seconds, packet = scenario.slots * scenario.clock.slot, scenario.clock.packet
    if (doppler := scenario.spec.channel.doppler) and _CYCLES_IN_A_FADE / doppler < packet:
        yield (
            f"A fade is shorter than a packet: about {worded_time(_CYCLES_IN_A_FADE / doppler)} against "
            f"{worded_time(packet)}. A packet is lost if any stretch of it fades. The bound counts all the "
            "time between fades, so no policy can come near it. For shorter packets, lower "
            "phy.packet_bytes or raise phy.sample_rate."
        )
    if doppler and doppler * seconds < _FEW_CYCLES:
        yield (
            f"In the run's {worded_time(seconds)} each path fades under {_FEW_CYCLES} times, "
            "so the figures depend much on the seed. Run longer, or sweep over seeds."
        )
    for own in scenario.intruders:
        if (gap := _usual_gap(own.activity.levels)) < packet:
            yield (
                f"Interferer {own.spec.name!r} pauses for about {worded_time(gap)}, and a packet lasts "
                f"{worded_time(packet)}, so it meets most packets. The bound still counts its pauses."
            )
        if own.activity.start >= seconds:
            yield f"Interferer {own.spec.name!r} starts only after the run's {worded_time(seconds)}."
    yield from _spans(scenario, seconds)


def follows_a_clock(scenario: PlannedScenario) -> bool:
    """Whether one stretch of the run has other air than the next, and not only by chance."""
    physics = scenario.network.physics
    if physics and (physics.changes or any(not track.repeats for track in physics.tracks.values())):
        return True
    return any(own.spec.start or own.spec.stop or own.spec.file for own in scenario.intruders)


def _usual_gap(levels: Rows) -> float:
    """The mean time for which it stays under a tenth of its usual level."""
    lengths, is_quiet = np.diff(levels[:, 0]), levels[:-1, 1] < 0.1
    pauses = np.count_nonzero(is_quiet & ~np.roll(is_quiet, 1))
    return float(lengths[is_quiet].sum() / pauses) if pauses else math.inf


def _spans(scenario: PlannedScenario, seconds: float) -> Iterator[str]:
    """A file's last row holds to the end, which must not pass for a long measurement."""
    if (physics := scenario.network.physics) is None:
        return
    listed = {
        "network.paths": [rows[1:, 0] for rows in physics.changes.values()],
        "network.positions": [track.rows[1:, 0] for track in physics.tracks.values() if not track.repeats],
    }
    for key, times in listed.items():
        if not times:
            continue
        first, last = min(own[0] for own in times), max(own[-1] for own in times)
        if key == "network.paths" and first >= seconds:
            yield (
                f"The paths first change after {worded_time(first)}, and the run lasts "
                f"{worded_time(seconds)}. Run longer, or raise network.paths.speedup."
            )
        elif sum(map(len, times)) > 4 * len(times) and 2 * last < seconds:
            yield (
                f"The file of {key} ends after {worded_time(last)}, and its last rows hold for the "
                f'rest of the {worded_time(seconds)}. To leave it out, set duration = "{math.ceil(last)} s".'
            )
