"""Frames from whatever PyAV opens: files, devices and network streams."""

import logging
import re
from collections.abc import Callable, Generator, Iterator, Mapping
from fractions import Fraction
from pathlib import Path
from typing import TypeVar

import av
from av.container import InputContainer
from av.stream import Disposition
from av.video.reformatter import VideoReformatter

from codec.frame import VideoFormat
from streamer.errors import StreamerError
from streamer.media.timeline import Timeline

NETWORK_TIMEOUT = 10.0  # Seconds, to open a stream and for each read.
MAX_FRAME_RATE = 500  # A higher figure is the container's clock, not a rate.

_URL = re.compile(r"[a-z][a-z0-9+.-]*://", re.IGNORECASE)

T = TypeVar("T")

log = logging.getLogger(__name__)


def _without_secrets(url: str) -> str:
    """Cameras take passwords before the host or in the query."""
    return re.sub(r"://.*@", "://", url, flags=re.DOTALL).partition("?")[0]


def _frame_rate(stream: av.VideoStream) -> Fraction | None:
    rates = (stream.average_rate, stream.guessed_rate)
    return next((r for r in rates if r and 0 < r <= MAX_FRAME_RATE), None)


class Demuxer:
    """Reads the first video stream that is not cover art."""

    def __init__(self, name: str, decoder_options: Mapping[str, str] = {}) -> None:
        self._name = name
        self._decoder_options = decoder_options
        self._is_url = bool(_URL.match(name))
        self.label = _without_secrets(name) if self._is_url else name
        self.is_live = False
        self.frame_count: int | None = None

    def read(
        self,
        convert: Callable[[av.VideoFrame, VideoReformatter, float, VideoFormat], T],
        loop: bool = False,
    ) -> Generator[T]:
        """`is_live` and `frame_count` are known once the first frame is out."""
        timeline, reformatter = Timeline(), VideoReformatter()
        while True:
            count = 0
            try:
                with self._open() as container:
                    stream = self._choose_stream(container)
                    format = VideoFormat(
                        frame_rate=_frame_rate(stream),
                        pixel_aspect=stream.sample_aspect_ratio or Fraction(1),
                    )
                    self._measure(container, stream)
                    for picture in self._decode(container, stream):
                        timestamp = timeline.place(picture.time, format.frame_rate)
                        yield convert(picture, reformatter, timestamp, format)
                        count += 1
            except av.ExitError:
                raise StreamerError(f"{self.label} was silent for {NETWORK_TIMEOUT:g} s") from None
            except av.InvalidDataError:
                raise StreamerError(f"{self.label} is not a video, or is damaged") from None
            except (av.FFmpegError, OSError) as error:
                # The error's full text would repeat the URL, password and all.
                raise StreamerError(f"cannot read {self.label}: {error.strerror}") from None
            except ValueError as error:
                raise StreamerError(f"cannot use {self.label}: {error}") from None
            if count == 0:
                raise StreamerError(f"{self.label} has no video frames that can be decoded")
            if not loop or self.is_live:
                return

    def _open(self) -> InputContainer:
        if self._is_url:
            return av.open(self._name, "r", metadata_errors="replace", timeout=NETWORK_TIMEOUT)
        path = Path(self._name)
        if path.is_char_device():
            return av.open(self._name, "r", format="v4l2")
        # Left alone, FFmpeg takes a colon for a protocol and a percent sign for a numbered series.
        options = {"pattern_type": "none"} if path.exists() else {}
        return av.open(f"file:{path}", "r", options=options, metadata_errors="replace")

    def _choose_stream(self, container: InputContainer) -> av.VideoStream:
        if container.format.name != "tty":  # FFmpeg would draw a text file as a terminal does.
            for stream in container.streams.video:
                if not stream.disposition & Disposition.attached_pic:
                    return stream
        raise StreamerError(f"{self.label} has no video")

    def _measure(self, container: InputContainer, stream: av.VideoStream) -> None:
        self.is_live = not container.duration if self._is_url else self._is_special_file()
        seconds = (container.duration or 0) / av.time_base
        self.frame_count = stream.frames or round(seconds * (_frame_rate(stream) or 0)) or None

    def _is_special_file(self) -> bool:
        path = Path(self._name)
        return path.is_char_device() or path.is_fifo()

    def _decode(self, container: InputContainer, stream: av.VideoStream) -> Iterator[av.VideoFrame]:
        stream.codec_context.options.update(self._decoder_options)
        warned = False
        for packet in container.demux(stream):
            try:
                yield from stream.decode(packet)
            except av.InvalidDataError:
                if not warned:
                    log.warning("%s is damaged: some frames are left out", self.label)
                warned = True
