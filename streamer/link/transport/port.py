"""A UDP socket on the event loop.

asyncio's own transport will not do. It queues without limit what the system does not take, and it
answers from whichever of the host's addresses the routing table prefers, which a NAT then discards.
"""

import asyncio
import socket
import struct
import sys
import time
from collections.abc import Callable, Collection, Sequence
from contextlib import ExitStack
from typing import NamedTuple, TypeAlias

from aioquic.quic.connection import NetworkAddress

from streamer.link.transport.address import Address

MAX_DATAGRAM_BYTES = 1 << 16

_IP_PKTINFO = 8  # Linux's number. Python names it from 3.12 on.
_SO_TIMESTAMP = 29  # Likewise, and Python does not name it.
_TIMEVAL = struct.Struct("ll")
_ANY_INTERFACE = bytes(4)
_ANCILLARY_BYTES = 128
_LONGEST_WAIT = 5.0  # Seconds. More, and it is the wall clock that has stepped.

_Ancillary: TypeAlias = tuple[int, int, bytes]


class Route(NamedTuple):
    """The two ends of a datagram. aioquic is given this as the peer's address."""

    peer: NetworkAddress  # As the socket names it.
    source: tuple[_Ancillary, ...] = ()  # Tells the system which of our addresses to send from.

    @property
    def address(self) -> Address:
        return Address.of(self.peer)

    @property
    def family(self) -> socket.AddressFamily:
        return socket.AF_INET6 if ":" in self.peer[0] else socket.AF_INET


class Port(asyncio.DatagramTransport):
    """Serves `protocol`, and owns the socket, until `close`. What cannot be sent is lost."""

    def __init__(self, udp: socket.socket, protocol: asyncio.DatagramProtocol) -> None:
        super().__init__()
        self.error: OSError | None = None  # Why the last datagram could not be sent.
        self.waited = 0.0
        """How long the newest datagram lay in the socket. That is no delay of the path's."""
        self._udp, self._protocol = udp, protocol
        self._loop = asyncio.get_running_loop()
        udp.setblocking(False)
        if sys.platform == "linux" and udp.family == socket.AF_INET6:
            udp.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_RECVPKTINFO, True)
        elif sys.platform == "linux":
            udp.setsockopt(socket.IPPROTO_IP, _IP_PKTINFO, True)
        if sys.platform == "linux":
            udp.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMP, True)
        self._loop.add_reader(udp, self._read)
        protocol.connection_made(self)

    def sendto(self, data: bytes | bytearray | memoryview, addr: NetworkAddress = None) -> None:
        try:
            self._udp.sendmsg([data], addr.source, 0, addr.peer)
        except OSError as error:
            self.error = error.with_traceback(None)
        else:
            self.error = None

    def close(self) -> None:
        if self._udp.fileno() >= 0:
            self._loop.remove_reader(self._udp)
            self._udp.close()

    def _read(self) -> None:
        try:
            data, ancillary, _, peer = self._udp.recvmsg(MAX_DATAGRAM_BYTES, _ANCILLARY_BYTES)
        except OSError:
            return
        sources, self.waited = [], 0.0
        for item in ancillary:
            if item[0] == socket.SOL_SOCKET:
                self.waited = _age(item[2])
            else:
                sources.append(_as_source(item))
        route: NetworkAddress = Route(peer, tuple(sources))
        self._protocol.datagram_received(data, route)


def open_ports(
    routes: Sequence[Route],
    protocol_for: Callable[[Route], asyncio.DatagramProtocol],
    sockets: ExitStack,
) -> dict[Route, Port]:
    """One for each route whose family this host has. Raises OSError if there is none."""
    ports: dict[Route, Port] = {}
    for route in routes:
        try:
            udp = socket.socket(route.family, socket.SOCK_DGRAM)
        except OSError:
            if not ports and route is routes[-1]:
                raise
        else:
            ports[route] = Port(udp, protocol_for(route))
            sockets.callback(ports[route].close)
    return ports


def check_any_sends(ports: Collection[Port]) -> None:
    """Raise the system's error if none of these could send its last datagram."""
    errors = [port.error for port in ports if port.error]
    if len(errors) == len(ports):
        raise errors[-1]


def _age(timeval: bytes) -> float:
    seconds, microseconds = _TIMEVAL.unpack(timeval)
    age: float = time.time() - seconds - microseconds / 1e6
    return age if 0 <= age < _LONGEST_WAIT else 0


def _as_source(destination: _Ancillary) -> _Ancillary:
    """Keeps the address that a datagram came to. The way back may be by another interface."""
    level, kind, info = destination
    if level == socket.IPPROTO_IPV6:
        return level, kind, info[:16] + _ANY_INTERFACE  # A struct in6_pktinfo.
    return level, kind, _ANY_INTERFACE + 2 * info[8:]  # A struct in_pktinfo, from its last field.
