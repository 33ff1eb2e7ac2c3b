"""H.264 for ordinary players: the encoder, and MP4 and MKV files."""

import logging
import os
from contextlib import suppress
from fractions import Fraction
from math import inf

import av
from av.container import OutputContainer
from av.video.frame import PictureType
from av.video.reformatter import VideoReformatter

from codec.frame import Frame
from streamer.media.filters import sited_left
from streamer.media.pictures import color_range, shown_size, to_av
from streamer.media.target import Target
from streamer.media.timeline import FALLBACK_RATE, MIN_STEP, Timeline

TIME_BASE = Fraction(1, 90_000)
# With no look-ahead the encoder holds no frame back. CRF 16 adds little loss to the codec's own.
X264_OPTIONS = {"preset": "veryfast", "tune": "zerolatency", "crf": "16"}
# Both are written in pieces of a quarter second, so a file that was never closed still opens.
MUXER_OPTIONS = {
    "mp4": {"movflags": "hybrid_fragmented", "frag_duration": "250000"},
    "matroska": {"cluster_time_limit": "250"},
}
# For those who join late, each key frame is a clean start and brings the parameter sets.
LIVE_OPTIONS = {"crf": "20", "forced-idr": "1", "x264-params": "repeat-headers=1"}
KEY_INTERVAL = 1.0  # Seconds, in a live stream.

log = logging.getLogger(__name__)


class H264Track:
    """Codes frames into a container, at their own times and the first one's size and colours."""

    def __init__(self, container: OutputContainer, first: Frame, *, live: bool = False) -> None:
        self._container = container
        format = first.format
        rate = format.frame_rate or FALLBACK_RATE
        options = X264_OPTIONS | (LIVE_OPTIONS if live else {})
        self._stream = container.add_stream("libx264", rate, options)
        encoder = self._stream.codec_context
        # H.264 has no 4:2:0 of odd size. A file keeps the size, and a live stream the sampling.
        width, height = (side + side % 2 if live else side for side in shown_size(first))
        encoder.width, encoder.height = width, height
        encoder.pix_fmt = "yuv444p" if width % 2 or height % 2 else "yuv420p"
        encoder.time_base = TIME_BASE
        encoder.sample_aspect_ratio = format.pixel_aspect
        encoder.color_range = color_range(format.full_range)
        encoder.colorspace = format.matrix
        encoder.color_primaries = format.primaries
        encoder.color_trc = format.transfer
        self._frame_ticks = max(1, round(1 / rate / TIME_BASE))
        self._reformatter = VideoReformatter()
        self._timeline = Timeline()
        self._pts = -1
        self._key_due = 0.0 if live else inf

    def write(self, frame: Frame) -> None:
        encoder, picture = self._stream.codec_context, to_av(frame)
        picture = self._reformatter.reformat(
            picture if encoder.pix_fmt == "yuv420p" else sited_left(picture),
            encoder.width,
            encoder.height,
            encoder.pix_fmt,
            interpolation="BICUBIC",
            dst_color_range=encoder.color_range,
        )
        time = self._timeline.place(frame.timestamp, frame.format.frame_rate)
        self._pts = max(self._pts + 1, round(time / TIME_BASE))
        picture.pts, picture.time_base = self._pts, TIME_BASE
        if time >= self._key_due:
            picture.pict_type, self._key_due = PictureType.I, time + KEY_INTERVAL - MIN_STEP
        self._encode(picture)

    def close(self) -> None:
        with self._container:
            self._encode(None)

    def _encode(self, picture: av.VideoFrame | None) -> None:
        for packet in self._stream.encode(picture):
            packet.duration = self._frame_ticks  # Or players cut the last frame.
            self._container.mux(packet)


class _MuxerFile:
    """A target as FFmpeg writes it. An error takes it back to where the last `check` found it.

    So a full disk tears no fragment. Later writes are ignored, since closing an MP4 rewrites its
    head to suit a tail that would be missing.
    """

    def __init__(self, target: Target) -> None:
        self._target = target
        self._file = target.open()
        self._error: OSError | None = None
        self._sound_bytes = 0

    def write(self, data: bytes) -> int:
        if self._error is None:
            try:
                self._target.write(data)
            except OSError as error:
                self._error = error
                with suppress(OSError):
                    self._file.truncate(self._sound_bytes)
        return len(data)

    def seekable(self) -> bool:
        return self._file.seekable()

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        return self._file.seek(offset, whence)

    def tell(self) -> int:
        return self._file.tell()

    def check(self) -> None:
        if self._error is not None:
            raise self._error
        self._sound_bytes = os.fstat(self._file.fileno()).st_size


class H264Writer:
    def __init__(self, target: Target, first: Frame, muxer: str) -> None:
        width, height = shown_size(first)
        if width % 2 or height % 2:
            log.warning(
                "H.264 of %dx%d must be 4:4:4, which some phones and browsers cannot play: "
                "an even size avoids this",
                width,
                height,
            )
        self._file = _MuxerFile(target)
        options = {"flush_packets": "1", **MUXER_OPTIONS[muxer]}
        self._track = H264Track(av.open(self._file, "w", muxer, container_options=options), first)

    def write(self, frame: Frame) -> None:
        self._track.write(frame)
        self._file.check()

    def close(self) -> None:
        self._track.close()
        self._file.check()
