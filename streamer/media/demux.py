"""Frames from whatever PyAV opens: files, devices and network streams."""

import errno
import logging
import time
from collections.abc import Callable, Generator, Iterator, Mapping
from fractions import Fraction
from typing import Any, TypeVar, cast

import av
from av.container import InputContainer
from av.stream import Disposition
from av.video.reformatter import VideoReformatter

from codec.frame import VideoFormat, check_size
from streamer.errors import StreamerError
from streamer.media import location
from streamer.media.deinterlace import deinterlaced
from streamer.media.location import SIZE_LIMIT, Location
from streamer.media.pictures import check_convertible
from streamer.media.timeline import Timeline

MAX_FRAME_RATE = 500  # A higher figure is the container's clock, not a rate.
POLL_INTERVAL = 0.002  # Seconds between asking a device for a frame.
DURATION_SLACK = 0.25  # Seconds by which a whole file may fall short of its stated length.
# These state their length. For the others FFmpeg works it out from what is there.
STATED_LENGTH = ("mov", "matroska", "avi", "flv", "mxf")
TS_PACKET_SIZES = (188, 192, 204)
# These carry no times, and FFmpeg makes up 25 frames a second.
UNTIMED = ("mpjpeg", "mjpeg", "jpeg_pipe", "h264", "hevc")

# A camera that is starting, restarting or out of reach may answer with any of these.
_PASSING = (OSError, EOFError, av.HTTPNotFoundError, av.HTTPServerError)
_LASTING = (errno.EACCES, errno.ENOTTY)  # The second is a device that is no camera.

T = TypeVar("T")

log = logging.getLogger(__name__)


class SourceAbsentError(StreamerError):
    """A device or a URL gives no video now, but may later."""


def _frame_rate(stream: av.VideoStream) -> Fraction | None:
    rates = (stream.average_rate, stream.guessed_rate)
    return next((r for r in rates if r and 0 < r <= MAX_FRAME_RATE), None)


def _format_name(container: InputContainer) -> str:
    return container.format.name.partition(",")[0]


def _stated_length(container: InputContainer, stream: av.VideoStream) -> float:
    """In seconds, or zero."""
    if _format_name(container) == "avi":  # Its `duration` shrinks with the file.
        return float(stream.frames * (stream.time_base or 0))
    is_stated = _format_name(container) in STATED_LENGTH
    return (container.duration or 0) / av.time_base if is_stated else 0


def _ends_inside_a_unit(container: InputContainer, last: "av.Packet[Any] | None") -> bool:
    """For the formats whose last, partial unit FFmpeg drops in silence."""
    if not container.size:
        return False
    if _format_name(container) == "yuv4mpegpipe" and last is not None and last.pos is not None:
        return container.size - last.pos - last.size > len(b"FRAME\n")
    return _format_name(container) == "mpegts" and all(container.size % n for n in TS_PACKET_SIZES)


class Demuxer:
    """Reads the first video stream that is not cover art. `options` are FFmpeg's, for opening."""

    def __init__(
        self, name: str, options: Mapping[str, str] = {}, decoder_options: Mapping[str, str] = {}
    ) -> None:
        self._location = Location(name, options)
        self._decoder_options = SIZE_LIMIT | dict(decoder_options)
        self._fault: str | None = None
        self._warned = False
        self._waiting_since = 0.0
        self.label = self._location.label
        self.can_return = self._location.is_url or self._location.is_device
        self.is_live = False
        self.has_audio = False
        self.frame_count: int | None = None

    def read(
        self,
        convert: Callable[[av.VideoFrame, VideoReformatter, float, VideoFormat], T],
        loop: bool = False,
    ) -> Generator[T]:
        """`is_live`, `has_audio` and `frame_count` are known once the first frame is out."""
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
        # The error's full text would repeat the URL, password and all.
        return kind(f"cannot read {self.label}: {error.strerror}")

    def _is_silent(self) -> bool:
        return self.can_return and time.monotonic() - self._waiting_since >= location.TIMEOUT

    def _warn(self) -> None:
        if self._fault and not self._warned:
            log.warning("%s %s", self.label, self._fault)
            self._warned = True

    def _pictures(
        self, container: InputContainer
    ) -> Iterator[tuple[av.VideoFrame, float | None, VideoFormat]]:
        stream = self._choose_stream(container)
        self._measure(container, stream)
        by_arrival = self.is_live and self.can_return and _format_name(container) in UNTIMED
        rate, aspect = None if by_arrival else _frame_rate(stream), stream.sample_aspect_ratio
        decoder = stream.codec_context
        # The container's aspect overrules the stream's own, which may change on the way.
        overrules = bool(aspect) and aspect != decoder.sample_aspect_ratio
        format = VideoFormat(frame_rate=rate, pixel_aspect=aspect or Fraction(1))
        for picture in deinterlaced(self._decode(container, stream)):
            if not overrules and (own := decoder.sample_aspect_ratio) and own != aspect:
                aspect, format = own, VideoFormat(frame_rate=rate, pixel_aspect=own)
            yield picture, time.monotonic() if by_arrival else picture.time, format

    def _choose_stream(self, container: InputContainer) -> av.VideoStream:
        videos = [
            s for s in container.streams.video if Disposition.attached_pic not in s.disposition
        ]
        if not videos or container.format.name == "tty":  # FFmpeg would draw a text file.
            raise StreamerError(f"{self.label} has no video")
        stream = videos[0]
        if not stream.codec_context:
            raise StreamerError(f"{self.label} has video in a codec that PyAV cannot decode")
        if stream.width and stream.height:
            check_size(stream.width, stream.height)
        return stream

    def _measure(self, container: InputContainer, stream: av.VideoStream) -> None:
        if self._location.is_url:  # The size of a playlist says nothing of its video.
            has_end = container.duration or (container.size and _format_name(container) != "hls")
            self.is_live = not has_end
        else:
            self.is_live = self._location.is_device or self._location.is_pipe
        self.has_audio = bool(container.streams.audio)
        seconds = (container.duration or 0) / av.time_base
        self.frame_count = stream.frames or round(seconds * (_frame_rate(stream) or 0)) or None

    def _decode(self, container: InputContainer, stream: av.VideoStream) -> Iterator[av.VideoFrame]:
        decoder, has_begun = stream.codec_context, False
        decoder.options.update(self._decoder_options)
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
                picture.time_base, has_begun = stream.time_base or Fraction(1), True
                yield picture

    def _packets(
        self, container: InputContainer, stream: av.VideoStream
    ) -> Iterator["av.Packet[av.VideoStream] | None"]:
        """The stream's packets, and then None, which drains the decoder."""
        end, is_cut, last = 0.0, False, None
        self._waiting_since = time.monotonic()
        while True:
            try:
                for packet in container.demux():  # All streams count towards the stated length.
                    if (start := packet.dts if packet.pts is None else packet.pts) is not None:
                        ticks = start + (packet.duration or 0)
                        end = max(end, float(ticks * (packet.time_base or 0)))
                    if packet.size:
                        is_cut, last = packet.is_corrupt, packet
                    if packet.size and packet.stream_index == stream.index:
                        yield cast("av.Packet[av.VideoStream]", packet)
                        self._waiting_since = time.monotonic()
                    elif self._is_silent():  # Or a camera's audio would hide its frozen video.
                        raise TimeoutError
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
        is_cut = is_cut or _ends_inside_a_unit(container, last)
        slack = DURATION_SLACK + 1 / (_frame_rate(stream) or 1)
        if not self.is_live and (is_cut or end + slack < _stated_length(container, stream)):
            self._fault = "is cut short: its video is used as far as it goes"
