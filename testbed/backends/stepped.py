"""The `sim-radio` and `paced` backends: each node on a simulated radio of its own, in this process."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from phy.radio import Radio
from sim_backend.radio import SharedMedium, SimulatedRadio
from testbed.backends.radios import RadioBackend
from testbed.model.configs import Taps
from testbed.node.group import NodeGroup
from testbed.node.harness import Harness
from testbed.node.pacing import PacedRadio
from testbed.planning.assignments import assignments_for
from testbed.planning.media import build_medium
from testbed.planning.options import Options
from testbed.planning.planned import PlannedScenario


@contextmanager
def on_simulated_radios(scenario: PlannedScenario, options: Options) -> Iterator[RadioBackend]:
    with ExitStack() as stack:
        group = _group(stack, scenario, _air_of(scenario), options.taps, options.backend == "paced")
        yield RadioBackend(scenario, [group.begin()])


def compile_nodes(scenario: PlannedScenario) -> None:
    """Once here, rather than in each node's process at the same time."""
    _group(ExitStack(), scenario, _air_of(scenario), Taps(), paced=False)


def _air_of(scenario: PlannedScenario) -> SharedMedium:
    return SharedMedium(build_medium(scenario, scenario.timeline), len(scenario.network.nodes))


def _group(
    stack: ExitStack, scenario: PlannedScenario, air: SharedMedium, taps: Taps, paced: bool
) -> NodeGroup:
    radios: dict[Harness, Radio] = {}
    for node, assignment in enumerate(assignments_for(scenario, taps=taps)):
        harness = Harness(stack, assignment, Path())
        radio = harness.captured(SimulatedRadio(air, node))
        radios[harness] = PacedRadio(radio, assignment) if paced else radio
    return NodeGroup(radios)
