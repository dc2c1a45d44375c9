"""All nodes and the medium in one compiled loop. The protocol is `mac.node`'s; none of it is here."""

from typing import NamedTuple

import numpy as np

import mac as mac_package
import sim_backend
from mac.events import RowCount
from mac.jit import NONE, Record, Table, columns, rule, table
from mac.lifecycle import report_queued
from mac.node import Arrivals, hear, heeds, speak, work
from mac.pinning import pinned
from mac.plan import Action, Plan, Step, is_window
from mac.policy import Policy
from mac.power import sending_power
from mac.state import Header, Mac
from phy import frames, radio
from phy.host.compile_cache import Compiler, variant_for
from phy.modem import energy
from phy.radio import Sensed
from sim_backend.agenda import Agenda, book, book_in, new_agenda, take_booked
from sim_backend.compiled_policy import for_drivers
from sim_backend.faults import Faults, degrade
from sim_backend.medium import Medium, Moment, NodeIds, Sender

_BURSTS_KEPT = 1 << 16

_compile = Compiler(mac_package, sim_backend, frames, radio, energy, _nrt=False)


class SentBurst(Record):
    slot: int
    number: int  # of its window
    link: int


class _Air(NamedTuple):
    medium: Medium
    faults: Faults
    headers: Table[Header]  # by node
    senders: Table[Sender]
    reached: NodeIds
    agenda: Agenda
    booked: NodeIds
    everyone: NodeIds
    transmitters: NodeIds
    receivers: NodeIds
    ends: NodeIds  # by link: its transmitter and its receiver
    bursts: Table[SentBurst]  # the first ones of the run
    burst_count: Table[RowCount]


class NetworkLoop:
    """`mac` holds every node, in the order of the medium's."""

    def __init__(
        self,
        mac: Mac,
        policy: Policy,
        plan: Plan,
        medium: Medium,
        ends: NodeIds,
        faults: Faults,
    ) -> None:
        (self._mac, self._policy), self._plan = for_drivers(mac, policy), plan
        self._run_slots = _compile(_run_slots, variant_for(type(medium)))
        nodes, rows = len(mac.nodes), columns(mac.nodes)
        self._air = _Air(
            medium,
            faults,
            table(Header, nodes),
            table(Sender, nodes),
            np.zeros(nodes, np.int64),
            new_agenda(plan, nodes),
            np.zeros(nodes, np.int64),
            np.arange(nodes),
            np.flatnonzero(rows["first_link"] < rows["end_link"]),
            np.flatnonzero(rows["first_inbound"] < rows["end_inbound"]),
            ends,
            table(SentBurst, _BURSTS_KEPT),
            table(RowCount, 1),
        )
        self._pinned_air = pinned(self._air)
        self._first_step = [0] * plan.super_slot
        for block in reversed(plan.blocks):
            self._first_step[block.slot] = block.first

    def first_bursts(self, skip: int) -> list[tuple[int, int, int]]:
        bursts: list[tuple[int, int, int]] = columns(self._air.bursts)[
            skip : self._air.burst_count[0].count
        ].tolist()
        return bursts

    def advance(self, slot: int, arrivals: Arrivals) -> None:
        """Run one slot for each row of `arrivals`, starting with `slot`. Its columns are rows of flows."""
        index = self._first_step[slot % self._plan.super_slot]
        self._run_slots(self._mac, self._policy, self._plan.steps, index, slot, arrivals, self._pinned_air)

    def finish(self, slots: int) -> None:
        _report_queued(self._mac, slots)


_report_queued = _compile(report_queued)


def _run_slots(
    mac: Mac,
    policy: Policy,
    steps: Table[Step],
    index: int,
    first_slot: int,
    arrivals: Arrivals,
    air: _Air,
) -> None:
    slot = first_slot
    while slot < first_slot + len(arrivals):
        step = steps[index]
        if is_window(step.action):
            _run_window(mac, policy, step, slot, air)
        else:
            _run_work(mac, policy, step, slot, arrivals[slot - first_slot], air)
        index = index + 1 if index + 1 < len(steps) else 0
        if index == 0 or steps[index].slot != step.slot:
            slot += 1


@rule
def _run_work(mac: Mac, policy: Policy, step: Step, slot: int, offered: Arrivals, air: _Air) -> None:
    in_exchange = step.action == Action.OPEN or step.action == Action.CLOSE
    may_bid = step.action == Action.OPEN or step.precedes_intents
    for row in air.everyone if in_exchange else air.transmitters:
        node = mac.nodes[row]
        work(mac, policy, node, step, slot, offered)
        if may_bid and node.first_link < node.end_link:
            book(air.agenda, node, row, Action.INTENT.value)
            book(air.agenda, node, row, Action.HOLD.value)


@rule
def _run_window(mac: Mac, policy: Policy, step: Step, slot: int, air: _Air) -> None:
    """Whoever a mini-slot reaches takes note. DATA and ACKs matter only to their link's other end."""
    is_data = step.action == Action.DATA
    is_addressed = is_data or step.action == Action.ACK
    asked = air.transmitters if is_data else air.receivers
    if not is_addressed:
        booked = take_booked(air.agenda, step, air.booked)
        if not (booked or air.faults.false_energy or air.medium.is_restless()):
            return
        asked = air.booked[:booked]
    senders = air.senders[: _speak(mac, policy, step, slot, asked, air)]
    moment = Moment(slot, step.number, step.action)
    reached = air.reached[: air.medium.propagate(senders, moment, air.reached)]
    listeners = air.everyone if air.faults.false_energy else reached
    for place in range(len(senders) if is_addressed else len(listeners)):
        sender = air.senders[place].node if is_addressed else NONE
        row = air.ends[air.headers[sender].link, int(is_data)] if is_addressed else listeners[place]
        if not (is_addressed or heeds(mac, mac.nodes[row], step)):
            continue
        reception = air.medium.sense(row, moment)
        sensed = degrade(air.faults, reception.sensed, row, slot, step.number, is_data)
        if sensed == Sensed.SILENCE or (is_addressed and reception.sender != sender):
            continue
        node, frame = mac.nodes[row], air.headers[reception.sender]
        hear(mac, policy, node, step, slot, sensed == Sensed.FRAME, frame, reception.power, reception.sinr)
        if step.action == Action.INTENT or step.action == Action.HOLD:
            book(air.agenda, node, row, step.action + 1)  # CLEAR or ECHO
        if step.action == Action.INTENT and node.vetoes:
            book_in(air.agenda, row, Action.VETO.value, step.mini_slot)
    air.medium.fall_silent(senders, reached)


@rule
def _speak(mac: Mac, policy: Policy, step: Step, slot: int, asked: NodeIds, air: _Air) -> int:
    """Count those who send into `air.senders`."""
    count, kept = 0, air.burst_count[0]
    for row in asked:
        if speak(mac, policy, mac.nodes[row], step, slot, air.headers[row]):
            air.senders[count].node, air.senders[count].power = row, sending_power(mac.nodes[row], step)
            count += 1
            if step.action == Action.INTENT and mac.settings.own_control:
                book_in(air.agenda, row, Action.VETO.value, step.mini_slot)
            if kept.count < len(air.bursts):
                burst = air.bursts[kept.count]
                burst.slot, burst.number, burst.link = slot, step.number, air.headers[row].link
                kept.count += 1
    return count
