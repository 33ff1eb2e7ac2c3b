"""Frames from whatever PyAV opens: files, devices and network streams."""

import errno
import logging
import time
from collections.abc import Callable, Generator, Iterator, Mapping
from fractions import Fraction
from typing import TypeAlias, TypeVar, cast

import av
from av.container import InputContainer
from av.video.reformatter import VideoReformatter

from codec.frame import VideoFormat, check_size
from streamer.errors import StreamerError
from streamer.media.filters import deinterlaced
from streamer.media.pictures import check_convertible
from streamer.media.sources import location
from streamer.media.sources.interruptible import interruptible
from streamer.media.sources.location import SIZE_LIMIT, Location
from streamer.media.sources.streams import (
    Margins,
    choose_video,
    format_name,
    frame_rate,
    known_ratio,
)
from streamer.media.sources.truncation import Extent
from streamer.media.timeline import Timeline

POLL_INTERVAL = 0.002  # Seconds between asking a device for a frame.
# These carry no times, and FFmpeg makes up 25 frames a second.
UNTIMED = ("mpjpeg", "mjpeg", "jpeg_pipe", "h264", "hevc")
# What a decoder may otherwise do faster, and differently on each processor.
EXACT_DECODING = {"flags": "+bitexact", "idct": "simple"}

# A camera that is starting, restarting or out of reach may answer with any of these.
_PASSING = (OSError, EOFError, av.HTTPNotFoundError, av.HTTPServerError)
_LASTING = (errno.EACCES, errno.ENOTTY)  # The second is a device that is no camera.

T = TypeVar("T")
Convert: TypeAlias = Callable[[av.VideoFrame, VideoReformatter, float, VideoFormat], T]

log = logging.getLogger(__name__)


class SourceAbsentError(StreamerError):
    """A device or a URL gives no video now, but may later."""


class Reader:
    """Decodes a source's video. `options` are FFmpeg's, for opening it.

    `exact` gives the same pixels on every machine. It leaves out the container's crop, which only
    some versions of PyAV show.
    """

    def __init__(self, name: str, options: Mapping[str, str] = {}, *, exact: bool = False) -> None:
        self._location = Location(name, options)
        self._exact = exact
        self._fault: str | None = None
        self._warned = False
        self._waiting_since = 0.0
        self.label = self._location.label
        self.can_return = self._location.is_url or self._location.is_device
        self.is_live = False
        self.has_audio = False
        self.frame_count: int | None = None

    def read(self, convert: Convert[T], loop: bool = False) -> Generator[T]:
        """`is_live`, `has_audio` and `frame_count` are known once the first frame is out."""
        items = self._read(convert, loop)
        return interruptible(items) if self._location.is_url or self._location.is_pipe else items

    def _read(self, convert: Convert[T], loop: bool) -> Generator[T]:
        timeline, reformatter = Timeline(), VideoReformatter()
        while True:
            count, self._waiting_since = 0, time.monotonic()
            try:
                with self._location.open() as container:
                    for picture, own_time, format in self._pictures(container):
                        timestamp = timeline.place(own_time, format.frame_rate)
                        yield convert(picture, reformatter, timestamp, format)
                        count += 1
            except (av.FFmpegError, OSError) as error:
                raise self._explain(error) from None
            except ValueError as error:
                raise StreamerError(f"cannot use {self.label}: {error}") from None
            if count == 0:
                kind = SourceAbsentError if self.is_live and self.can_return else StreamerError
                raise kind(f"{self.label} has no frames that can be decoded: damaged, or too large")
            self._warn()
            if not loop or self.is_live:
                return

    def _explain(self, error: av.FFmpegError | OSError) -> StreamerError:
        if isinstance(error, av.ExitError | TimeoutError) or self._is_silent():
            return SourceAbsentError(f"{self.label} was silent for {location.TIMEOUT:g} s")
        if isinstance(error, av.InvalidDataError | EOFError) and not self.can_return:
            return StreamerError(f"{self.label} is not a video, or is damaged")
        # RTSP reports a connection that closes as invalid data.
        may_pass = isinstance(error, (*_PASSING, av.InvalidDataError)) and self.can_return
        kind = SourceAbsentError if may_pass and error.errno not in _LASTING else StreamerError
        cause = error.strerror  # The error's full text would repeat the URL, password and all.
        if error.errno == errno.EIO and self._location.checks_certificate:
            cause = f"{cause}. If its certificate is its own, give --source-option ca_file=FILE"
        return kind(f"cannot read {self.label}: {cause}")

    def _is_silent(self) -> bool:
        return self.can_return and time.monotonic() - self._waiting_since >= location.TIMEOUT

    def _warn(self) -> None:
        if self._fault and not self._warned:
            log.warning("%s %s", self.label, self._fault)
            self._warned = True

    def _pictures(
        self, container: InputContainer
    ) -> Iterator[tuple[av.VideoFrame, float | None, VideoFormat]]:
        stream = choose_video(container, self.label)
        self._measure(container, stream)
        by_arrival = self.is_live and self.can_return and format_name(container) in UNTIMED
        rate = None if by_arrival else frame_rate(stream)
        margins = Margins() if self._exact else Margins.of(stream)
        decoder, aspect = stream.codec_context, known_ratio(stream.sample_aspect_ratio)
        # The container's aspect overrules the stream's own, which may change on the way.
        overrules = aspect is not None and aspect != known_ratio(decoder.sample_aspect_ratio)
        format = VideoFormat(frame_rate=rate, pixel_aspect=aspect or Fraction(1))
        for picture in deinterlaced(self._decode(container, stream)):
            margins.trim(picture)
            own = known_ratio(decoder.sample_aspect_ratio)
            if not overrules and own and own != aspect:
                aspect, format = own, VideoFormat(frame_rate=rate, pixel_aspect=own)
            yield picture, time.monotonic() if by_arrival else picture.time, format

    def _measure(self, container: InputContainer, stream: av.VideoStream) -> None:
        if self._location.is_url:  # The size of a playlist says nothing of its video.
            has_end = container.duration or (container.size and format_name(container) != "hls")
            self.is_live = not has_end
        else:
            self.is_live = self._location.is_device or self._location.is_pipe
        self.has_audio = bool(container.streams.audio)
        seconds = (container.duration or 0) / av.time_base
        self.frame_count = stream.frames or round(seconds * (frame_rate(stream) or 0)) or None

    def _decode(self, container: InputContainer, stream: av.VideoStream) -> Iterator[av.VideoFrame]:
        decoder, has_begun = stream.codec_context, False
        options = SIZE_LIMIT | (EXACT_DECODING if self._exact else {})
        decoder.options.update(options)
        time_base = known_ratio(stream.time_base) or Fraction(1)
        for packet in self._packets(container, stream):
            try:
                pictures = decoder.decode(packet)
                is_damaged = any(picture.is_corrupt for picture in pictures)
            except av.FFmpegError:  # Decoders report bad data under many codes.
                pictures, is_damaged = [], True
            # A live stream is joined between key frames, which is no fault.
            if is_damaged and (has_begun or not self.is_live):
                self._fault = self._fault or "is damaged: some frames are flawed or left out"
                if self.is_live:  # A file's warning waits, since it may prove to be cut short.
                    self._warn()
            for picture in pictures:
                check_size(picture.width, picture.height)
                check_convertible(picture)
                picture.time_base, has_begun = time_base, True
                yield picture

    def _packets(
        self, container: InputContainer, stream: av.VideoStream
    ) -> Iterator["av.Packet[av.VideoStream] | None"]:
        """The stream's packets, and then None, which drains the decoder."""
        extent, is_cut = Extent(container, stream), False
        self._waiting_since = time.monotonic()
        while True:
            try:
                for packet in container.demux():
                    extent.add(packet)
                    if packet.size and packet.stream_index == stream.index:
                        yield cast("av.Packet[av.VideoStream]", packet)
                        self._waiting_since = time.monotonic()
                    elif self._is_silent():  # Or a camera's audio would hide its frozen video.
                        raise TimeoutError
                break
            except IndexError:  # PyAV 18 may end so, if a stream was added after the opening.
                break
            except av.BlockingIOError:
                if self._is_silent():
                    raise
                time.sleep(POLL_INTERVAL)
            except av.InvalidDataError:
                if self.is_live:
                    raise
                is_cut = True
                break
        yield None
        if not self.is_live and (is_cut or extent.falls_short()):
            self._fault = "is cut short: its video is used as far as it goes"
