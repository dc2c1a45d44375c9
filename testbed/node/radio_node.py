"""One node on one radio: the adapter between `mac.node` and `phy.radio`."""

import math
from collections import Counter, deque
from collections.abc import Iterator
from itertools import islice

import numpy as np
from numpy.typing import NDArray

import mac as mac_package
from mac import lifecycle
from mac.config import build_mac
from mac.events import EventKind, take_events
from mac.jit import NONE, Table, columns, table
from mac.node import Arrivals, hear, speak, work
from mac.plan import Action, Block, Step, is_window, slots_until_settled
from mac.policy import Policy
from mac.power import sending_power
from mac.sharing import note_lengths
from mac.state import Header, Mac
from phy import frames
from phy.frames import MAX_SHARERS, Frame, FrameKind, Rider
from phy.host.compile_cache import Compiler, for_arguments_like, variant_for
from phy.radio import Burst, Heard, Radio, Sensed, Window
from sim_backend.faults import FaultyRadio
from testbed.errors import InputError
from testbed.model.arrivals import ArrivalStream
from testbed.model.configs import SharedConfig
from testbed.model.reports import STRIDE, Report, merge_events, plain_flows
from testbed.model.strides import Stride, strides
from testbed.node.harness import Harness
from testbed.node.payloads import Payloads

_compile = Compiler(__file__, mac_package, frames, _nrt=False)
_NO_ARRIVALS = np.zeros(0, np.uint16)
_SECONDS_FOR_THE_HOST = 0.003
_PLAIN_FIELDS = Frame._fields.index("payload")  # which a `Header` begins with
_ANSWERS = (FrameKind.CLEAR, FrameKind.VETO)


class RadioNode:
    """Its tables hold this node alone, so it cannot know more than its radio tells it."""

    def __init__(self, harness: Harness, radio: Radio) -> None:
        shared, config = harness.shared, harness.node
        _check_turnaround(shared, radio)
        self._health = Counter[str]()
        self._weighs_power = shared.settings.least_sinr > 0
        self._unreported = merge_events([])
        self._radio = FaultyRadio(radio, shared.faults, config.id)
        self._policy, self._records = shared.policy.build(config.turns)
        log_slots = STRIDE + slots_until_settled(shared.settings.super_slot)
        self._mac = build_mac(shared.settings, self._records, [config.links], log_slots)
        self._steps, self._timeline = shared.timeline.plan.steps, shared.timeline
        self._network_id, self._harness, self._rate = shared.network_id, harness, shared.phy.sample_rate
        self._is_window = [is_window(step.action) for step in self._steps]
        self._queue_steps = [index for index, step in enumerate(self._steps) if step.action == Action.QUEUES]
        self._replayed_lengths: dict[int, Iterator[int]] = {}
        self._headers = table(Header, len(self._steps))
        self._powers = np.zeros(len(self._steps))  # 0 in a window in which it only listens
        self._unheard: deque[tuple[int, Window]] = deque()
        self._payloads = Payloads(harness.assignment, harness.mailbox)
        self._application_rows = {
            int(flow.id): row
            for row, flow in enumerate(self._mac.flows)
            if flow.id in config.application_flows
        }
        self._mac.nodes[0].measures_power = radio.capabilities.measures_power
        self._mac.nodes[0].controls_power = radio.capabilities.controls_power
        # Compiling must not wait until a burst is due.
        variant, tables = variant_for(type(self._policy)), (self._mac, self._policy, self._steps)
        self._act = for_arguments_like(
            _compile(_act, variant), *tables, 0, 0, 0, _NO_ARRIVALS, self._headers, self._powers
        )
        self._take_in = for_arguments_like(
            _compile(_take_in, variant), *tables, 0, 0, False, self._headers, 0.0
        )
        next(self.strides())

    def strides(self) -> Iterator[Stride]:
        shared, config = self._harness.shared, self._harness.node
        stream = ArrivalStream(shared.settings.seed, config.sources, config.replay)
        return strides(stream, shared.slots, STRIDE, shared.cuts, config.switches)

    def begin_stride(self, stride: Stride) -> None:
        for switch in stride.switches:
            self.listen_until(math.inf)
            switch.apply(self._mac, self._records, 0)
        self._replayed_lengths = {row: iter(lengths.tolist()) for row, lengths in stride.lengths.items()}

    def play(self, block: Block, slot: int) -> None:
        """A slot's last step, in which the queues move, is left to `end_slot`."""
        self._wait_for(block, slot)
        self._take_steps(block.first, min(block.end, self._queue_steps[block.slot]), slot, _NO_ARRIVALS)
        bursts = []
        for index in range(block.first, block.end):
            if self._is_window[index]:
                window = self._timeline.window(index, slot)
                self._unheard.append((index, window))
                if power := float(self._powers[index]):
                    frame = self._frame(index, slot)
                    bursts.append(Burst(window, frames.encode(frame, self._network_id), power))
                    self._harness.logbook.note_sent(window, frame)
        self._health["bursts"] += len(bursts)
        self._radio.send(bursts, until=self._timeline.start_after(block, slot))

    def end_slot(self, slot: int, arrivals: Arrivals, next_block: Block) -> None:
        """As late as can be, so that a message which comes meanwhile does not wait a slot longer."""
        offered = {
            row: [(bytes(length), NONE) for length in islice(lengths, int(arrivals[row]))]
            for row, lengths in self._replayed_lengths.items()
        }
        if self._application_rows:
            self._wait_for(next_block, slot + 1)
            arrivals = arrivals.copy()
            for flow, messages in self._harness.mailbox.take_waiting().items():
                row = self._application_rows[flow]
                offered[row], arrivals[row] = messages, len(messages)
        admitted = {row: int(self._mac.flows[row].admitted) for row in offered}
        for row, messages in offered.items():
            if self._mac.flows[row].packet_bytes:
                note_lengths(self._mac, row, [len(message) for message, _ in messages])
        step = self._queue_steps[slot % len(self._queue_steps)]
        self._take_steps(step, step + 1, slot, arrivals)
        for row, messages in offered.items():
            self._payloads.store(self._mac.flows[row], admitted[row], slot, messages)

    def _wait_for(self, block: Block, slot: int) -> None:
        """A block goes to the radio as early as what it depends on allows, but only one window ahead."""
        pace = self._unheard[-1][1].start if self._unheard else -math.inf
        latest = self._timeline.span(block.first, slot)[0] - self._timeline.turnaround
        self.listen_until(min(max(self._timeline.needed_by(block, slot), pace), latest))

    def _take_steps(self, first: int, end: int, slot: int, arrivals: Arrivals) -> None:
        self._act(
            self._mac, self._policy, self._steps, first, end, slot, arrivals, self._headers, self._powers
        )

    def listen_until(self, tick: float) -> None:
        due = []
        while self._unheard and self._unheard[0][1].end <= tick:
            due.append(self._unheard.popleft())
        if due:
            all_heard = self._radio.listen([window for _, window in due])
            for (index, window), heard in zip(due, all_heard, strict=True):
                frame = self._decode(heard)
                if heard.sensed != Sensed.SILENCE:
                    self._hear(index, window.slot, heard, frame)
                if heard.sensed != Sensed.SILENCE or heard.clue:
                    self._harness.logbook.note_heard(window, heard, frame)
            self._health.update(event.trouble.value for event in self._radio.take_events())

    def join(self, slot: int) -> None:
        if self._mac.nodes[0].running:
            lifecycle.restart(self._mac.nodes[0], slot)

    def draft_report(self, slot: int, end: int) -> Report:
        """As soon as these slots have been played, since the queues move on."""
        self._unreported = merge_events([self._unreported, take_events(self._mac.log)])
        return Report(
            int(self._mac.nodes[0].id),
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
        *fields, sharers, ages = columns(self._headers)[index].item()
        if (frame := Frame(*fields)).kind != FrameKind.DATA:
            return frame
        riders = tuple(map(Rider, ages[: max(sharers - 1, 0)].tolist()))
        return self._payloads.filled(frame._replace(is_shared=sharers > 0, riders=riders), slot)

    def _hear(self, index: int, slot: int, heard: Heard, frame: Frame | None) -> None:
        # An answer that was sent quietly on purpose says nothing of its path.
        is_quiet = self._weighs_power and frame is not None and frame.kind in _ANSWERS
        if heard.signal is not None and not is_quiet:
            snr, offset = round(100 * heard.signal.snr_db), round(heard.signal.frequency_offset * self._rate)
            self._health.update(measured_frames=1, snr_millibels=snr, offset_hertz=offset)
            if frame is not None:
                self._health.update({f"frames {frame.link}": 1, f"snr {frame.link}": snr})
        if frame is not None:
            ages = [rider.age for rider in frame.riders]
            padded = ages + [0] * (MAX_SHARERS - 1 - len(ages)) if ages else 0
            columns(self._headers)[index] = *frame[:_PLAIN_FIELDS], frame.is_shared + len(ages), padded
        first, end = self._take_in(
            self._mac, self._policy, self._steps, index, slot, frame is not None, self._headers, heard.power
        )
        if frame is not None and first < end:
            events = columns(self._mac.log.rows)[first:end].tolist()
            delivered = {sequence for _, kind, _, sequence, *_ in events if kind == EventKind.DELIVERED}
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


def _act(
    mac: Mac,
    policy: Policy,
    steps: Table[Step],
    first: int,
    end: int,
    slot: int,
    arrivals: Arrivals,
    headers: Table[Header],
    powers: NDArray[np.float64],
) -> None:
    for index in range(first, end):
        if is_window(steps[index].action):
            sends = speak(mac, policy, mac.nodes[0], steps[index], slot, headers[index])
            powers[index] = sending_power(mac.nodes[0], steps[index]) if sends else 0.0
        else:
            work(mac, policy, mac.nodes[0], steps[index], slot, arrivals)


def _take_in(
    mac: Mac,
    policy: Policy,  # Numba's cache tells a policy's rows from another's only by this
    steps: Table[Step],
    index: int,
    slot: int,
    decoded: bool,
    headers: Table[Header],
    power: float,
) -> tuple[int, int]:
    """The rows of the log that came of it."""
    logged = mac.log.used[0].count
    hear(mac, mac.nodes[0], steps[index], slot, decoded, headers[index], power)
    return logged, mac.log.used[0].count
