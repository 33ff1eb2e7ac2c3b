"""One run of a real sender and a real receiver, joined by the loopback interface."""

import time
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from codec import Decoder, Encoder, Frame
from streamer.link.address import Address, bind
from streamer.link.dialer import Dialer
from streamer.link.keys import Key
from streamer.link.listener import Listener
from streamer.media.timeline import FALLBACK_RATE
from streamer.sending import in_real_time, send_all

TIMESTAMP_ERROR = 1e-6  # Seconds. The codec rounds to microseconds.


@dataclass(frozen=True)
class Arrival:
    latency: float  # Seconds from the frame being offered to its being decoded.
    squared_error: float  # Mean, of luma.


@dataclass(frozen=True)
class Run:
    size: tuple[int, int]  # Of the last frame.
    frames: int
    seconds: float  # From the first frame going in to the end of the last one's time on show.
    arrivals: list[Arrival]
    wire_bytes: int
    return_bytes: int


class _Witness:
    """Sees each frame go in, and is the sink at which it comes out."""

    def __init__(self) -> None:
        self.arrivals: list[Arrival] = []
        self.size = (0, 0)
        self.ends_at = 0.0
        self._under_way: deque[tuple[Frame, float]] = deque()

    def watch(self, frames: Iterable[Frame]) -> Iterator[Frame]:
        for frame in frames:
            now = time.monotonic()
            self.size = frame.width, frame.height
            self.ends_at = now + 1 / float(frame.format.frame_rate or FALLBACK_RATE)
            self._under_way.append((frame, now))
            yield frame

    def write(self, frame: Frame, packet: bytes, decoder: Decoder) -> None:
        now = time.monotonic()
        while self._under_way[0][0].timestamp < frame.timestamp - TIMESTAMP_ERROR:
            self._under_way.popleft()
        original, offered_at = self._under_way[0]
        error = np.square(np.subtract(frame.y, original.y, dtype=np.float32)).mean()
        self.arrivals.append(Arrival(now - offered_at, float(error)))
        self.ends_at = max(self.ends_at, now)

    def close(self, ended: bool) -> None:
        pass


def run_loopback(frames: Iterable[Frame], encoder: Encoder, cap: float | None, threads: int) -> Run:
    """Send the frames at their own rate, as `streamer send` sends a file."""
    key, witness = Key.generate(), _Witness()
    with (
        bind(Address("127.0.0.1", 0)) as udp,
        Listener(udp, key, lambda name: witness, threads) as listener,
        Dialer(listener.address, key.camera("bench"), encoder, cap) as dialer,
    ):
        began = time.monotonic()
        send_all(witness.watch(in_real_time(frames, dialer)), dialer)
    return Run(
        size=witness.size,
        frames=dialer.outbound.counts.offered,
        seconds=witness.ends_at - began,
        arrivals=witness.arrivals,
        wire_bytes=dialer.outbound.wire.traffic.total,
        return_bytes=listener.statistics()[0].return_bytes,
    )
