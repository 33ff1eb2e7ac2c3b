"""One QUIC connection, as a carrier of the link's messages."""

import asyncio
from collections import deque
from collections.abc import Callable, Iterator
from math import inf
from typing import NamedTuple, TypeVar, cast

from aioquic.asyncio.protocol import QuicConnectionProtocol
from aioquic.quic import events
from aioquic.quic.connection import NetworkAddress, QuicConnection
from cryptography import x509

from streamer.link.transport import quic_internals
from streamer.link.transport.address import Address
from streamer.link.transport.close_reasons import ClosedError, Reason, explain
from streamer.link.transport.port import Port
from streamer.link.transport.route import Route, wire_size
from streamer.link.wire.control import Control, ControlReader, pack_control
from streamer.link.wire.datagrams import (
    DATAGRAM_OVERHEAD,
    Datagram,
    ProtocolError,
    parse_datagram,
)

CONTROL_STREAM = 0
MAX_INBOX = 4096  # Messages. Beyond this, datagrams are lost as they would be in a full socket.
MAX_STRANGER_BYTES = 1 << 16  # From a peer that has not proved who it is.
MAX_UNACKNOWLEDGED = 1 << 15  # Packets. aioquic keeps each, and its packet numbers span no more.
MAX_DETAIL_BYTES = 400  # Of the words in a close. aioquic raises if they do not fit one packet.
# Before a stream flows, and at its close, a lost packet costs a time-out. So those up to this size
# are sent twice.
DOUBLED_BYTES = 600
ACKNOWLEDGEMENT_INTERVAL = 0.4  # Seconds between the datagrams that QUIC's ride with.

Expected = TypeVar("Expected", bound=Control)


class Arrival(NamedTuple):
    message: Control | Datagram
    at: float
    wire_bytes: int = 0  # Of a datagram.


async def pause(wake: asyncio.Event, until: float = inf) -> None:
    """Sleep until the event is set or the loop's clock reaches `until`, and clear the event."""
    alarm = None if until == inf else asyncio.get_running_loop().call_at(until, wake.set)
    try:
        await wake.wait()
    finally:
        if alarm:
            alarm.cancel()
    wake.clear()


class _Tap(NamedTuple):
    """Stands in for the transport, to see everything that QUIC sends."""

    sendto: Callable[[bytes, Route], None]


class Connection(QuicConnectionProtocol):
    """Sets `wake` whenever something happens. One task reads it, by `messages` or `expect`.

    `charge` is told of the wire bytes that QUIC sends beyond the datagrams and their usual
    overhead: the handshake, acknowledgements and the control stream. `count_arrival` is told of
    the wire bytes of all that comes.
    """

    def __init__(self, quic: QuicConnection, wake: asyncio.Event) -> None:
        super().__init__(quic)
        self.wake = wake
        self.charge: Callable[[int], None] = lambda size: None
        self.count_arrival: Callable[[int], None] = lambda size: None
        self.certificates: list[x509.Certificate] | None = None  # Until the handshake is over.
        self.trusted = False
        self.wire_bytes = self.received_bytes = 0
        self._clock = asyncio.get_running_loop().time
        self._prepaid = 0
        self._control = ControlReader()
        self._inbox: deque[Arrival] = deque()
        self._arrived_at, self._acknowledged_at = 0.0, -inf
        self._proven: Route | None = None  # The one that the handshake took.
        self._is_flowing = False
        self.closure: ClosedError | None = None

    @property
    def route(self) -> Route | None:
        route: Route | None = self.quic_connection.get_peer_address()
        return route

    @property
    def peer(self) -> Address:
        return self.route.address if self.route else Address("", 0)

    @property
    def is_closed(self) -> bool:
        return self.closure is not None

    def note_flow(self) -> None:
        """Datagrams now flow both ways, so QUIC's acknowledgements can ride with them."""
        self._is_flowing = True
        quic_internals.delay_acknowledgements(self.quic_connection)

    def send_control(self, message: Control) -> None:
        quic = self.quic_connection
        if not quic.can_send_stream_data(CONTROL_STREAM):
            self.hang_up(Reason.VIOLATION, "the control stream was stopped")
        elif not quic.is_closing():
            quic_internals.expect_prompt_acknowledgements(quic)
            quic.send_stream_data(CONTROL_STREAM, pack_control(message))
            self.transmit()

    def send_datagram(self, data: bytes) -> None:
        """Each goes in a packet of its own, or parity could be lost along with its data."""
        quic = self.quic_connection
        if len(data) > (quic.get_datagram_frame_capacity() or 0):
            self.hang_up(Reason.VIOLATION, "full-size datagrams are not accepted")
        elif quic_internals.unacknowledged(quic) >= MAX_UNACKNOWLEDGED:
            self.hang_up(Reason.LEAVING)
        elif not quic.is_closing():
            self._prepaid = len(data) + DATAGRAM_OVERHEAD
            if (now := self._clock()) >= self._acknowledged_at + ACKNOWLEDGEMENT_INTERVAL:
                quic_internals.release_acknowledgement(quic, now)
                self._acknowledged_at = now
            quic.send_datagram_frame(data)
            self.transmit()
            self._prepaid = 0

    def messages(self) -> Iterator[Arrival]:
        """Yield what has arrived. Raises ClosedError after the last there will be."""
        while self._inbox:
            yield self._inbox.popleft()
        if self.closure:
            raise self.closure

    async def expect(self, kind: type[Expected], timeout: float) -> Expected:
        """Wait for a message of this kind, and discard any before it."""
        deadline = self._clock() + timeout
        while True:
            for arrival in self.messages():
                if isinstance(arrival.message, kind):
                    return arrival.message
            if self._clock() >= deadline:
                raise ClosedError(Reason.LOST, "no answer")
            await pause(self.wake, deadline)

    def hang_up(self, reason: Reason, detail: str = "") -> None:
        """Close the connection, unless it is closed already."""
        if self.closure is None:
            self.closure = ClosedError(reason, detail)
            words = detail.encode(errors="replace")[:MAX_DETAIL_BYTES].decode(errors="ignore")
            self.close(reason, words)
            self.wake.set()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._port = cast(Port, transport)
        super().connection_made(cast(asyncio.BaseTransport, _Tap(self._send)))

    def connection_lost(self, exc: Exception | None) -> None:
        """Only TCP says so."""
        self.closure = self.closure or ClosedError(Reason.LOST, "the connection was closed")
        self.wake.set()

    def datagram_received(self, data: bytes | str, addr: NetworkAddress) -> None:
        quic = self.quic_connection
        self._arrived_at = self._clock() - self._port.waited
        self.count_arrival(wire_size(data, addr))
        self.received_bytes += len(data)
        if not self.trusted and self.received_bytes > MAX_STRANGER_BYTES:
            self.hang_up(Reason.VIOLATION, "too much was sent before the hello")
        # A sender's socket serves one address, though the answer may bear another, as for 0.0.0.0.
        route = quic.get_peer_address() if quic.configuration.is_client else addr
        super().datagram_received(data, route)
        if quic.is_closing() and self.closure is None:
            self.quic_event_received(quic_internals.closing_event(quic))

    def quic_event_received(self, event: events.QuicEvent) -> None:
        if self.closure:
            return
        try:
            match event:
                case events.DatagramFrameReceived() if len(self._inbox) < MAX_INBOX:
                    if message := parse_datagram(event.data):
                        size = len(event.data) + DATAGRAM_OVERHEAD
                        self._inbox.append(Arrival(message, self._arrived_at, size))
                case events.StreamDataReceived() if event.stream_id == CONTROL_STREAM:
                    for line in self._control.feed(event.data):
                        self._inbox.append(Arrival(line, self._arrived_at))
                case events.HandshakeCompleted():
                    self.certificates = event.peer_certificates
                    self._proven = self.quic_connection.get_peer_address()
                    quic_internals.hasten_greeting(self.quic_connection)
                case events.ConnectionTerminated():
                    self.closure = explain(event)
        except ProtocolError as error:
            self.hang_up(Reason.VIOLATION, str(error))
        self.wake.set()

    def _send(self, data: bytes, route: Route) -> None:
        is_vital = (self.is_closed or not self._is_flowing) and not route.is_tcp
        twice = is_vital and route == self._proven and len(data) <= DOUBLED_BYTES
        for _ in range(1 + twice):
            self._count(wire_size(data, route))
            self._port.sendto(data, route)

    def _count(self, size: int) -> None:
        self.wire_bytes += size
        if size > self._prepaid:
            self.charge(size - self._prepaid)
        self._prepaid = max(0, self._prepaid - size)
