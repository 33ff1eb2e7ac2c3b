"""A UDP socket on the event loop.

asyncio's own transport will not do. It queues without limit what the system does not take, and it
answers from whichever of the host's addresses the routing table prefers, which a NAT then discards.
"""

import asyncio
import socket
from collections.abc import Callable, Collection, Sequence
from contextlib import ExitStack

from aioquic.quic.connection import NetworkAddress

from streamer.link.transport.route import Bill, Route
from streamer.link.transport.tcp import TcpPort
from streamer.runtime.system import ANCILLARY_BYTES, ask_for_arrivals, read_arrival

MAX_DATAGRAM_BYTES = 1 << 16


class Port(asyncio.DatagramTransport):
    """Serves `protocol`, and owns the socket, until `close`. What cannot be sent is lost."""

    def __init__(
        self, udp: socket.socket, protocol: asyncio.DatagramProtocol, bill: Bill | None = None
    ) -> None:
        super().__init__()
        self.error: OSError | None = None  # Why the last datagram could not be sent.
        self.waited = 0.0
        """How long the newest datagram lay in the socket. That is no delay of the path's."""
        self._udp, self._protocol, self._bill = udp, protocol, bill or Bill()
        self._loop = asyncio.get_running_loop()
        udp.setblocking(False)
        ask_for_arrivals(udp)
        self._loop.add_reader(udp, self._read)
        protocol.connection_made(self)

    def sendto(self, data: bytes | bytearray | memoryview, addr: NetworkAddress = None) -> None:
        try:
            self._udp.sendmsg([data], addr.source, 0, addr.peer)
        except OSError as error:
            self.error = error.with_traceback(None)
        else:
            self.error = None
            self._bill.note_sent(len(data), addr)

    def close(self) -> None:
        if self._udp.fileno() >= 0:
            self._loop.remove_reader(self._udp)
            self._udp.close()

    def _read(self) -> None:
        try:
            data, ancillary, _, peer = self._udp.recvmsg(MAX_DATAGRAM_BYTES, ANCILLARY_BYTES)
        except OSError:
            return
        self.waited, source = read_arrival(ancillary)
        route: NetworkAddress = Route(peer, source)
        self._bill.note_received(len(data), route)
        self._protocol.datagram_received(data, route)


def open_ports(
    routes: Sequence[Route],
    protocol_for: Callable[[Route], asyncio.DatagramProtocol],
    sockets: ExitStack,
    bill: Bill,
) -> dict[Route, Port | TcpPort]:
    """One for each route whose family this host has. Raises OSError if there is none."""
    ports: dict[Route, Port | TcpPort] = {}
    for route in routes:
        try:
            if route.is_tcp:
                ports[route] = TcpPort.connect(route, protocol_for(route), bill)
            else:
                udp = socket.socket(route.family, socket.SOCK_DGRAM)
                ports[route] = Port(udp, protocol_for(route), bill)
        except OSError:
            if not ports and route is routes[-1]:
                raise
        else:
            sockets.callback(ports[route].close)
    return ports


def check_any_sends(ports: Collection[Port | TcpPort]) -> None:
    """Raise the system's error if none of these could send its last datagram."""
    errors = [port.error for port in ports if port.error]
    if len(errors) == len(ports):
        raise errors[-1]
