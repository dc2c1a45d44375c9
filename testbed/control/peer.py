"""The controller's dealings with one node."""

import logging
import time
from collections import Counter, deque
from itertools import islice

import numpy as np
import zmq

from mac.events import EventKind
from phy.host.processes import Helper
from phy.radio import RadioError
from testbed.control.messages import Answer, MessageError, Order, build, parse
from testbed.errors import PolicyError
from testbed.model.configs import Assignment
from testbed.model.reports import EVENT_ROW, FLOW_ROW, Report, Submission

_TIME_TO_LAUNCH = 120.0  # for a process of our own, which we can see is alive
_MOST_CLOCK_ERROR = 0.25
_SUBMISSIONS_IN_AN_ORDER = 256
_log = logging.getLogger("intentmac")


class Peer:
    def __init__(
        self,
        address: str,
        socket: zmq.Socket[bytes],
        assignment: Assignment,
        process: Helper | None,
        flows: int,
    ) -> None:
        name = assignment.node.name
        self.label = repr(name) if process else f"{name!r} at {address}"
        self.state = "unheard"
        self.deadline = time.monotonic() + (_TIME_TO_LAUNCH if process else assignment.patience)
        self.have = 0  # all slots before this are reported or written off
        self.away = False
        self.reports: deque[Report] = deque()
        self.node, self.outwaits = assignment.node.id, assignment.outwaits_controller
        self.submissions: deque[tuple[int, int, bytes, float]] = deque()  # each with when it was handed over
        self._socket, self._assignment, self._process, self._flows = socket, assignment, process, flows
        self._attempt = 0
        self._awaited_since = 0.0

    def can_rejoin(self, order: Order) -> bool:
        return (
            order.start is not None
            and self._assignment.backend != "gnuradio"
            and self._assignment.task == "run"
        )

    def attend(self, order: Order) -> None:
        while self._socket.poll(0):
            try:
                self._take(order, self._socket.recv_multipart())
            except MessageError as error:
                raise RadioError(f"Node {self.label} sent what is {error}.") from None
        if self._process is not None:
            self._process.check()
        if time.monotonic() > self.deadline and self.can_rejoin(order):
            self._write_off()
        if time.monotonic() - self._awaited_since > 1:
            self.send(order)

    def send(self, order: Order) -> None:
        assignment = self._assignment if self.state == "idle" else None
        update: dict[str, object] = {
            "attempt": self._attempt,
            "assignment": assignment,
            "have": self.have,
            "sent_at": time.time(),
        }
        update["submissions"] = [
            Submission(ticket, flow, message, time.monotonic() - handed_at)
            for ticket, flow, message, handed_at in islice(self.submissions.copy(), _SUBMISSIONS_IN_AN_ORDER)
        ]
        try:
            self._socket.send(order.model_copy(update=update).model_dump_json().encode(), zmq.NOBLOCK)
        except zmq.Again:
            return
        self._awaited_since = time.monotonic()

    def _write_off(self) -> None:
        """Whatever it did since its last report is lost, so it must start afresh."""
        if not self.away:
            _log.warning("Node %s is gone. The run goes on, and it may rejoin.", self.label)
            self.away, self._attempt = True, self._attempt + 1

    def _take(self, order: Order, parts: list[bytes]) -> None:
        answer = parse(Answer, parts[0])
        self._awaited_since, self.deadline = 0.0, time.monotonic() + self._assignment.patience
        if answer.build != build():
            raise RadioError(
                f"Node {self.label} runs intentmac {answer.build}, and this is {build()}. Make them the same."
            )
        if answer.attempt != self._attempt:
            return
        self.state = answer.state
        while self.submissions and (self.away or self.submissions[0][0] <= answer.taken):
            self.submissions.popleft()
        if self._assignment.backend != "gnuradio" and not self.away:
            self._check_clock(answer)
        if answer.first_slot is not None and (self.away or answer.first_slot > self.have):
            self._rejoin(answer.first_slot)
        for report in _unpack_reports(answer, parts[1:], self._assignment.node.id, self._flows):
            if report.slot == self.have and not self.away:
                self.reports.append(report)
                self.have = report.end
        if answer.state == "refused":
            raise PolicyError(answer.failure)
        if answer.state == "failed":
            raise RadioError(f"Node {self.label} failed: {answer.failure}")
        if answer.state == "busy":
            raise RadioError(f"Node {self.label} is busy with another run.")
        if answer.state == "idle" and order.start is not None:
            if not self.can_rejoin(order):
                raise RadioError(
                    f"Node {self.label} was restarted, and only a real-time run can be rejoined."
                )
            self._write_off()

    def _rejoin(self, first_slot: int) -> None:
        if first_slot < self.have:
            self._attempt += 1  # this news came too late
            return
        _log.info("Node %s joins at slot %d.", self.label, first_slot)
        self.have, self.away = first_slot, False

    def _check_clock(self, answer: Answer) -> None:
        if (error := max(answer.asked_at - answer.clock, answer.clock - time.time())) > _MOST_CLOCK_ERROR:
            raise RadioError(
                f"The clock of node {self.label} is {error:.2f} s from this host's. Run NTP on both."
            )


def _unpack_reports(answer: Answer, parts: list[bytes], node: int, flow_count: int) -> list[Report]:
    """Compiled code will index tables by what is in these, so they are checked here."""
    if len(parts) != 2 * len(answer.reports):
        raise MessageError("not a whole answer")
    reports = []
    for head, event_bytes, flow_bytes in zip(answer.reports, parts[::2], parts[1::2], strict=True):
        if len(event_bytes) % EVENT_ROW.itemsize or len(flow_bytes) % FLOW_ROW.itemsize:
            raise MessageError("not a whole report")
        events, flows = np.frombuffer(event_bytes, EVENT_ROW), np.frombuffer(flow_bytes, FLOW_ROW)
        ids = np.concatenate(
            [events["flow"], flows["id"], [min(flow, flow_count) for flow, _ in head.extras.deliveries]]
        )
        slots, admitted = events["slot"], events["admitted_slot"]
        misplaced = (slots < head.slot) | (slots >= head.end) | (admitted > slots) | (admitted < -1)
        in_range = (events["amount"] >= 0) & (
            events["amount"] <= np.where(events["kind"] == EventKind.SENT, 1, 1 << 20)
        )
        in_range &= (events["tick"] >= -(1 << 62)) & (events["tick"] <= 1 << 62)
        if ((ids < 0) | (ids >= flow_count)).any() or misplaced.any() or not in_range.all():
            raise MessageError("not a report of this run")
        reports.append(Report(node, head.slot, head.end, events, flows, Counter(head.health), head.extras))
    return reports
