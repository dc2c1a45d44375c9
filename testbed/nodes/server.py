"""`intentmac node`: wait for a controller, and run what it sends. One run at a time."""

import logging
import time
from contextlib import suppress
from itertools import islice

import zmq

from testbed.errors import InputError
from testbed.nodes.endpoints import is_local
from testbed.nodes.messages import MAX_MESSAGE_BYTES, Answer, MessageError, Order, build, parse
from testbed.nodes.worker import Worker

_REPORTS_IN_AN_ANSWER = 64
_log = logging.getLogger("intentmac")


class NodeServer:
    def __init__(self) -> None:
        self._worker: Worker | None = None
        self._last_order = 0.0

    def serve(self, address: str) -> None:
        """Until interrupted."""
        if not is_local(address):
            raise InputError(f"--listen {address}: is not on this machine alone. Use tcp://127.0.0.1:PORT.")
        with zmq.Context() as context, context.socket(zmq.ROUTER) as socket:
            socket.linger, socket.maxmsgsize = 0, MAX_MESSAGE_BYTES
            try:
                socket.bind(address)
            except zmq.ZMQError as error:
                raise InputError(f"--listen {address}: {error.strerror}. Use another address.") from None
            _log.info("Listening on %s.", socket.last_endpoint.decode())  # type: ignore[union-attr]
            try:
                while True:
                    if socket.poll(100):
                        peer, *parts = socket.recv_multipart()
                        with suppress(MessageError):
                            socket.send_multipart([peer, *self.answer(parts[0])])
                    self._stop_if_forsaken()
            finally:
                self._stop()

    def answer(self, message: bytes) -> list[bytes]:
        order = parse(Order, message)
        worker = self._worker
        if order.build != build():
            return _plain(Answer(build=build(), state="failed", failure="the versions differ"))
        if worker is None or worker.run_id != order.run:
            if worker is not None and worker.is_alive() and not worker.must_stop.is_set():
                return _plain(Answer(build=build(), state="busy"))
            if order.job is None or order.action == "stop":
                return _plain(Answer(build=build(), state="idle"))
            self._stop()
            worker = self._worker = Worker(order.run, order.job)
            worker.start()
        self._last_order = time.monotonic()
        if order.action == "start":
            worker.may_start.set()
        elif order.action == "stop":
            worker.must_stop.set()
        while worker.reports and worker.reports[0].head.end <= order.have:
            worker.reports.popleft()
        state, reports = worker.state, list(islice(worker.reports.copy(), _REPORTS_IN_AN_ANSWER))
        answer = Answer(build=build(), state=state, failure=worker.failure, reports=[r.head for r in reports])
        return [*_plain(answer), *(part for report in reports for part in (report.events, report.flows))]

    def _stop_if_forsaken(self) -> None:
        worker = self._worker
        if (
            worker
            and not worker.must_stop.is_set()
            and time.monotonic() - self._last_order > worker.job.patience
        ):
            _log.info("The controller is gone. Stopping its run.")
            worker.must_stop.set()

    def _stop(self) -> None:
        if self._worker is not None:
            self._worker.must_stop.set()
            self._worker.join(5)


def _plain(answer: Answer) -> list[bytes]:
    return [answer.model_dump_json().encode()]
