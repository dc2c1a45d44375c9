from collections import Counter

import pytest

from phy.radio import Burst, Heard, Sensed, Window
from sim_backend.faults import Faults, FaultyRadio
from sim_backend.graph_medium import graph_medium
from sim_backend.radio import SharedMedium, SimulatedRadio

# Node 1 is between 0 and 2, and nearer to 2.
LINE = [{1: 0.0}, {0: 0.0, 2: 9.0}, {1: 9.0}]


def heard_when(senders, faults=None, slot=0, carries_data=False):
    faults = faults or Faults(1)
    air, window = (
        SharedMedium(graph_medium(LINE, faults.seed, faults.capture), 3),
        Window(0, 10, slot, 0, carries_data),
    )
    radios = [FaultyRadio(SimulatedRadio(air, node), faults, node) for node in range(3)]
    for node, radio in enumerate(radios):
        radio.send([Burst(window, b"from %d" % node)] if node in senders else [], until=10)
    return [radio.listen([window])[0]._replace(power=0) for radio in radios]


def test_range_collision_and_half_duplex():
    silence = Heard(Sensed.SILENCE)
    assert heard_when([0]) == [silence, Heard(Sensed.FRAME, b"from 0"), silence]
    assert heard_when([0, 2]) == [silence, Heard(Sensed.ENERGY), silence]
    assert heard_when([0, 1]) == [silence, silence, Heard(Sensed.FRAME, b"from 1")]


@pytest.mark.parametrize(
    ("senders", "fault", "carries_data", "outcome"),
    [
        ([0], "control_loss", False, Heard(Sensed.ENERGY)),
        ([0], "data_loss", True, Heard(Sensed.ENERGY)),
        ([0, 2], "missed_energy", False, Heard(Sensed.SILENCE)),
        ([], "false_energy", False, Heard(Sensed.ENERGY)),
        ([0, 2], "capture", True, Heard(Sensed.FRAME, b"from 2")),
    ],
)
def test_faults_strike_at_their_rate(senders, fault, carries_data, outcome):
    faults = Faults(1, **{fault: 0.3})
    seen = Counter(heard_when(senders, faults, slot, carries_data)[1] for slot in range(600))
    assert len(seen) == 2
    assert seen[outcome] / 600 == pytest.approx(0.3, abs=0.06)


def test_listening_before_everyone_has_sent_is_an_error():
    with pytest.raises(RuntimeError, match="not yet sent"):
        SimulatedRadio(SharedMedium(graph_medium(LINE, 1, 0.0), 3), 0).listen([Window(0, 10, 0, 0, False)])
