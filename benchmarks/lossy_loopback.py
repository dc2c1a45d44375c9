"""The loopback's goodput as SNR falls, beside the simulator's when that is given the measured losses."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple
from unittest.mock import patch

import testbed
from phy.radio import Burst, Heard, Radio, RadioWrapper, Sensed, Window
from testbed.analysis.results.summary import Summary
from testbed.node.group import NodeGroup
from testbed.node.harness import Harness


class Witness(RadioWrapper):
    """Counts what a node heard against what was really sent in its hearing."""

    def __init__(self, inner: Radio, node: int, near: set[int], air: "Record") -> None:
        super().__init__(inner)
        self._node, self._near, self._air = node, near, air

    def send(self, bursts: Sequence[Burst], until: int) -> None:
        for burst in bursts:
            self._air.senders.setdefault(burst.window, set()).add(self._node)
        self.inner.send(bursts, until)

    def listen(self, windows: Sequence[Window]) -> list[Heard]:
        results = self.inner.listen(windows)
        for window, heard in zip(windows, results, strict=True):
            senders = self._air.senders.get(window, set())
            if self._node not in senders and (audible := len(senders & self._near)):
                lost = heard.sensed != Sensed.FRAME
                if audible == 1:
                    self._air.count("data_loss" if window.carries_data else "control_loss", lost)
                else:
                    self._air.count("capture", not lost)
                if lost:
                    self._air.count("missed_energy", heard.sensed == Sensed.SILENCE)
        return results


class Record:
    def __init__(self) -> None:
        self.senders: dict[Window, set[int]] = {}
        self._trials, self._hits = Counter[str](), Counter[str]()

    def count(self, fault: str, happened: bool) -> None:
        self._trials[fault] += 1
        self._hits[fault] += happened

    def rates(self) -> dict[str, float]:
        return {fault: self._hits[fault] / trials for fault, trials in self._trials.items()}


class Comparison(NamedTuple):
    loopback: Summary
    rates: dict[str, float]
    simulated: list[float]  # throughput, for several seeds


def compare(name: str, keys: Mapping[str, object]) -> Comparison:
    record = Record()

    def witnessed(radios: Mapping[Harness, Radio]) -> NodeGroup:
        near = testbed.load_scenario(name, keys).network.gains_db
        return NodeGroup(
            {h: Witness(radio, h.node.id, set(near[h.node.id]), record) for h, radio in radios.items()}
        )

    with patch("testbed.backends.gnuradio.NodeGroup", witnessed):
        summary = testbed.run(testbed.load_scenario(name, keys), backend="gnuradio")
    scenarios = (
        testbed.load_scenario(name, {**keys, "faults": record.rates(), "seed": n}) for n in range(20)
    )
    return Comparison(
        summary, record.rates(), [testbed.run(scenario)["throughput"] for scenario in scenarios]
    )


def main() -> None:
    print("| Es/N0 | data lost | control lost | loopback | simulator, 20 seeds | late or corrupt |")
    print("|---" * 6 + "|")
    for snr_db in (8, 5, 4, 3.5, 3, 2.5):
        keys = {"slots": 4000, "phy.packet_bytes": 200, "channel.snr_db": snr_db, "phy.false_alarm": 1e-4}
        summary, rates, simulated = compare("fim3", keys | {"mac.policy": "paper"})
        print(
            f"| {snr_db} dB | {rates['data_loss']:.1%} | {rates['control_loss']:.1%} "
            f"| {summary['throughput']:.3f} | {min(simulated):.3f} to {max(simulated):.3f} "
            f"| {summary['late_jobs'] + summary['radio']['corrupt_jobs']} |"
        )


if __name__ == "__main__":
    main()
