"""What is attached to a node beside its radio: real traffic, and captures."""

from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from phy.frames import DATA_HEADER_BYTES, FrameError, FrameKind, decode
from phy.modem.radio import Carrier, ModemRadio, SampleStream
from phy.radio import Burst, Radio, RadioWrapper
from sim_backend.faults import LossyPaths
from testbed.node.gateways import Gateways
from testbed.node.mailbox import Mailbox
from testbed.node.logbook import Logbook
from testbed.control.messages import Extras, SentFrame, Taps
from testbed.model.reports import DETAILED_SLOTS
from testbed.planning.media import kept_shares, modem_decoding
from testbed.scenario.resolve import Scenario


class _CapturingRadio(RadioWrapper):
    """Without a pcap, it keeps only the headers for the report's timeline."""

    def __init__(self, inner: Radio, frames: list[SentFrame], whole: bool, detail_end: int) -> None:
        super().__init__(inner)
        self._frames, self._whole, self._detail_end = frames, whole, detail_end

    def send(self, bursts: Sequence[Burst], until: int) -> None:
        for window, frame, _ in bursts:
            if window.start >= 0 and (self._whole or window.start < self._detail_end):
                self._frames.append(
                    SentFrame(window.start, window.slot, frame if self._whole else frame[:DATA_HEADER_BYTES])
                )
        self.inner.send(bursts, until)


class Harness:
    def __init__(self, stack: ExitStack, scenario: Scenario, node: int, taps: Taps, logs: Path) -> None:
        self.node = node
        self.mailbox = Mailbox(scenario, taps.relay)
        self.logbook = Logbook()
        self._stack, self._scenario, self._taps, self._logs = stack, scenario, taps, logs
        self._frames: list[SentFrame] = []

    def open_gateways(self) -> None:
        self._stack.enter_context(Gateways(self._scenario, self.node, self.mailbox))

    def captured(self, radio: Radio) -> Radio:
        return _CapturingRadio(
            radio, self._frames, self._taps.pcap, self._scenario.timeline.slot_start(DETAILED_SLOTS)
        )

    def modem(self, stream: SampleStream, carrier: Carrier | None = None) -> Radio:
        phy = self._scenario.spec.phy
        if self._taps.iq_node != self.node:
            return self.captured(ModemRadio(stream, phy.burst_format, phy.false_alarm, carrier))
        from testbed.node.recording import Recording  # only a recording waits for SigMF

        path, most_bytes = self._logs / self._taps.iq_name, self._taps.iq_bytes
        recording = self._stack.enter_context(Recording(stream, self._scenario, self.node, path, most_bytes))
        radio = ModemRadio(recording, phy.burst_format, phy.false_alarm, carrier)
        return self.captured(recording.annotating(radio))

    def over_lossy_paths(self, radio: Radio, in_survey: bool = False) -> Radio:
        """For a channel of our own making, which knows strengths and no delivery ratios."""
        scenario = self._scenario
        if scenario.network.physics is None or not scenario.network.physics.delivery:
            return radio
        kept, links = kept_shares(scenario.network, modem_decoding(scenario.spec)), scenario.network.links

        def kept_of(data: bytes) -> float:
            try:
                frame = decode(data, scenario.network_id)
                if in_survey:  # its frames name their sender
                    return kept.get((frame.link, self.node), 1.0)
                link = links[frame.link]
            except (FrameError, IndexError):
                return 1.0
            forward = frame.kind in (FrameKind.INTENT, FrameKind.HOLD, FrameKind.DATA)
            return kept.get((link.tx if forward else link.rx, self.node), 1.0)

        return LossyPaths(radio, scenario.spec.seed, self.node, kept_of)

    def take_news(self, end_slot: int) -> tuple[Extras, Counter[str]]:
        end = self._scenario.timeline.slot_start(end_slot)
        frames = [frame for frame in self._frames if frame.tick < end]
        del self._frames[: len(frames)]
        receipts, deliveries, counts = self.mailbox.take_news()
        log = self.logbook.take(end)
        return Extras.model_construct(
            log=log, frames=frames, receipts=receipts, deliveries=deliveries
        ), counts
