"""The receiver's socket, with a limit on the handshakes that strangers can start.

A handshake costs milliseconds on the thread that also carries every running stream.
"""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from typing import cast

from aioquic.asyncio.server import QuicServer
from aioquic.buffer import Buffer  # type: ignore[attr-defined]
from aioquic.quic.configuration import SMALLEST_MAX_DATAGRAM_SIZE, QuicConfiguration
from aioquic.quic.connection import NetworkAddress, QuicConnection
from aioquic.quic.packet import is_long_header, pull_quic_header

from streamer.link.delivery.pacer import TokenBucket
from streamer.link.transport.close_reasons import Reason
from streamer.link.transport.connection import Connection
from streamer.link.transport.knock import COME_IN, KNOCK

# New handshakes a second, and the seconds' worth that may come at once.
ALL_HANDSHAKES = 40, 2
HOST_HANDSHAKES = 10, 4
MAX_HOSTS = 4096  # That are remembered.
MAX_STRANGERS = 128  # Connections that have not proved a name. The oldest makes room.


class HandshakeLimit:
    def __init__(self) -> None:
        self._all = TokenBucket(*ALL_HANDSHAKES)
        self._hosts: dict[str, TokenBucket] = {}

    def admits(self, host: str) -> bool:
        """If so, one more is counted."""
        now = asyncio.get_running_loop().time()
        bucket = self._hosts.setdefault(host, TokenBucket(*HOST_HANDSHAKES))
        if len(self._hosts) > MAX_HOSTS:
            del self._hosts[next(iter(self._hosts))]
        if max(bucket.ready_at(1), self._all.ready_at(1)) > now:
            return False
        bucket.spend(1, now)
        self._all.spend(1, now)
        return True


class Admission(QuicServer):
    """`accept` is given each new connection. It counts as a stranger's until it is `dismiss`ed."""

    def __init__(
        self, configuration: QuicConfiguration, accept: Callable[[Connection], None]
    ) -> None:
        super().__init__(configuration=configuration, create_protocol=self._create)
        self._accept, self._id_bytes = accept, configuration.connection_id_length
        self._limit = HandshakeLimit()
        self._strangers: dict[Connection, tuple[bytes, bytes]] = {}  # With their handshakes' ids.
        self._ids: set[bytes] = set()

    def dismiss(self, connection: Connection) -> None:
        self._ids.difference_update(self._strangers.pop(connection, ()))

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        self._port = cast(asyncio.DatagramTransport, transport)

    def datagram_received(self, data: bytes | str, addr: NetworkAddress) -> None:
        assert isinstance(data, bytes)
        if data == KNOCK:
            self._port.sendto(COME_IN, addr)
            return
        if data and not is_long_header(data[0]):
            super().datagram_received(data, addr)
            return
        with suppress(Exception):  # Whatever a stranger's bytes trip over, it is not for the log.
            header = pull_quic_header(Buffer(data=data), host_cid_length=self._id_bytes)
            could_begin = len(data) >= SMALLEST_MAX_DATAGRAM_SIZE
            if header.destination_cid in self._ids or (
                could_begin and self._limit.admits(addr.peer[0])
            ):
                super().datagram_received(data, addr)

    def _create(self, quic: QuicConnection, **_: object) -> Connection:
        if len(self._strangers) >= MAX_STRANGERS:
            oldest = next(iter(self._strangers))
            oldest.hang_up(Reason.LEAVING)
            self.dismiss(oldest)
        connection = Connection(quic, asyncio.Event())
        self._strangers[connection] = quic.original_destination_connection_id, quic.host_cid
        self._ids.update(self._strangers[connection])
        self._accept(connection)
        return connection
