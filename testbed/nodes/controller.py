"""Starting nodes in other processes together, and gathering their reports. It schedules nothing."""

import secrets
import sys
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import numpy as np
import zmq

from phy.helpers import Helper
from phy.radio import RadioError
from testbed.nodes.messages import MAX_MESSAGE_BYTES, Answer, Job, MessageError, Order, build, parse
from testbed.nodes.report import EVENT_ROW, FLOW_ROW, Report
from testbed.scenario.resolve import Scenario
from testbed.schedule import Stride

_ORDER_INTERVAL = 0.05
_TIME_TO_LAUNCH = 120.0  # for a process of our own, which we can see is alive


@dataclass
class _Peer:
    name: str
    address: str
    socket: zmq.Socket[bytes]
    job: Job
    process: Helper | None
    deadline: float
    state: str = "unheard"
    awaited_since: float = 0.0
    have: int = 0
    reports: deque[Report] = field(default_factory=deque)


class Controller(ExitStack):
    """A thread of its own keeps up the heartbeat while this process compiles, or runs other nodes."""

    def __init__(self, scenario: Scenario, jobs: Mapping[int, Job], scratch: Path) -> None:
        """Nodes without an address in the scenario are started here."""
        super().__init__()
        self._scenario, self._run = scenario, secrets.token_hex(8)
        self._action: Literal["prepare", "start", "stop"] = "prepare"
        self._failure: RadioError | None = None
        self._news, self._closing = threading.Condition(), threading.Event()
        with ExitStack() as opening:
            context = zmq.Context()
            opening.callback(context.destroy, linger=200)
            self._peers = [self._connect(opening, context, job, scratch) for job in jobs.values()]
            thread = threading.Thread(target=self._converse, daemon=True)
            thread.start()
            opening.callback(thread.join)
            opening.callback(self._closing.set)
            self.enter_context(opening.pop_all())

    def start(self, check: Callable[[], None]) -> None:
        self._wait(lambda: all(peer.state == "ready" for peer in self._peers), check)
        self._action = "start"

    def reports(self, stride: Stride, check: Callable[[], None]) -> list[Report]:
        self._wait(lambda: all(peer.have >= stride.end for peer in self._peers), check)
        return [peer.reports.popleft() for peer in self._peers]

    def check(self) -> None:
        if self._failure is not None:
            raise self._failure

    def _wait(self, done: Callable[[], bool], check: Callable[[], None]) -> None:
        with self._news:
            while not done():
                self.check()
                check()
                self._news.wait(0.1)

    def _connect(
        self, stack: ExitStack, context: zmq.Context[zmq.Socket[bytes]], job: Job, scratch: Path
    ) -> _Peer:
        name = self._scenario.network.nodes[job.node]
        address, process = self._scenario.node_specs[job.node].address, None
        if address is None:
            address = f"ipc://{scratch}/node-{job.node}"
            command = [sys.executable, "-P", "-m", "testbed.cli", "node", "--listen", address]
            process = stack.enter_context(Helper(f"Node {name!r}", command))
        socket = context.socket(zmq.DEALER)
        socket.maxmsgsize, socket.immediate = MAX_MESSAGE_BYTES, True
        socket.connect(address)
        deadline = time.monotonic() + (_TIME_TO_LAUNCH if process else job.patience)
        return _Peer(name, address, socket, job, process, deadline)

    def _converse(self) -> None:
        while not self._closing.wait(_ORDER_INTERVAL):
            with self._news:
                for peer in self._peers:
                    try:
                        self._attend(peer)
                    except RadioError as error:
                        self._failure = self._failure or error
                self._news.notify_all()
        self._action = "stop"
        for peer in self._peers:
            self._order(peer)

    def _attend(self, peer: _Peer) -> None:
        while peer.socket.poll(0):
            try:
                self._take(peer, peer.socket.recv_multipart())
            except MessageError as error:
                raise RadioError(f"Node {peer.name!r} at {peer.address} sent what is {error}.") from None
        if peer.process is not None:
            peer.process.check()
        if time.monotonic() > peer.deadline:
            missing = [p for p in self._peers if time.monotonic() > p.deadline - 1 and p.state == peer.state]
            names = ", ".join(f"{p.name!r} at {p.address}" for p in missing)
            raise RadioError(f"No answer from node {names}. Is `intentmac node` running there?")
        if time.monotonic() - peer.awaited_since > 1:
            self._order(peer)

    def _order(self, peer: _Peer) -> None:
        job = peer.job if peer.state == "idle" else None
        order = Order(build=build(), run=self._run, action=self._action, job=job, have=peer.have)
        try:
            peer.socket.send(order.model_dump_json().encode(), zmq.NOBLOCK)
        except zmq.Again:
            return
        peer.awaited_since = time.monotonic()

    def _take(self, peer: _Peer, parts: list[bytes]) -> None:
        answer = parse(Answer, parts[0])
        peer.state, peer.awaited_since = answer.state, 0.0
        peer.deadline = time.monotonic() + peer.job.patience
        where = f"Node {peer.name!r} at {peer.address}"
        if answer.build != build():
            raise RadioError(
                f"{where} runs intentmac {answer.build}, and this is {build()}. Make them the same."
            )
        for report in unpack_reports(answer, parts[1:], peer.job.node, len(self._scenario.flows)):
            if report.slot == peer.have:
                peer.reports.append(report)
                peer.have = report.end
        if answer.state == "failed":
            raise RadioError(f"{where} failed: {answer.failure}")
        if answer.state == "busy":
            raise RadioError(f"{where} is busy with another run.")
        if answer.state == "idle" and self._action == "start":
            raise RadioError(f"{where} was restarted, and lock step cannot be rejoined.")


def unpack_reports(answer: Answer, parts: list[bytes], node: int, flow_count: int) -> list[Report]:
    """Compiled code will index tables by what is in these, so they are checked here."""
    if len(parts) != 2 * len(answer.reports):
        raise MessageError("not a whole answer")
    reports = []
    for head, event_bytes, flow_bytes in zip(answer.reports, parts[::2], parts[1::2], strict=True):
        if len(event_bytes) % EVENT_ROW.itemsize or len(flow_bytes) % FLOW_ROW.itemsize:
            raise MessageError("not a whole report")
        events, flows = np.frombuffer(event_bytes, EVENT_ROW), np.frombuffer(flow_bytes, FLOW_ROW)
        ids, slots, admitted = (
            np.concatenate([events["flow"], flows["id"]]),
            events["slot"],
            events["admitted_slot"],
        )
        if ((ids < 0) | (ids >= flow_count)).any() or (
            (slots < head.slot) | (slots >= head.end) | (admitted > slots) | (admitted < -1)
        ).any():
            raise MessageError("not a report of this run")
        reports.append(Report(node, head.slot, head.end, events, flows, Counter(head.health)))
    return reports
