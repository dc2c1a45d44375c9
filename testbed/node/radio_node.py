"""One node on one radio: the adapter between `mac.node` and `phy.radio`."""

import math
from collections import Counter, deque
from collections.abc import Iterator
from functools import partial

from mac import lifecycle
from mac.events import take_events
from mac.node import Arrivals
from mac.plan import Action, Block, is_window
from phy import frames
from phy.frames import Frame, FrameKind
from phy.radio import Burst, Heard, Radio, Sensed, Window
from sim_backend.faults import FaultyRadio
from testbed.errors import InputError
from testbed.model.arrivals import ArrivalStream
from testbed.model.configs import SharedConfig
from testbed.model.reports import STRIDE, Report, merge_events, plain_flows
from testbed.model.strides import Stride, strides
from testbed.node.harness import Harness
from testbed.node.offering import Offering
from testbed.node.payloads import Payloads
from testbed.node.stepped_mac import SteppedMac

_SECONDS_FOR_THE_HOST = 0.003


class RadioNode:
    def __init__(self, harness: Harness, radio: Radio) -> None:
        shared, config = harness.shared, harness.node
        _check_turnaround(shared, radio)
        self._health = Counter[str]()
        self._aims_echoes = shared.settings.own_control
        self._unreported = merge_events([])
        self._radio = FaultyRadio(radio, shared.faults, config.id)
        self._stepped = SteppedMac(shared, config, radio.capabilities)
        self._mac = self._stepped.mac
        self._steps, self._timeline = shared.timeline.plan.steps, shared.timeline
        self._network_id, self._harness, self._rate = shared.network_id, harness, shared.phy.sample_rate
        self._is_window = [is_window(step.action) for step in self._steps]
        self._queue_steps = [index for index, step in enumerate(self._steps) if step.action == Action.QUEUES]
        self._unheard: deque[tuple[int, Window]] = deque()
        self._payloads = Payloads(harness.assignment, harness.mailbox)
        self._offering = Offering(harness, self._mac, self._payloads)
        next(self.strides())

    def strides(self) -> Iterator[Stride]:
        shared, config = self._harness.shared, self._harness.node
        stream = ArrivalStream(shared.settings.seed, config.sources, config.replay, shared.timeline)
        return strides(stream, shared.slots, STRIDE, shared.cuts, config.switches)

    def begin_stride(self, stride: Stride) -> None:
        for switch in stride.switches:
            self.listen_until(math.inf)
            self._stepped.apply(switch, 0)
        self._offering.begin_stride(stride)

    def play(self, block: Block, slot: int) -> None:
        """A slot's last step, in which the queues move, is left to `end_slot`."""
        self._wait_for(block, slot)
        self._stepped.take_steps(block.first, min(block.end, self._queue_steps[block.slot]), slot)
        bursts = []
        for index in range(block.first, block.end):
            if self._is_window[index]:
                window = self._timeline.window(index, slot)
                self._unheard.append((index, window))
                if power := self._stepped.power_in(index):
                    frame = self._frame(index, slot)
                    bursts.append(Burst(window, frames.encode(frame, self._network_id), power))
                    self._harness.logbook.note_sent(window, frame)
        self._health["bursts"] += len(bursts)
        self._radio.send(bursts, until=self._timeline.start_after(block, slot))

    def end_slot(self, slot: int, arrivals: Arrivals, next_block: Block) -> None:
        """As late as can be, so that a message which comes meanwhile does not wait a slot longer."""
        if self._offering.takes_messages:
            self._wait_for(next_block, slot + 1)
        if len(arrivals):
            step = self._queue_steps[slot % len(self._queue_steps)]
            move_queues = partial(self._stepped.take_steps, step, step + 1, slot)
            if (refused := self._offering.offer(slot, arrivals, move_queues)) is not None:
                self._unreported = merge_events([self._unreported, refused])

    def _wait_for(self, block: Block, slot: int) -> None:
        """A block goes to the radio as early as what it depends on allows, but only one window ahead."""
        pace = self._unheard[-1][1].start if self._unheard else -math.inf
        latest = self._timeline.span(block.first, slot)[0] - self._timeline.turnaround
        self.listen_until(min(max(self._timeline.needed_by(block, slot), pace), latest))

    def listen_until(self, tick: float) -> None:
        due = []
        while self._unheard and self._unheard[0][1].end <= tick:
            due.append(self._unheard.popleft())
        if due:
            all_heard = self._radio.listen([window for _, window in due])
            self._offering.note_time(due[-1][1].end)
            for (index, window), heard in zip(due, all_heard, strict=True):
                frame = self._decode(heard)
                if heard.sensed != Sensed.SILENCE:
                    self._hear(index, window.slot, heard, frame)
                if heard.sensed != Sensed.SILENCE or heard.clue:
                    self._harness.logbook.note_heard(window, heard, frame)
            self._health.update(event.trouble.value for event in self._radio.take_events())

    def join(self, slot: int) -> None:
        self._offering.note_time(self._timeline.slot_start(slot))
        if self._stepped.node.running:
            lifecycle.restart(self._stepped.node, slot)

    def draft_report(self, slot: int, end: int) -> Report:
        """As soon as these slots have been played, since the queues move on."""
        self._unreported = merge_events([self._unreported, take_events(self._mac.log)])
        return Report(
            int(self._stepped.node.id),
            slot,
            end,
            merge_events([]),
            plain_flows(self._mac.flows),
            Counter(),
        )

    def has_heard_all_before(self, slot: int) -> bool:
        return not self._unheard or self._unheard[0][1].slot >= slot

    def complete(self, draft: Report) -> Report:
        events = merge_events([self._unreported, take_events(self._mac.log)])
        due = events["slot"] < draft.end
        self._unreported, health, self._health = events[~due], self._health, Counter()
        extras, counts = self._harness.take_news(draft.end)
        health.update(counts)
        return draft._replace(events=events[due], health=health, extras=extras)

    def _frame(self, index: int, slot: int) -> Frame:
        frame = self._stepped.frame_in(index)
        return self._payloads.filled(frame, slot) if frame.kind == FrameKind.DATA else frame

    def _hear(self, index: int, slot: int, heard: Heard, frame: Frame | None) -> None:
        # An ECHO that was sent quietly on purpose says nothing of its path.
        is_quiet = self._aims_echoes and frame is not None and frame.kind == FrameKind.ECHO
        if heard.signal is not None and not is_quiet:
            snr, offset = round(100 * heard.signal.snr_db), round(heard.signal.frequency_offset * self._rate)
            self._health.update(measured_frames=1, snr_millibels=snr, offset_hertz=offset)
            if frame is not None:
                self._health.update({f"frames {frame.link}": 1, f"snr {frame.link}": snr})
        delivered = self._stepped.hear(index, slot, frame, heard)
        if frame is not None and delivered is not None:
            self._payloads.receive(frame, slot, delivered, self._health)

    def _decode(self, heard: Heard) -> Frame | None:
        try:
            return frames.decode(heard.frame, self._network_id) if heard.sensed == Sensed.FRAME else None
        except frames.FrameError:
            self._health["foreign_frames"] += 1
            return None


def _check_turnaround(shared: SharedConfig, radio: Radio) -> None:
    if radio.capabilities.turnaround > shared.timeline.turnaround:
        seconds = radio.capabilities.turnaround / shared.phy.sample_rate
        raise InputError(
            f"phy.turnaround: at this sample rate the radio itself takes {seconds * 1e3:.1f} ms. "
            f"Use {math.ceil(1e3 * (seconds + _SECONDS_FOR_THE_HOST)) / 1e3:g} or more."
        )
