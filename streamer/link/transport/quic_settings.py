"""How both ends set QUIC up."""

import logging
import ssl
from collections.abc import Iterable

from aioquic.quic.configuration import QuicConfiguration
from aioquic.quic.congestion.base import QuicCongestionControl, register_congestion_control
from aioquic.quic.packet_builder import QuicSentPacket
from aioquic.tls import CipherSuite

from streamer.link.transport.keys import Key

ALPN = "fractal-streamer/1"
# aioquic never changes its keys, and AES-GCM is good for only 2^23 packets a key (RFC 9001, 6.6):
# a day or two of video. This one has no such limit, and needs no help from the processor.
CIPHER = CipherSuite.TLS_CHACHA20_POLY1305_SHA256
IDLE_TIMEOUT = 15.0  # Seconds. After a shorter outage, a stream goes on from where it was.
FIRST_ROUND_TRIP = 0.2  # Seconds. A handshake is repeated after twice this.
MAX_STREAM_BYTES = 1 << 14  # The control stream is small, and strangers can write to it.
CONNECTION_ID_BYTES = 4  # They are in every packet, and need only tell a receiver's cameras apart.

_OPEN_WINDOW = "fractal-streamer"

# Without a handler, aioquic's warnings about strangers' packets would go to standard error.
logging.getLogger("quic").addHandler(logging.NullHandler())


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


register_congestion_control(_OPEN_WINDOW, _OpenWindow)


def configure(key: Key | None = None) -> QuicConfiguration:
    """For a receiver with this key, or with none for a sender, which checks a pin itself."""
    return QuicConfiguration(
        is_client=key is None,
        alpn_protocols=[ALPN],
        cipher_suites=[CIPHER],
        congestion_control_algorithm=_OPEN_WINDOW,
        connection_id_length=CONNECTION_ID_BYTES,
        idle_timeout=IDLE_TIMEOUT,
        initial_rtt=FIRST_ROUND_TRIP,
        max_datagram_frame_size=65535,
        max_data=MAX_STREAM_BYTES,
        max_stream_data=MAX_STREAM_BYTES,
        migrate_to_preferred_address=False,  # It could come from an impostor.
        verify_mode=ssl.CERT_NONE,
        certificate=key and key.certificate(),
        private_key=key and key.private_key(),
    )
