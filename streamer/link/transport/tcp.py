"""The link's datagrams in a TCP connection, each after its length in two bytes, as in RFC 4571.

Little may wait to be sent. What finds no room is dropped whole, as a router would drop it.
"""

import asyncio
import errno
import os
import socket
from typing import Self

from aioquic.quic.connection import NetworkAddress

from streamer.link.transport.route import Bill, Route
from streamer.runtime.system import limit_unsent

# All in bytes.
LENGTH_BYTES = 2
LARGEST_DATAGRAM = 1500  # Another protocol's first two bytes are mostly far more.
MAX_UNSENT, MAX_WAITING = 4096, 4096  # In the system's queue, and in ours before it.
READ_BYTES = 1 << 14

OPENING_SEGMENTS = CLOSING_SEGMENTS = 2  # Each way.


class TcpPort(asyncio.DatagramTransport):
    """Serves `protocol`, and owns the socket, until `close`, or until the connection is lost."""

    waited = 0.0  # TCP does not tell how long a datagram lay in the socket.

    def __init__(
        self, tcp: socket.socket, route: Route, protocol: asyncio.DatagramProtocol, bill: Bill
    ) -> None:
        super().__init__()
        self.error: OSError | None = None  # Why the connection was lost.
        self._tcp, self._route, self._protocol, self._bill = tcp, route, protocol, bill
        self._incoming, self._outgoing = bytearray(), bytearray()
        self._unbilled: list[int] | None = []  # Datagrams' sizes, until the connection is made.
        self._loop = asyncio.get_running_loop()
        tcp.setblocking(False)
        tcp.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        limit_unsent(tcp, MAX_UNSENT)
        self._loop.add_reader(tcp, self._read)
        protocol.connection_made(self)

    @classmethod
    def connect(cls, route: Route, protocol: asyncio.DatagramProtocol, bill: Bill) -> Self:
        """It takes datagrams at once, and sends them when the connection is made."""
        tcp = socket.socket(route.family, socket.SOCK_STREAM)
        tcp.setblocking(False)
        if (code := tcp.connect_ex(route.peer)) not in (0, errno.EINPROGRESS):
            tcp.close()
            raise OSError(code, os.strerror(code))
        bill.note_segments(OPENING_SEGMENTS)
        port = cls(tcp, route, protocol, bill)
        port._loop.add_writer(tcp, port._write)
        return port

    def sendto(self, data: bytes | bytearray | memoryview, addr: NetworkAddress = None) -> None:
        if self.is_closing() or len(self._outgoing) + len(data) > MAX_WAITING:
            return
        is_queued = bool(self._outgoing) or self._unbilled is not None
        self._outgoing += len(data).to_bytes(LENGTH_BYTES) + data
        if self._unbilled is None:
            self._bill.note_sent(len(data), self._route)
        else:
            self._unbilled.append(len(data))
        if is_queued:
            self._loop.add_writer(self._tcp, self._write)
        else:
            self._write()

    def is_closing(self) -> bool:
        return self._tcp.fileno() < 0

    def close(self) -> None:
        if not self.is_closing():
            self._loop.remove_reader(self._tcp)
            self._loop.remove_writer(self._tcp)
            self._tcp.close()
            self._bill.note_segments(CLOSING_SEGMENTS * (self._unbilled is None))

    def _write(self) -> None:
        try:
            del self._outgoing[: self._tcp.send(self._outgoing)]
        except BlockingIOError:
            pass
        except OSError as error:
            self._fail(error)
            return
        self._note_connected()
        if self._outgoing:
            self._loop.add_writer(self._tcp, self._write)
        else:
            self._loop.remove_writer(self._tcp)

    def _note_connected(self) -> None:
        sizes, self._unbilled = self._unbilled or (), None
        for size in sizes:
            self._bill.note_sent(size, self._route)

    def _read(self) -> None:
        try:
            if not (data := self._tcp.recv(READ_BYTES)):
                raise OSError(errno.ECONNRESET, "it closes the connection")
            self._note_connected()
            self._incoming += data
            while not self.is_closing() and (datagram := self._next_datagram()):
                self._bill.note_received(len(datagram), self._route)
                route: NetworkAddress = self._route
                self._protocol.datagram_received(datagram, route)
        except BlockingIOError:
            pass
        except OSError as error:
            self._fail(error)

    def _next_datagram(self) -> bytes | None:
        if len(self._incoming) < LENGTH_BYTES:
            return None
        size = int.from_bytes(self._incoming[:LENGTH_BYTES])
        if not 0 < size <= LARGEST_DATAGRAM:
            raise OSError(errno.EPROTO, "another kind of server answers there")
        if len(self._incoming) < LENGTH_BYTES + size:
            return None
        datagram = bytes(self._incoming[LENGTH_BYTES : LENGTH_BYTES + size])
        del self._incoming[: LENGTH_BYTES + size]
        return datagram

    def _fail(self, error: OSError) -> None:
        self.error = error.with_traceback(None)
        self.close()
        self._loop.call_soon(self._protocol.connection_lost, self.error)
