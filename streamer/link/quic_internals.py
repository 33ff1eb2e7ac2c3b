"""The one place that touches aioquic's private parts. tests/streamer/link pins each use.

Left alone, aioquic acknowledges every packet after 1 ms, which costs 16 to 52 kbit/s. Here its
acknowledgements ride with the link's own datagrams instead.
"""

from aioquic.quic.connection import QuicConnection
from aioquic.quic.events import ConnectionTerminated
from aioquic.tls import Epoch

# In seconds. Each end sends a datagram more often than the first, so it seldom runs out.
LONGEST_DELAY = 1.5
USUAL_PATIENCE = 0.025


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


def closing_event(quic: QuicConnection) -> ConnectionTerminated:
    """Why a connection is closing. aioquic says so only after three time-outs."""
    assert quic._close_event is not None
    return quic._close_event
