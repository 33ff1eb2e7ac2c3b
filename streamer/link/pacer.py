"""When the next datagram may leave, and how many bits that leaves for the encoder."""

from streamer.errors import StreamerError

DATAGRAM_OVERHEAD = 58  # Bytes of IPv4, UDP and QUIC around each datagram.
MAX_WIRE_BYTES = 1248  # The largest QUIC packet, over IPv6.
MIN_CAP = 10_000  # Bits/s. Below this, headers and acknowledgements leave nothing for pictures.
CAP_DEPTH = 0.25  # Seconds.

# Bursts faster than this overflow socket buffers, whatever the cap.
PEAK_RATE = 100e6
PEAK_DEPTH = 0.004

# The encoder's share of the cap follows how full the bucket is. Headers and repairs drain the
# bucket, so they are paid for without being estimated, and it settles near full, where a frame
# leaves at once.
SHARE_WHEN_FULL = 0.95
SHARE_WHEN_EMPTY = 0.5


class TokenBucket:
    """Allows `rate` bits a second, and a burst of `depth` seconds or one datagram."""

    def __init__(self, rate: float, depth: float) -> None:
        self._bytes_per_second = rate / 8
        self._capacity = max(depth * self._bytes_per_second, MAX_WIRE_BYTES)
        self._full_at = float("-inf")

    def spend(self, size: int, now: float) -> None:
        self._full_at = max(self._full_at, now) + size / self._bytes_per_second

    def ready_at(self, size: int) -> float:
        return self._full_at - (self._capacity - size) / self._bytes_per_second

    def fullness(self, now: float) -> float:
        missing = max(0.0, self._full_at - now) * self._bytes_per_second
        return max(0.0, 1 - missing / self._capacity)


class Pacer:
    """Keeps everything that goes on the wire under `cap` bits a second. Sizes are wire bytes."""

    def __init__(self, cap: float | None) -> None:
        if cap is not None and cap < MIN_CAP:
            raise StreamerError(
                f"a bitrate of {cap:g} bit/s is too low for the link: "
                f"the least is {MIN_CAP // 1000}k"
            )
        self._cap = cap
        self._peak = TokenBucket(max(PEAK_RATE, cap or 0), PEAK_DEPTH)
        self._allowance = TokenBucket(cap or PEAK_RATE, CAP_DEPTH)
        self.wire_bytes = 0

    def spend(self, size: int, now: float) -> None:
        self.wire_bytes += size
        self._peak.spend(size, now)
        self._allowance.spend(size, now)

    def ready_at(self, size: int) -> float:
        return max(self._peak.ready_at(size), self._allowance.ready_at(size))

    def coding_rate(self, now: float) -> float | None:
        """Bits a second for the encoder, or None if it is free."""
        if self._cap is None:
            return None
        spread = SHARE_WHEN_FULL - SHARE_WHEN_EMPTY
        return self._cap * (SHARE_WHEN_EMPTY + spread * self._allowance.fullness(now))
