"""One QUIC connection, as a carrier of the link's messages."""

import asyncio
import logging
import ssl
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from enum import IntEnum
from math import inf
from typing import TypeVar, cast

from aioquic.asyncio.protocol import QuicConnectionProtocol
from aioquic.quic import events
from aioquic.quic.configuration import QuicConfiguration
from aioquic.quic.congestion.base import QuicCongestionControl, register_congestion_control
from aioquic.quic.connection import NetworkAddress, QuicConnection
from aioquic.quic.packet_builder import QuicSentPacket
from cryptography import x509

from streamer.link import quic_internals
from streamer.link.address import Address
from streamer.link.control import Control, ControlReader, pack_control
from streamer.link.datagrams import Datagram, ProtocolError, parse_datagram
from streamer.link.keys import Key
from streamer.link.pacer import DATAGRAM_OVERHEAD

ALPN = "fractal-streamer/1"
IDLE_TIMEOUT = 15.0  # Seconds. After a shorter outage, a stream goes on from where it was.
FIRST_ROUND_TRIP = 0.25  # Seconds. A handshake is repeated after twice this.
# Not QUIC, whose first datagram must be 1,200 bytes: these ask cheaply if a receiver is there.
# They are of one size, so a forged knock amplifies nothing, and differ, so they cannot echo.
KNOCK, COME_IN = b"\0fsv?", b"\0fsv!"
CONTROL_STREAM = 0
MAX_INBOX = 4096  # Messages. Beyond this, datagrams are lost as they would be in a full socket.
MAX_STREAM_BYTES = 1 << 14  # The control stream is small, and strangers can write to it.
MAX_STRANGER_BYTES = 1 << 16  # From a peer that has not proved who it is.
IPV4_HEADERS, IPV6_HEADERS = 28, 48  # Bytes, with UDP's.

Expected = TypeVar("Expected", bound=Control)

# Without a handler, aioquic's warnings about strangers' packets would go to standard error.
logging.getLogger("quic").addHandler(logging.NullHandler())


class Reason(IntEnum):
    """Why a connection closed. All but LOST are QUIC application error codes."""

    LOST = -1
    LEAVING = 0
    ENDED = 1
    WRONG_KEY = 2
    REPLACED = 3
    REFUSED = 4
    VIOLATION = 5


class ClosedError(Exception):
    def __init__(self, reason: Reason, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason


class _OpenWindow(QuicCongestionControl):
    """Leaves the rate to the link's pacer. Reno and Cubic would collapse under a radio's loss."""

    def __init__(self, *, max_datagram_size: int) -> None:
        self.congestion_window = 1 << 30

    def on_packet_sent(self, *, packet: QuicSentPacket) -> None:
        self.bytes_in_flight += packet.sent_bytes

    def on_packet_acked(self, *, now: float, packet: QuicSentPacket) -> None:
        self.bytes_in_flight -= packet.sent_bytes

    def on_packets_expired(self, *, packets: Iterable[QuicSentPacket]) -> None:
        self.bytes_in_flight -= sum(packet.sent_bytes for packet in packets)

    def on_packets_lost(self, *, now: float, packets: Iterable[QuicSentPacket]) -> None:
        self.on_packets_expired(packets=packets)

    def on_persistent_congestion(self) -> None:
        pass

    def on_rtt_measurement(self, *, now: float, rtt: float) -> None:
        pass


register_congestion_control(ALPN, _OpenWindow)


def configure(key: Key | None = None) -> QuicConfiguration:
    """For a receiver with this key, or with none for a sender, which checks a pin itself."""
    return QuicConfiguration(
        is_client=key is None,
        alpn_protocols=[ALPN],
        congestion_control_algorithm=ALPN,
        idle_timeout=IDLE_TIMEOUT,
        initial_rtt=FIRST_ROUND_TRIP,
        max_datagram_frame_size=65535,
        max_data=MAX_STREAM_BYTES,
        max_stream_data=MAX_STREAM_BYTES,
        verify_mode=ssl.CERT_NONE,
        certificate=key and key.certificate(),
        private_key=key and key.private_key(),
    )


async def pause(wake: asyncio.Event, until: float = inf) -> None:
    """Sleep until the event is set or the loop's clock reaches `until`, and clear the event."""
    with suppress(TimeoutError):
        async with asyncio.timeout_at(None if until == inf else until):
            await wake.wait()
    wake.clear()


def wire_size(data: bytes, to: NetworkAddress) -> int:
    return len(data) + (IPV6_HEADERS if ":" in Address.of(to).host else IPV4_HEADERS)


class _Meter:
    """Stands in for the transport, to see the size of everything that QUIC sends."""

    def __init__(self, transport: asyncio.DatagramTransport, count: Callable[[int], None]) -> None:
        self._transport, self._count = transport, count

    def sendto(self, data: bytes, to: NetworkAddress) -> None:
        self._count(wire_size(data, to))
        self._transport.sendto(data, to)


class Connection(QuicConnectionProtocol):
    """Sets `wake` whenever something happens. One task reads it, by `messages` or `expect`.

    `charge` is told of the wire bytes that QUIC sends beyond the datagrams and their usual
    overhead: the handshake, acknowledgements and the control stream.
    """

    def __init__(self, quic: QuicConnection, wake: asyncio.Event) -> None:
        super().__init__(quic)
        self.wake = wake
        self.charge: Callable[[int], None] = lambda size: None
        self.certificates: list[x509.Certificate] | None = None  # Until the handshake is over.
        self.trusted = False
        self.wire_bytes = self.received_bytes = 0
        self._prepaid = 0
        self._control = ControlReader()
        self._inbox: deque[tuple[Control | Datagram, float]] = deque()
        self._arrived_at = 0.0
        self._closure: ClosedError | None = None

    @property
    def peer(self) -> Address:
        return Address.of(self.quic_connection.get_peer_address() or ("", 0))

    @property
    def is_closed(self) -> bool:
        return self._closure is not None

    def delay_acknowledgements(self) -> None:
        """For when datagrams flow both ways."""
        quic_internals.delay_acknowledgements(self.quic_connection)

    def send_control(self, message: Control) -> None:
        if not self.quic_connection.is_closing():
            quic_internals.expect_prompt_acknowledgements(self.quic_connection)
            self.quic_connection.send_stream_data(CONTROL_STREAM, pack_control(message))
            self.transmit()

    def send_datagram(self, data: bytes) -> None:
        """Each goes in a packet of its own, or parity could be lost along with its data."""
        quic = self.quic_connection
        if len(data) > (quic.get_datagram_frame_capacity() or 0):
            self.hang_up(Reason.VIOLATION, "full-size datagrams are not accepted")
        elif not quic.is_closing():
            self._prepaid = len(data) + DATAGRAM_OVERHEAD
            quic_internals.release_acknowledgement(quic, time.monotonic())
            quic.send_datagram_frame(data)
            self.transmit()
            self._prepaid = 0

    def messages(self) -> Iterator[tuple[Control | Datagram, float]]:
        """Yield what has arrived, and when. Raises ClosedError after the last there will be."""
        while self._inbox:
            yield self._inbox.popleft()
        if self._closure:
            raise self._closure

    async def expect(self, kind: type[Expected], timeout: float) -> Expected:
        """Wait for a message of this kind, and discard any before it."""
        deadline = asyncio.get_running_loop().time() + timeout
        while True:
            for message, _ in self.messages():
                if isinstance(message, kind):
                    return message
            if asyncio.get_running_loop().time() >= deadline:
                raise ClosedError(Reason.LOST, "no answer")
            await pause(self.wake, deadline)

    def hang_up(self, reason: Reason, detail: str = "") -> None:
        """Close the connection, unless it is closed already."""
        if self._closure is None:
            self._closure = ClosedError(reason, detail)
            self.close(reason, detail)
            self.wake.set()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        meter = _Meter(cast(asyncio.DatagramTransport, transport), self._count)
        super().connection_made(cast(asyncio.BaseTransport, meter))

    def datagram_received(self, data: bytes | str, addr: NetworkAddress) -> None:
        self._arrived_at = time.monotonic()
        self.received_bytes += len(data)
        if not self.trusted and self.received_bytes > MAX_STRANGER_BYTES:
            self.hang_up(Reason.VIOLATION, "too much was sent before the hello")
        super().datagram_received(data, addr)
        if self.quic_connection.is_closing() and self._closure is None:
            self.quic_event_received(quic_internals.closing_event(self.quic_connection))

    def quic_event_received(self, event: events.QuicEvent) -> None:
        if self._closure:
            return
        try:
            match event:
                case events.DatagramFrameReceived() if len(self._inbox) < MAX_INBOX:
                    if message := parse_datagram(event.data):
                        self._inbox.append((message, self._arrived_at))
                case events.StreamDataReceived() if event.stream_id == CONTROL_STREAM:
                    for line in self._control.feed(event.data):
                        self._inbox.append((line, self._arrived_at))
                case events.HandshakeCompleted():
                    self.certificates = event.peer_certificates
                case events.ConnectionTerminated():
                    self._closure = _explain(event)
        except ProtocolError as error:
            self.hang_up(Reason.VIOLATION, str(error))
        self.wake.set()

    def _count(self, size: int) -> None:
        self.wire_bytes += size
        if size > self._prepaid:
            self.charge(size - self._prepaid)
        self._prepaid = max(0, self._prepaid - size)


def _explain(event: events.ConnectionTerminated) -> ClosedError:
    by_application = event.frame_type is None and event.error_code <= max(Reason)
    detail = "".join(filter(str.isprintable, event.reason_phrase))
    return ClosedError(Reason(event.error_code) if by_application else Reason.LOST, detail)
