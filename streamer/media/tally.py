"""The length and bitrate of a stream."""

from codec.frame import Frame
from streamer.media.timeline import FALLBACK_RATE, Timeline


class Tally:
    def __init__(self) -> None:
        self.frames = 0
        self.seconds = 0.0  # To the end of the last frame.
        self.packet_bytes = 0
        self._timeline = Timeline()

    def add(self, frame: Frame, packet: bytes) -> None:
        rate = frame.format.frame_rate or FALLBACK_RATE
        self.frames += 1
        self.seconds = self._timeline.place(frame.timestamp, rate) + float(1 / rate)
        self.packet_bytes += len(packet)

    def rate(self, size: int) -> str:
        return f"{size / 125 / self.seconds if self.frames else 0:,.1f} kbit/s"

    def __str__(self) -> str:
        noun = "frame" if self.frames == 1 else "frames"
        return f"{self.frames:,} {noun}, {self.seconds:.2f} s"
