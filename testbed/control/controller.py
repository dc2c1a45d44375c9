"""Starting nodes in other processes together, and gathering their reports. It schedules nothing."""

import logging
import secrets
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path

import zmq

from firmware_host.drivers.interface import host_time
from phy.host.processes import Helper
from phy.radio import RadioError
from testbed.control.keys import Keys
from testbed.control.messages import MAX_MESSAGE_BYTES, Order, build
from testbed.control.peer import Peer
from testbed.errors import InputError
from testbed.host.addresses import is_local
from testbed.model.configs import Assignment
from testbed.model.reports import Report
from testbed.planning.options import Options
from testbed.planning.planned import PlannedScenario

_ORDER_INTERVAL = 0.1
_LONGEST_ROUND = 1.0
_SECONDS_TO_ORDER = 2.0


class Controller(ExitStack):
    """A thread of its own keeps up the heartbeat while this process compiles, or runs other nodes."""

    def __init__(
        self,
        scenario: PlannedScenario,
        assignments: Sequence[Assignment],
        options: Options,
        scratch: Path,
        check: Callable[[], None],
    ) -> None:
        """Nodes without an address in the scenario are started here. `check` is called while waiting."""
        super().__init__()
        self._scenario, self._options, self._scratch, self._check = scenario, options, scratch, check
        self._keys = Keys(options.keys, "controller") if options.keys else None
        self._order = Order(build=build(), run=f"{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(4)}")
        self._failure: Exception | None = None
        self._news, self._closing = threading.Condition(), threading.Event()
        with ExitStack() as opening:
            context = zmq.Context()
            opening.callback(context.destroy, linger=200)
            self._peers = [self._connect(opening, context, assignment) for assignment in assignments]
            thread = threading.Thread(target=self._converse, daemon=True)
            thread.start()
            opening.callback(thread.join)
            opening.callback(self._closing.set)
            self.enter_context(opening.pop_all())

    def start(self, lead: float = 0.0) -> float:
        """The host time of slot 0: `lead` seconds after the nodes, once ready, can have had the order."""
        self._wait(lambda: all(peer.state == "ready" for peer in self._peers))
        start = host_time(self._options.speed) + _SECONDS_TO_ORDER * self._options.speed + lead
        self._order = self._order.model_copy(update={"start": start})
        return start

    def reports(self, slot: int, end: int) -> list[Report]:
        """Of the nodes that were there."""

        def settled() -> bool:
            for peer in self._peers:
                if peer.away and self._has_passed(end):
                    peer.have = max(peer.have, end)
            return all(peer.have >= end for peer in self._peers)

        self._wait(settled)
        return [
            peer.reports.popleft() for peer in self._peers if peer.reports and peer.reports[0].slot == slot
        ]

    def submit(self, node: int, ticket: int, flow: int, message: bytes) -> None:
        for peer in self._peers:
            if peer.node == node and not peer.away:
                peer.submissions.append((ticket, flow, message, time.monotonic()))

    def check(self) -> None:
        if self._failure is not None:
            raise self._failure

    def _has_passed(self, slot: int) -> bool:
        seconds = self._scenario.timeline.slot_start(slot) / self._scenario.spec.phy.sample_rate
        return self._order.start is not None and host_time(self._options.speed) > self._order.start + seconds

    def _wait(self, done: Callable[[], bool]) -> None:
        with self._news:
            while not done():
                self.check()
                self._check()
                self._news.wait(0.1)

    def _connect(
        self, stack: ExitStack, context: zmq.Context[zmq.Socket[bytes]], assignment: Assignment
    ) -> Peer:
        name = assignment.node.name
        address, process = self._scenario.node_specs[assignment.node.id].address, None
        socket = context.socket(zmq.DEALER)
        socket.maxmsgsize, socket.immediate = MAX_MESSAGE_BYTES, True
        if address is None:
            address, logs = (
                f"ipc://{self._scratch}/node-{assignment.node.id}",
                self._options.logs or self._scratch,
            )
            command = [
                sys.executable,
                "-P",
                "-m",
                "testbed.cli",
                "node",
                f"--listen={address}",
                f"--logs={logs}",
            ]
            process = stack.enter_context(Helper(f"Node {name!r}", command))
        elif self._keys:
            self._keys.connect_with(socket)
        elif not is_local(address):
            raise InputError(f"nodes.{name}.address: is on another host, which needs keys. Add --keys DIR.")
        try:
            socket.connect(address)
        except zmq.ZMQError as error:
            raise RadioError(f"Cannot reach node {name!r} at {address}: {error.strerror}.") from None
        return Peer(address, socket, assignment, process, len(self._scenario.queues.flows))

    def _converse(self) -> None:
        last_round = time.monotonic()
        while not self._closing.wait(_ORDER_INTERVAL / 10 if self._options.taps.relay else _ORDER_INTERVAL):
            with self._news:
                pause, last_round = time.monotonic() - last_round, time.monotonic()
                if pause > _LONGEST_ROUND:
                    self._resume_after(pause)
                for peer in self._peers:
                    try:
                        peer.attend(self._order)
                    except Exception as error:
                        self._failure = self._failure or error
                self._name_the_silent()
                self._news.notify_all()
        for peer in self._peers:
            peer.send(self._order.model_copy(update={"stop": True}))

    def _resume_after(self, pause: float) -> None:
        """This process was suspended or starved, and its nodes are not to blame for the silence."""
        for peer in self._peers:
            peer.deadline += pause
        if pause > self._options.patience and (gone := [peer for peer in self._peers if not peer.outwaits]):
            problem = (
                f"This run was suspended for {pause:.0f} s, which is longer than --patience, "
                f"so node {', '.join(peer.label for peer in gone)} gave it up."
            )
            if all(peer.can_rejoin(self._order) for peer in gone):
                logging.getLogger("intentmac").warning("%s", problem)
            else:
                self._failure = self._failure or RadioError(
                    f"{problem} To pause for so long, raise --patience."
                )

    def _name_the_silent(self) -> None:
        now = time.monotonic()
        silent = [
            peer for peer in self._peers if now > peer.deadline - 0.5 and not peer.can_rejoin(self._order)
        ]
        if any(now > peer.deadline for peer in silent) and self._failure is None:
            self._failure = RadioError(
                f"No answer from node {', '.join(peer.label for peer in silent)}. "
                f"Is `intentmac node` running there, with {'these' if self._keys else 'no'} keys?"
            )
