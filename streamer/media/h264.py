"""MP4 and MKV files of H.264, for ordinary players."""

from fractions import Fraction

import av
from av.video.reformatter import VideoReformatter

from codec.frame import Frame
from streamer.media.pictures import color_range, shown_size, to_av
from streamer.media.target import Target
from streamer.media.timeline import FALLBACK_RATE, Timeline

TIME_BASE = Fraction(1, 90_000)
# With no look-ahead the encoder holds no frame back. CRF 16 adds little loss to the codec's own.
X264_OPTIONS = {"preset": "veryfast", "tune": "zerolatency", "crf": "16"}
# Both are written in pieces of half a second, so a file that was never closed still opens.
MUXER_OPTIONS = {
    "mp4": {"movflags": "hybrid_fragmented", "frag_duration": "500000"},
    "matroska": {"cluster_time_limit": "500"},
}


class H264Writer:
    """Keeps each frame's time, and the first frame's size and colour tags."""

    def __init__(self, target: Target, first: Frame, muxer: str) -> None:
        options = {"flush_packets": "1", **MUXER_OPTIONS[muxer]}
        self._container = av.open(target.create_for_ffmpeg(), "w", muxer, container_options=options)
        format = first.format
        rate = format.frame_rate or FALLBACK_RATE
        self._stream = self._container.add_stream("libx264", rate, X264_OPTIONS)
        encoder = self._stream.codec_context
        encoder.width, encoder.height = shown_size(first)
        # H.264 has no 4:2:0 of odd size.
        encoder.pix_fmt = "yuv444p" if encoder.width % 2 or encoder.height % 2 else "yuv420p"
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

    def write(self, frame: Frame) -> None:
        stream = self._stream
        picture = self._reformatter.reformat(
            to_av(frame),
            stream.width,
            stream.height,
            stream.pix_fmt,
            dst_color_range=stream.color_range,
        )
        time = self._timeline.place(frame.timestamp, frame.format.frame_rate)
        self._pts = max(self._pts + 1, round(time / TIME_BASE))
        picture.pts, picture.time_base = self._pts, TIME_BASE
        self._encode(picture)

    def close(self) -> None:
        with self._container:
            self._encode(None)

    def _encode(self, picture: av.VideoFrame | None) -> None:
        for packet in self._stream.encode(picture):
            packet.duration = self._frame_ticks  # Or players cut the last frame.
            self._container.mux(packet)
