"""H.264 for ordinary players, in a file or a live stream."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from math import inf

import av
from av.container import OutputContainer
from av.video.frame import PictureType
from av.video.reformatter import VideoReformatter
from av.video.stream import VideoStream

from codec.frame import Frame, padded_to_even
from streamer.media.pictures import (
    INTERPOLATION,
    color_range,
    shown_size,
    to_av,
    to_odd_444,
)
from streamer.media.timeline import FALLBACK_RATE, MIN_STEP, Timeline

TIME_BASE = Fraction(1, 90_000)
# With no look-ahead the encoder holds no frame back. CRF 16 adds little loss to the codec's own.
X264_OPTIONS = {"preset": "veryfast", "tune": "zerolatency", "crf": "16", "forced-idr": "1"}
# For those who join late, each key frame is a clean start and brings the parameter sets.
LIVE_OPTIONS = {"crf": "20", "x264-params": "repeat-headers=1"}
KEY_INTERVAL = 1.0  # Seconds, in a live stream.


class H264Track:
    """Codes frames into a container, at their own times and the first one's size and colours.

    H.264 has no 4:2:0 of odd size. Such a picture gets its last row or column twice, or, if it is
    to keep its `exact_size`, becomes 4:4:4, which few phones and browsers play.
    """

    def __init__(
        self,
        container: OutputContainer,
        first: Frame,
        *,
        live: bool = False,
        exact_size: bool = False,
        options: Mapping[str, str] = {},
        time_base: Fraction = TIME_BASE,
    ) -> None:
        self._container, self._time_base = container, time_base
        format = first.format
        rate = format.frame_rate or FALLBACK_RATE
        options = {**X264_OPTIONS, **(LIVE_OPTIONS if live else {}), **options}
        self._stream = container.add_stream("libx264", rate, options)
        encoder = self._stream.codec_context
        width, height = (side if exact_size else side + side % 2 for side in shown_size(first))
        encoder.width, encoder.height = width, height
        encoder.pix_fmt = "yuv444p" if width % 2 or height % 2 else "yuv420p"
        encoder.time_base = time_base
        encoder.sample_aspect_ratio = format.pixel_aspect
        encoder.color_range = color_range(format.full_range)
        encoder.colorspace = format.matrix
        encoder.color_primaries = format.primaries
        encoder.color_trc = format.transfer
        self._frame_ticks = max(1, round(1 / rate / time_base))
        self._reformatter = VideoReformatter()
        self._timeline = Timeline()
        self._pts = -1
        self._key_due = 0.0 if live else inf

    def write(self, frame: Frame) -> None:
        self.write_at(frame, self._timeline.place(frame.timestamp, frame.format.frame_rate))

    def write_at(self, frame: Frame, time: float) -> None:
        if is_key := time >= self._key_due:
            self._key_due = time + KEY_INTERVAL - MIN_STEP
        self._mux(self.code(frame, time, is_key))

    def code(self, frame: Frame, time: float, is_key: bool) -> list[av.Packet[VideoStream]]:
        encoder = self._stream.codec_context
        rows, columns = encoder.height - frame.height, encoder.width - frame.width
        if (rows or columns) and (rows, columns) == (frame.height % 2, frame.width % 2):
            frame = replace(frame, y=padded_to_even(frame.y))
        is_420 = encoder.pix_fmt == "yuv420p"
        picture = self._reformatter.reformat(
            to_av(frame) if is_420 else to_odd_444(frame, self._reformatter),
            encoder.width,
            encoder.height,
            encoder.pix_fmt,
            interpolation=INTERPOLATION,
            dst_color_range=encoder.color_range,
        )
        self._pts = max(self._pts + 1, round(time / self._time_base))
        picture.pts, picture.time_base = self._pts, self._time_base
        if is_key:
            picture.pict_type = PictureType.I
        return self._stream.encode(picture)

    def close(self) -> None:
        with self._container:
            self._mux(self._stream.encode(None))

    def _mux(self, packets: list[av.Packet[VideoStream]]) -> None:
        for packet in packets:
            packet.duration = self._frame_ticks  # Or players cut the last frame.
            self._container.mux(packet)
