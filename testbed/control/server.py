"""`intentmac node`: wait for a controller, and run what it sends. One run at a time."""

import logging
import time
from contextlib import ExitStack, suppress
from itertools import islice
from pathlib import Path

import zmq

from testbed.control.keys import Keys
from testbed.control.messages import MAX_MESSAGE_BYTES, Answer, MessageError, Order, ReportHead, build, parse
from testbed.control.owner import listen_for_owner
from testbed.errors import InputError
from testbed.host.addresses import is_local
from testbed.host.locks import check_socket_free
from testbed.model.configs import Assignment
from testbed.node.worker import Worker

_REPORTS_IN_AN_ANSWER = 64
_log = logging.getLogger("intentmac")


class NodeServer:
    def __init__(self, logs: Path) -> None:
        self._logs = logs
        self._worker: Worker | None = None
        self._last_order = 0.0
        self._run = "", 0  # the worker's, and its attempt

    def serve(self, address: str, keys: Keys | None) -> None:
        """Until interrupted. Without keys it serves only the user who started it."""
        if keys is None and not is_local(address):
            raise InputError(f"--listen {address}: is not on this machine alone, so it needs --keys DIR.")
        with ExitStack() as stack:
            socket = stack.enter_context(stack.enter_context(zmq.Context()).socket(zmq.ROUTER))
            socket.linger, socket.maxmsgsize = 0, MAX_MESSAGE_BYTES
            check_socket_free(address)
            try:
                bound = (
                    keys.listen(stack, socket, address) if keys else listen_for_owner(stack, socket, address)
                )
            except (OSError, zmq.ZMQError) as error:
                raise InputError(f"--listen {address}: {error.strerror}. Use another address.") from None
            _log.info("Listening on %s. Logs go to %s.", bound, self._logs)
            stack.callback(self._stop)
            while True:
                if socket.poll(100):
                    peer, *parts = socket.recv_multipart()
                    with suppress(MessageError):
                        socket.send_multipart([peer, *self.answer(parts[0])])
                if self._worker and self._has_lost_patience(self._worker.assignment):
                    _log.info("The controller is gone. Stopping its run.")
                    self._stop()

    def answer(self, message: bytes) -> list[bytes]:
        order = parse(Order, message)
        answer = Answer(build=build(), attempt=order.attempt, asked_at=order.sent_at, clock=time.time())
        if order.build != build():
            return [answer.model_dump_json().encode()]
        if self._worker and self._run[0] != order.run:
            return [answer.model_copy(update={"state": "busy"}).model_dump_json().encode()]
        self._last_order = time.monotonic()
        if order.stop or (self._worker and self._run[1] != order.attempt):
            self._stop()
        if self._worker is None and order.assignment is not None and not order.stop:
            log = self._logs / f"{order.run}-node-{order.assignment.node.id}.jsonl"
            self._worker, self._run = Worker(order.assignment, log), (order.run, order.attempt)
            self._worker.start()
        if (worker := self._worker) is None:
            return [answer.model_dump_json().encode()]
        worker.start_time = order.start
        answer.taken = worker.submit(order.submissions)
        answer.state, answer.failure = worker.state, worker.failure
        while worker.reports and worker.reports[0].end <= order.have:
            worker.reports.popleft()
        reports = list(islice(worker.reports.copy(), _REPORTS_IN_AN_ANSWER))
        answer.first_slot = worker.first_slot
        answer.reports = [
            ReportHead(slot=r.slot, end=r.end, health=r.health, extras=r.extras) for r in reports
        ]
        arrays = (part.tobytes() for report in reports for part in (report.events, report.flows))
        return [answer.model_dump_json().encode(), *arrays]

    def _has_lost_patience(self, assignment: Assignment) -> bool:
        return (
            not assignment.outwaits_controller and time.monotonic() - self._last_order > assignment.patience
        )

    def _stop(self) -> None:
        if self._worker is not None:
            self._worker.must_stop.set()
            self._worker.finished.wait(5)
            self._worker = None
