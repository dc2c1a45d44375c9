"""What is attached to a node beside its radio: real traffic, captures and its logbook."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from mac.plan import goes_forward
from phy.frames import HEADER_BYTES, FrameError, decode
from phy.modem.radio import Carrier, ModemRadio, SampleStream
from phy.radio import Burst, Radio, RadioWrapper
from sim_backend.faults import LossyPaths
from testbed.model.configs import Assignment
from testbed.model.reports import DETAILED_SLOTS, Extras, SentFrame
from testbed.node.gateways import Gateways
from testbed.node.logbook import Logbook
from testbed.node.mailbox import Mailbox


class _CapturingRadio(RadioWrapper):
    """Without a pcap, it keeps only the headers for the report's timeline."""

    def __init__(self, inner: Radio, frames: list[SentFrame], whole: bool, detail_end: int) -> None:
        super().__init__(inner)
        self._frames, self._whole, self._detail_end = frames, whole, detail_end

    def send(self, bursts: Sequence[Burst], until: int) -> None:
        for window, frame, _ in bursts:
            if window.start >= 0 and (self._whole or window.start < self._detail_end):
                self._frames.append(
                    SentFrame(window.start, window.slot, frame if self._whole else frame[:HEADER_BYTES])
                )
        self.inner.send(bursts, until)


class Harness:
    def __init__(self, stack: ExitStack, assignment: Assignment, logs: Path) -> None:
        self.assignment, self.shared, self.node = assignment, assignment.shared, assignment.node
        self.mailbox, self.logbook = Mailbox(self.node, assignment.taps.relay), Logbook()
        self.stack, self._logs = stack, logs
        self._frames: list[SentFrame] = []

    def open_gateways(self) -> None:
        self.stack.enter_context(Gateways(self.assignment, self.mailbox))

    def captured(self, radio: Radio) -> Radio:
        detail_end = self.shared.timeline.slot_start(DETAILED_SLOTS)
        return _CapturingRadio(radio, self._frames, self.assignment.taps.pcap, detail_end)

    def modem(self, stream: SampleStream, carrier: Carrier | None = None) -> Radio:
        phy, taps = self.shared.phy, self.assignment.taps
        if taps.iq_node != self.node.id:
            return self.captured(ModemRadio(stream, phy.burst_format, phy.false_alarm, carrier))
        from testbed.node.recording import Recording  # only a recording waits for SigMF

        recording = self.stack.enter_context(Recording(stream, self.assignment, self._logs / taps.iq_name))
        radio = ModemRadio(recording, phy.burst_format, phy.false_alarm, carrier)
        return self.captured(recording.annotating(radio))

    def over_lossy_paths(self, radio: Radio) -> Radio:
        kept = self.assignment.kept_shares

        def kept_of(data: bytes, tick: int) -> float:
            try:
                frame = decode(data, self.shared.network_id)
            except FrameError:
                return 1.0
            shares = kept.get(frame.link, ([], []))[not goes_forward(frame.kind)]
            return shares[bisect_right(shares, tick, 1, key=lambda row: row[0]) - 1][1] if shares else 1.0

        return LossyPaths(radio, self.shared.settings.seed, self.node.id, kept_of) if kept else radio

    def take_news(self, end_slot: int) -> tuple[Extras, Counter[str]]:
        end = self.shared.timeline.slot_start(end_slot)
        frames = [frame for frame in self._frames if frame.tick < end]
        del self._frames[: len(frames)]
        receipts, deliveries, counts = self.mailbox.take_news(end_slot)
        return Extras(self.logbook.take(end), frames, receipts, deliveries), counts
