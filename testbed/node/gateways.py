"""A node's UDP sockets and TUN interface, joined to its mailbox."""

import logging
import selectors
import socket
import threading
from collections.abc import Callable
from contextlib import ExitStack

from phy.radio import RadioError
from testbed.host.addresses import udp_address
from testbed.host.udp import Listener
from testbed.model.configs import Assignment, TunConfig, oversize
from testbed.node.ip import parse_packet
from testbed.node.mailbox import Mailbox

_LONGEST_PACKET = 65_535
_log = logging.getLogger("intentmac")


class Gateways(ExitStack):
    def __init__(self, assignment: Assignment, mailbox: Mailbox) -> None:
        super().__init__()
        self._shared, self._node, self._mailbox = assignment.shared, assignment.node, mailbox
        self._warned: set[int] = set()
        self._readers: dict[int, Callable[[], None]] = {}
        with ExitStack() as opening:
            for flow, address in self._node.listens.items():
                self._listen(opening, flow, address)
            for flow, address in self._node.delivers.items():
                self._emit(opening, flow, address)
            if self._node.tun:
                self._attach_tun(opening, self._node.tun)
            if self._readers:
                stopping = threading.Event()
                thread = threading.Thread(target=self._read_until, args=[stopping], daemon=True)
                thread.start()
                opening.callback(thread.join)
                opening.callback(stopping.set)
            self.enter_context(opening.pop_all())

    def _read_until(self, stopping: threading.Event) -> None:
        with selectors.DefaultSelector() as selector:
            for descriptor, reader in self._readers.items():
                selector.register(descriptor, selectors.EVENT_READ, reader)
            while not stopping.is_set():
                for key, _ in selector.select(0.1):
                    try:
                        key.data()
                    except OSError as error:
                        _log.warning("A gateway has stopped: %s.", error.strerror)
                        selector.unregister(key.fd)

    def _listen(self, stack: ExitStack, flow: int, text: str) -> None:
        family, address = udp_address(text)
        listener = stack.enter_context(Listener(family))
        try:
            listener.bind(address)
        except OSError as error:
            raise RadioError(f"The UDP gateway cannot listen on {text}: {error.strerror}.") from None
        self._readers[listener.fileno()] = lambda: self._take_datagram(flow, *listener.take())

    def _take_datagram(self, flow: int, datagram: bytes, waited: float, lost: int) -> None:
        for _ in range(lost):  # they are taken to have been as long as this one
            self._mailbox.refuse(flow, len(datagram), "overflowed_messages")
        if not (complaint := self._oversize(flow, datagram)):
            self._mailbox.offer(flow, datagram, waited)
            return
        self._mailbox.refuse(flow, len(datagram), "oversized_messages")
        if flow not in self._warned:
            self._warned.add(flow)
            _log.warning("%s Such datagrams are refused.", complaint)

    def _emit(self, stack: ExitStack, flow: int, text: str) -> None:
        family, address = udp_address(text)
        sender = stack.enter_context(socket.socket(family, socket.SOCK_DGRAM))
        sender.setblocking(False)
        self._mailbox.outlets[flow] = lambda message: sender.sendto(message, address)

    def _attach_tun(self, stack: ExitStack, tun: TunConfig) -> None:
        from testbed.node.tun import open_tun  # Linux alone has what it imports

        file = stack.enter_context(open_tun(tun))
        self._readers[file.fileno()] = lambda: self._route(tun, file.read(_LONGEST_PACKET))
        self._mailbox.outlets.update(dict.fromkeys(tun.inbound, file.write))

    def _route(self, tun: TunConfig, data: bytes) -> None:
        if packet := parse_packet(data):
            for flow, match in tun.routes.get(packet.destination, []):
                if packet.matches(match) and not self._oversize(flow, data):
                    self._mailbox.offer(flow, data)
                    return
        self._mailbox.count("unroutable_messages")

    def _oversize(self, flow: int, message: bytes) -> str:
        types, packets = self._shared.job_types, self._node.queues[flow].config.packets
        return oversize(len(message), packets, self._shared.phy.packet_bytes, types[flow % len(types)])
