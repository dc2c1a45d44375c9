"""`intentmac node`: wait for a controller, and run what it sends. One run at a time."""

import logging
import time
from contextlib import ExitStack, suppress
from itertools import islice
from pathlib import Path

import zmq

from testbed.errors import InputError
from testbed.host.locks import check_socket_free
from testbed.host.addresses import is_local
from testbed.control.keys import Keys
from testbed.control.messages import MAX_MESSAGE_BYTES, Answer, Job, MessageError, Order, build, parse
from testbed.node.worker import Worker

_REPORTS_IN_AN_ANSWER = 64
_log = logging.getLogger("intentmac")


class NodeServer:
    def __init__(self, logs: Path) -> None:
        self._logs = logs
        self._worker: Worker | None = None
        self._last_order = 0.0
        self._trusted = False

    def serve(self, address: str, keys: Keys | None) -> None:
        """Until interrupted."""
        if keys is None and not is_local(address):
            raise InputError(f"--listen {address}: is not on this machine alone, so it needs --keys DIR.")
        self._trusted = keys is not None or (
            address.startswith("ipc://") and not address.startswith("ipc://@")
        )
        with ExitStack() as stack:
            socket = stack.enter_context(stack.enter_context(zmq.Context()).socket(zmq.ROUTER))
            socket.linger, socket.maxmsgsize = 0, MAX_MESSAGE_BYTES
            if keys is not None:
                stack.callback(keys.guard(socket).stop)
            check_socket_free(address)
            try:
                socket.bind(address)
            except zmq.ZMQError as error:
                raise InputError(f"--listen {address}: {error.strerror}. Use another address.") from None
            _log.info(
                "Listening on %s. Logs go to %s.", socket.getsockopt_string(zmq.LAST_ENDPOINT), self._logs
            )
            stack.callback(self._stop)
            while True:
                if socket.poll(100):
                    peer, *parts = socket.recv_multipart()
                    with suppress(MessageError):
                        socket.send_multipart([peer, *self.answer(parts[0])])
                if self._worker and self._has_lost_patience(self._worker.job):
                    _log.info("The controller is gone. Stopping its run.")
                    self._stop()

    def answer(self, message: bytes) -> list[bytes]:
        order = parse(Order, message)
        answer = Answer(build=build(), attempt=order.attempt, asked_at=order.sent_at, clock=time.time())
        if order.build != build():
            return [answer.model_dump_json().encode()]
        if self._worker and self._worker.run_id != order.run:
            return [answer.model_copy(update={"state": "busy"}).model_dump_json().encode()]
        self._last_order = time.monotonic()
        if order.stop or (self._worker and self._worker.attempt != order.attempt):
            self._stop()
        if self._worker is None and order.job is not None and not order.stop:
            self._worker = Worker(order, order.job, self._logs, self._trusted)
            self._worker.start()
        if (worker := self._worker) is None:
            return [answer.model_dump_json().encode()]
        worker.start_time = order.start
        answer.taken = worker.submit(order.submissions)
        answer.state, answer.failure = worker.state, worker.failure
        while worker.reports and worker.reports[0].head.end <= order.have:
            worker.reports.popleft()
        reports = list(islice(worker.reports.copy(), _REPORTS_IN_AN_ANSWER))
        answer.first_slot, answer.reports = worker.first_slot, [report.head for report in reports]
        arrays = (part for report in reports for part in (report.events, report.flows))
        return [answer.model_dump_json().encode(), *arrays]

    def _has_lost_patience(self, job: Job) -> bool:
        return not job.outwaits_controller and time.monotonic() - self._last_order > job.patience

    def _stop(self) -> None:
        if self._worker is not None:
            self._worker.must_stop.set()
            self._worker.finished.wait(5)
            self._worker = None
