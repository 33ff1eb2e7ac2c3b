"""The receiver's TCP socket. To QUIC its connections look like one UDP socket with many peers."""

import asyncio
import socket
from collections.abc import Callable
from contextlib import suppress

from aioquic.quic.connection import NetworkAddress

from streamer.link.transport.admission import MAX_STRANGERS, HandshakeLimit
from streamer.link.transport.connection import MAX_STRANGER_BYTES
from streamer.link.transport.quic_settings import IDLE_TIMEOUT
from streamer.link.transport.route import Bill, Route
from streamer.link.transport.tcp import TcpPort

# Both in seconds.
STRANGER_TIMEOUT = 15.0  # For a handshake and a hello.
SWEEP_INTERVAL = 1.0


class _Client(asyncio.DatagramProtocol):
    """One connection. Until it is trusted, its time and its bytes are limited."""

    def __init__(
        self,
        tcp: socket.socket,
        route: Route,
        protocol: asyncio.DatagramProtocol,
        drop: Callable[[Route], None],
    ) -> None:
        self._route, self._protocol, self._drop = route, protocol, drop
        self._clock, self._bill = asyncio.get_running_loop().time, Bill()
        self.is_trusted, self.deadline = False, self._clock() + STRANGER_TIMEOUT
        self.port = TcpPort(tcp, route, self, self._bill)

    def datagram_received(self, data: bytes, addr: NetworkAddress) -> None:
        if self.is_trusted:
            self.deadline = self._clock() + IDLE_TIMEOUT
        elif self._bill.received > MAX_STRANGER_BYTES:
            self._drop(self._route)
            return
        self._protocol.datagram_received(data, addr)

    def connection_lost(self, exc: Exception | None) -> None:
        """Its QUIC connection stays, so that a sender which dials again finds its session."""
        self._drop(self._route)


class TcpServer(asyncio.DatagramTransport):
    """Serves `protocol`, and owns the listening socket, until `close`."""

    waited = 0.0

    def __init__(self, tcp: socket.socket, protocol: asyncio.DatagramProtocol) -> None:
        super().__init__()
        self._tcp, self._protocol = tcp, protocol
        self._clients: dict[Route, _Client] = {}  # The oldest comes first.
        self._limit, self._loop = HandshakeLimit(), asyncio.get_running_loop()
        tcp.setblocking(False)
        protocol.connection_made(self)
        self._sweep()

    def sendto(self, data: bytes | bytearray | memoryview, addr: NetworkAddress = None) -> None:
        if client := self._clients.get(addr):
            client.port.sendto(data)

    def trust(self, route: Route) -> None:
        """A camera has proved its name there."""
        if client := self._clients.get(route):
            client.is_trusted = True

    def close(self) -> None:
        self._timer.cancel()
        self._loop.remove_reader(self._tcp)
        self._tcp.close()
        for route in list(self._clients):
            self._drop(route)

    def _accept(self) -> None:
        try:
            tcp, peer = self._tcp.accept()
        except (BlockingIOError, ConnectionError):
            return
        except OSError:  # No descriptor is free. The next sweep tries again.
            self._loop.remove_reader(self._tcp)
            return
        route = Route(peer, is_tcp=True)
        with suppress(OSError):  # It may have been reset already.
            if self._limit.admits(peer[0]):
                self._make_room(route)
                self._clients[route] = _Client(tcp, route, self._protocol, self._drop)
                return
        tcp.close()

    def _make_room(self, route: Route) -> None:
        self._drop(route)
        strangers = [each for each, client in self._clients.items() if not client.is_trusted]
        if len(strangers) >= MAX_STRANGERS:
            self._drop(strangers[0])

    def _drop(self, route: Route) -> None:
        if client := self._clients.pop(route, None):
            client.port.close()

    def _sweep(self) -> None:
        for route, client in list(self._clients.items()):
            if self._loop.time() > client.deadline:
                self._drop(route)
        self._loop.add_reader(self._tcp, self._accept)
        self._timer = self._loop.call_later(SWEEP_INTERVAL, self._sweep)
