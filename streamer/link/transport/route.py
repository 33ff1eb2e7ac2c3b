"""The way that a datagram takes, and what it costs there. All sizes are bytes."""

import socket
from collections.abc import Sized
from dataclasses import dataclass
from typing import NamedTuple

from aioquic.quic.connection import NetworkAddress

from streamer.link.transport.address import Address, TcpAddress
from streamer.runtime.system import Ancillary

IPV4_HEADERS, IPV6_HEADERS = 28, 48  # With UDP's.
TCP_EXTRA = 26  # Its longer header, with timestamps, and the datagram's length.
BARE_SEGMENT = 72  # Of TCP, over IPv6.


class Route(NamedTuple):
    """The two ends of a datagram. aioquic is given this as the peer's address."""

    peer: NetworkAddress  # As the socket names it.
    source: tuple[Ancillary, ...] = ()  # Tells the system which of our addresses to send from.
    is_tcp: bool = False

    @property
    def address(self) -> Address:
        return (TcpAddress if self.is_tcp else Address).of(self.peer)

    @property
    def family(self) -> socket.AddressFamily:
        return socket.AF_INET6 if ":" in self.peer[0] else socket.AF_INET


def wire_size(data: Sized, route: Route) -> int:
    headers = IPV6_HEADERS if ":" in route.address.host else IPV4_HEADERS
    return len(data) + headers + TCP_EXTRA * route.is_tcp


@dataclass
class Bill:
    """What a carrier may charge for. It is counted at the sockets, so nothing refused is in it.

    Many carriers have only IPv6, and a host cannot tell that its IPv4 is translated on the way.
    So every packet is given the larger header.
    """

    sent: int = 0
    received: int = 0

    def note_sent(self, size: int, route: Route) -> None:
        self.sent += size + IPV6_HEADERS + TCP_EXTRA * route.is_tcp
        self.received += BARE_SEGMENT * route.is_tcp  # Its acknowledgement.

    def note_received(self, size: int, route: Route) -> None:
        self.received += size + IPV6_HEADERS + TCP_EXTRA * route.is_tcp
        self.sent += BARE_SEGMENT * route.is_tcp

    def note_segments(self, each_way: int) -> None:
        """Those that open or close a TCP connection."""
        self.sent += each_way * BARE_SEGMENT
        self.received += each_way * BARE_SEGMENT
