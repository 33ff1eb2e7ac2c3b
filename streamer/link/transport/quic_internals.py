"""The one place that touches aioquic's private parts. tests/streamer/link pins each use.

Left alone, aioquic acknowledges every packet after 1 ms, which costs 16 to 52 kbit/s. Here its
acknowledgements ride with the link's own datagrams instead. Its handshake is cut down too, from six
full datagrams to two.
"""

import os

from aioquic.quic.configuration import QuicConfiguration
from aioquic.quic.connection import QuicConnection
from aioquic.quic.events import ConnectionTerminated
from aioquic.tls import Epoch, Group

# In seconds. Each end sends a datagram more often than the first, so it seldom runs out.
LONGEST_DELAY = 1.5
USUAL_PATIENCE = 0.025

GREETING_PATIENCE = 1.5  # Round trips, before a packet is sent again. aioquic starts with 3.


class Client(QuicConnection):
    """Offers X25519 alone. With ML-KEM too, each end's first flight takes two datagrams."""

    def __init__(self, *, configuration: QuicConfiguration) -> None:
        super().__init__(configuration=configuration)
        # Later ones may be shorter, but not the one that a handshake is sent to (RFC 9000, 7.2).
        self._peer_cid.cid = self._original_destination_connection_id = os.urandom(8)

    def _initialize(self, peer_cid: bytes) -> None:
        super()._initialize(peer_cid)
        self.tls._supported_groups = [Group.X25519]


def hasten_greeting(quic: QuicConnection) -> None:
    """For when the handshake has just completed, before its last flight is sent."""
    # The peer no longer needs this acknowledgement, for which the flight is padded to 1,200 bytes.
    quic._spaces[Epoch.INITIAL].ack_at = None
    quic._loss._rtt_variance = quic._loss._rtt_smoothed * (GREETING_PATIENCE - 1) / 4


def delay_acknowledgements(quic: QuicConnection) -> None:
    """Hold our acknowledgements back, and expect the same of the peer."""
    quic._ack_delay = LONGEST_DELAY
    quic._loss.max_ack_delay = LONGEST_DELAY + USUAL_PATIENCE


def expect_prompt_acknowledgements(quic: QuicConnection) -> None:
    """So that a lost control message is soon sent again."""
    quic._loss.max_ack_delay = USUAL_PATIENCE


def release_acknowledgement(quic: QuicConnection, now: float) -> None:
    """Put what is held back into the next packet."""
    space = quic._spaces[Epoch.ONE_RTT]
    if space.ack_at is not None:
        space.ack_at = min(space.ack_at, now)


def unacknowledged(quic: QuicConnection) -> int:
    """The packets of which aioquic keeps a record."""
    return len(quic._spaces[Epoch.ONE_RTT].sent_packets)


def closing_event(quic: QuicConnection) -> ConnectionTerminated:
    """Why a connection is closing. aioquic says so only after three time-outs."""
    assert quic._close_event is not None
    return quic._close_event
