"""A node's UDP sockets and TUN interface, joined to its mailbox."""

import logging
import selectors
import socket
import threading
from collections.abc import Callable
from contextlib import ExitStack
from ipaddress import ip_interface

from phy.radio import RadioError
from testbed.node.ip import parse_packet
from testbed.node.mailbox import Mailbox
from testbed.scenario.applications import udp_address
from testbed.scenario.resolve import Scenario
from testbed.scenario.spec import MatchSpec, TunSpec

_LONGEST_PACKET = 65_535
_log = logging.getLogger("intentmac")


class Gateways(ExitStack):
    def __init__(self, scenario: Scenario, node: int, mailbox: Mailbox) -> None:
        super().__init__()
        self._scenario, self._node, self._mailbox = scenario, node, mailbox
        self._warned: set[int] = set()
        self._readers: dict[int, Callable[[], None]] = {}
        with ExitStack() as opening:
            for flow, gateway in scenario.gateways.items():
                link = scenario.network.links[scenario.flows[flow].link]
                if link.tx == node:
                    self._listen(opening, flow, gateway.listen)
                if link.rx == node:
                    self._emit(opening, flow, gateway.deliver)
            if tun := scenario.node_specs[node].tun:
                self._attach_tun(opening, tun)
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
        listener = stack.enter_context(socket.socket(family, socket.SOCK_DGRAM))
        try:
            listener.bind(address)
        except OSError as error:
            raise RadioError(f"The UDP gateway cannot listen on {text}: {error.strerror}.") from None
        self._readers[listener.fileno()] = lambda: self._take_datagram(flow, listener.recv(_LONGEST_PACKET))

    def _take_datagram(self, flow: int, datagram: bytes) -> None:
        if not (complaint := self._scenario.oversize(flow, len(datagram))):
            self._mailbox.offer(flow, datagram)
            return
        self._mailbox.count("oversized_messages")
        if flow not in self._warned:
            self._warned.add(flow)
            _log.warning("%s Such datagrams are discarded.", complaint)

    def _emit(self, stack: ExitStack, flow: int, text: str) -> None:
        family, address = udp_address(text)
        sender = stack.enter_context(socket.socket(family, socket.SOCK_DGRAM))
        sender.setblocking(False)
        self._mailbox.outlets[flow] = lambda message: sender.sendto(message, address)

    def _attach_tun(self, stack: ExitStack, spec: TunSpec) -> None:
        from testbed.node.tun import open_tun  # Linux alone has what it imports

        scenario, inbound = self._scenario, []
        routes: dict[str, list[tuple[int, MatchSpec]]] = {}
        for flow in sorted(scenario.application_flows - scenario.gateways.keys()):
            link = scenario.network.links[scenario.flows[flow].link]
            if link.tx == self._node and (theirs := scenario.node_specs[link.rx].tun):
                match = scenario.spec.jobs[scenario.flows[flow].job_type].match or MatchSpec()
                routes.setdefault(str(ip_interface(theirs.address).ip), []).append((flow, match))
            if link.rx == self._node:
                inbound.append(flow)
        mtu = min(max(map(scenario.message_bytes, scenario.application_flows)), _LONGEST_PACKET)
        file = stack.enter_context(open_tun(spec, mtu))
        self._readers[file.fileno()] = lambda: self._route(routes, file.read(_LONGEST_PACKET))
        self._mailbox.outlets.update(dict.fromkeys(inbound, file.write))

    def _route(self, routes: dict[str, list[tuple[int, MatchSpec]]], data: bytes) -> None:
        if packet := parse_packet(data):
            for flow, match in routes.get(packet.destination, []):
                if packet.matches(match) and len(data) <= self._scenario.message_bytes(flow):
                    self._mailbox.offer(flow, data)
                    return
        self._mailbox.count("unroutable_messages")
