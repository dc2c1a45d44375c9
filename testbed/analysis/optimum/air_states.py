"""What the links can carry at instants all through a run whose air changes."""

import hashlib
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

import sim_backend
from mac import jit
from phy import frames
from phy.frames import FrameKind
from phy.host.compile_cache import Compiler
from sim_backend.air.model import Air
from sim_backend.air.sampling import ends_of, snapshots, spread_over
from sim_backend.decoding import Decoding, bearable, chance_of_decoding, kept_share
from testbed.analysis.optimum.demand import Floats
from testbed.analysis.optimum.schedules import Graph, subgraph
from testbed.planning import coexistence
from testbed.planning.coexistence import ANY_SHARE, UNBEARABLE, fill_survival, sharing_a_node
from testbed.planning.planned import PlannedScenario
from testbed.scenario.decoding import simulated_decoding

# Many links average their fades out among themselves, so they need fewer instants for the same error.
_SAMPLES, _LEAST_INSTANTS, _MOST_INSTANTS = 600_000, 128, 1 << 16
_INSTANTS_IN_A_PACKET = 16  # at most, so that a short run has a quick bound
_LEVELS_IN_AN_OCTAVE, _SURVIVAL_STEPS = 60, 256  # of signal and burden. The curves are no finer.

_compile = Compiler(__file__, coexistence, jit, sim_backend, frames)


class AirStates(NamedTuple):
    """A `Coexistence` for each distinct state."""

    shares: Floats  # of the run's time
    delivered: Floats  # by state and link, when it sends alone
    caused: Floats  # by state, by link that causes the burden and by link that bears it; or empty
    levels: NDArray[np.int64]  # by state and link: its row of `survival`
    survival: Floats
    sharing_a_node: Graph
    digest: bytes


def air_states(scenario: PlannedScenario, links: list[int], with_burdens: bool) -> AirStates:
    """Of those links, which are numbered anew."""
    air, decoding = scenario.new_air(), simulated_decoding(scenario.spec)
    senders, listeners = scenario.network.ends[links].T
    times = _instants(scenario, len(senders) ** (2 if with_burdens else 1))
    paths = sparse.csr_array((1 + np.arange(len(air.paths)), ends_of(air)), (len(air.first_paths), air.nodes))
    own, heard = paths[senders, listeners], paths[:, listeners]
    unfaded, delivery = _along(scenario.new_air(fades=False), times, own)
    noise = 1 + _along(air, times, heard[air.nodes :].toarray())[0].sum(axis=1, keepdims=True)
    # By time: each link's unfaded SNR, delivery and signal, and then what it hears of each link.
    rows = np.vstack([own, heard[senders if with_burdens else []].toarray()])
    sampled = np.hstack([unfaded[:, None], delivery[:, None], _along(air, times, rows)[0] / noise])
    as_bytes = sampled.reshape(len(times), -1).view(f"V{sampled[0].nbytes}").ravel()
    _, firsts, counts = np.unique(as_bytes, return_index=True, return_counts=True)
    unfaded, delivery, signals = np.ascontiguousarray(sampled[firsts, :3].swapaxes(0, 1), float)

    delivered = np.zeros_like(signals)
    _fill_alone(decoding, unfaded.ravel(), delivery.ravel(), signals.ravel(), delivered.ravel())
    if decoding.threshold > 0:
        levels, survival = np.zeros(signals.shape, np.int64), np.ones((1, 1))
        limits = signals / decoding.threshold - 1
    else:
        steps, levels = np.unique(
            np.rint(np.log2(signals + 1e-9) * _LEVELS_IN_AN_OCTAVE), return_inverse=True
        )
        survival, limits = np.zeros((len(steps), _SURVIVAL_STEPS)), np.zeros(len(steps))
        _fill_levels(decoding, 2 ** (steps / _LEVELS_IN_AN_OCTAVE), limits, survival)
        limits = limits[levels]
    caused = np.minimum(sampled[firsts, 3:] / np.maximum(limits, 1e-40)[:, None], UNBEARABLE)
    graph = subgraph(sharing_a_node(scenario.network), links)
    for link, others in enumerate(graph if with_burdens else []):
        caused[:, link, list(others)], caused[:, link, link] = UNBEARABLE, 0
    parts = counts, delivered, caused, survival, scenario.network.ends[links]
    digest = hashlib.sha256(b"".join(map(np.ndarray.tobytes, parts))).digest()
    return AirStates(counts / len(times), delivered, caused, levels, survival, graph, digest)


def _instants(scenario: PlannedScenario, paths: int) -> Floats:
    """Policies round a stated length up to their own slots. Without that, they share one bound."""
    spec, clock = scenario.spec, scenario.clock
    seconds = min(scenario.slots * clock.slot, clock.seconds(spec.duration or spec.slots or 1))
    count = min(_SAMPLES // paths, round(_INSTANTS_IN_A_PACKET * seconds / clock.packet), _MOST_INSTANTS)
    return spread_over(seconds, max(count, _LEAST_INSTANTS))


def _along(air: Air, times: Floats, paths: NDArray[np.int64]) -> NDArray[np.float32]:
    """The powers and the delivery ratios, by time. `paths` count from 1, and 0 stands for none."""
    found = np.zeros((2, len(times), *paths.shape), np.float32)
    amplitudes, found[1][:, paths > 0] = snapshots(air, times, paths[paths > 0] - 1)
    found[0][:, paths > 0] = np.abs(amplitudes) ** 2
    return found


@_compile
def _fill_alone(
    decoding: Decoding, unfaded: Floats, delivery: Floats, signals: Floats, alone: Floats
) -> None:
    for at in range(len(signals)):
        decoded = chance_of_decoding(decoding, FrameKind.DATA.value, signals[at], 0.0)
        alone[at] = decoded * kept_share(decoding, unfaded[at], delivery[at])


@_compile
def _fill_levels(decoding: Decoding, signals: Floats, limits: Floats, survival: Floats) -> None:
    for level, signal in enumerate(signals):
        limits[level] = bearable(decoding, FrameKind.DATA.value, signal, ANY_SHARE)
        fill_survival(decoding, signal, limits[level], survival[level])
