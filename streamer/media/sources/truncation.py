"""Tells a file that was cut short from a whole one, which FFmpeg seldom does."""

from typing import Any

import av
from av.container import InputContainer

from streamer.media.sources.streams import format_name, frame_rate, known_ratio

DURATION_SLACK = 0.25  # Seconds by which a whole file may fall short of its stated length.
# These state their length. For the others FFmpeg works it out from what is there.
STATED_LENGTH = ("mov", "matroska", "avi", "flv", "mxf")
TS_PACKET_SIZES = (188, 192, 204)


class Extent:
    """How far a file's packets reach. All streams count towards its stated length."""

    def __init__(self, container: InputContainer, video: av.VideoStream) -> None:
        self._container, self._video = container, video
        self._format = format_name(container)
        self._end = 0.0  # Seconds.
        self._last: av.Packet[Any] | None = None

    def add(self, packet: "av.Packet[Any]") -> None:
        if (start := packet.dts if packet.pts is None else packet.pts) is not None:
            ticks = start + (packet.duration or 0)
            self._end = max(self._end, float(ticks * (known_ratio(packet.time_base) or 0)))
        if packet.size:
            self._last = packet

    def falls_short(self) -> bool:
        """Ask once the last packet is in."""
        slack = DURATION_SLACK + 1 / (frame_rate(self._video) or 1)
        return self._ends_inside_a_unit() or self._end + slack < self._stated_seconds()

    def _stated_seconds(self) -> float:
        if self._format == "avi":  # Its `duration` shrinks with the file.
            return float(self._video.frames * (known_ratio(self._video.time_base) or 0))
        is_stated = self._format in STATED_LENGTH
        return (self._container.duration or 0) / av.time_base if is_stated else 0

    def _ends_inside_a_unit(self) -> bool:
        last, size = self._last, self._container.size
        if last is not None and last.is_corrupt:
            return True
        if not size:
            return False
        # FFmpeg drops the last, partial unit of these two in silence.
        if self._format == "yuv4mpegpipe" and last is not None and last.pos is not None:
            return size - last.pos - last.size > len(b"FRAME\n")
        return self._format == "mpegts" and all(size % n for n in TS_PACKET_SIZES)
