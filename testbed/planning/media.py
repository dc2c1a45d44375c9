"""The simulator's medium for a scenario's network."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mac.jit import columns
from mac.plan import Action, is_window
from mac.registry import POLICIES
from phy.frames import FrameKind
from phy.modem.pulse import HALF_SPAN, SAMPLES_PER_SYMBOL
from sim_backend.decoding import Decoding
from sim_backend.graph_medium import graph_medium
from sim_backend.listening import BurstTiming, Listening, new_listening
from sim_backend.medium import Medium
from sim_backend.physical_medium import detector_of, physical_medium
from testbed.model.timeline import Timeline
from testbed.scenario.air import with_strengths
from testbed.scenario.decoding import share_delivered, simulated_decoding
from testbed.scenario.network import Network
from testbed.scenario.resolve import Scenario


def build_medium(scenario: Scenario, timeline: Timeline) -> Medium:
    spec = scenario.spec
    if scenario.physical is None:
        return graph_medium(with_strengths(spec, scenario.network).gains_db, spec.seed, spec.faults.capture)
    listening = listening_for(scenario, timeline, simulated_decoding(spec))
    has_prices = spec.mac.policy in POLICIES and POLICIES[spec.mac.policy].has_own_control
    detector = detector_of(spec.phy.burst_format, spec.phy.false_alarm, has_prices)
    return physical_medium(listening, spec.seed, detector)


def listening_for(
    scenario: Scenario, timeline: Timeline, decoding: Decoding, nodes: ArrayLike | None = None
) -> Listening:
    """To those nodes, or to all that send packets."""
    shape, rate = scenario.spec.phy.burst_format, scenario.spec.phy.sample_rate
    spans = [
        span for step, span in zip(timeline.plan.steps, timeline.spans, strict=True) if is_window(step.action)
    ]
    margin = shape.guard + HALF_SPAN
    bursts, symbol = np.add(spans, [margin, -margin]) / rate, SAMPLES_PER_SYMBOL / rate
    timing = BurstTiming(
        bursts, timeline.period / rate, timeline.super_slot, shape.head_symbols * symbol, symbol
    )
    return new_listening(
        scenario.new_air(), decoding, timing, scenario.network.ends[:, 0] if nodes is None else nodes
    )


def packet_windows(timeline: Timeline) -> NDArray[np.int64]:
    """Their numbers, by slot of the super slot."""
    steps = columns(timeline.plan.steps)
    return np.asarray(steps["number"][steps["action"] == Action.DATA])


def ends_for(network: Network, kind: FrameKind) -> NDArray[np.int64]:
    """Each link's sender and listener: of its DATA frames, or of the frames of another kind that go back."""
    return network.ends if kind == FrameKind.DATA else network.ends[:, ::-1]


def shares_delivered(network: Network, decoding: Decoding, kind: FrameKind) -> list[float]:
    """Of each link's frames of that kind, when it is alone."""
    delivery = network.physics.delivery if network.physics else {}
    paths = ends_for(network, kind).tolist()
    return [share_delivered(decoding, kind, network.snr(a, b), delivery.get((a, b), 1.0)) for a, b in paths]
