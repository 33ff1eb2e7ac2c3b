"""Frames from whatever PyAV opens: files, pipes, devices and network streams."""

import logging
import time
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import ExitStack, closing
from itertools import chain
from math import inf
from typing import TypeAlias, TypeVar

import av
from av.video.reformatter import VideoReformatter

from codec.frame import Frame, VideoFormat
from streamer.errors import StreamerError
from streamer.media.decimation import Decimator
from streamer.media.filters import deinterlaced
from streamer.media.pictures import from_av
from streamer.media.sources import location
from streamer.media.sources.byte_stream import ByteStream
from streamer.media.sources.decoding import Decoding
from streamer.media.sources.failures import SourceAbsentError, explain, explain_slow_start
from streamer.media.sources.jitter_buffer import Intake, JitterBuffer
from streamer.media.sources.location import Location
from streamer.media.sources.opening import POLL_RATE, open_track
from streamer.media.sources.read_ahead import ReadAhead, Unit
from streamer.media.sources.track import Packet, Track
from streamer.media.sources.troubles import Troubles
from streamer.media.timeline import Timeline
from streamer.media.wall_clock import WallClock

CONVERSION_REST = 4  # While frames are late, conversion rests this many times as long as it took.

T = TypeVar("T")
Convert: TypeAlias = Callable[[av.VideoFrame, VideoReformatter, float, VideoFormat], T]

log = logging.getLogger(__name__)


class Reader:
    """Decodes a source's video. `options` are FFmpeg's, for opening it.

    `exact` gives the same pixels on every machine. It leaves out the container's crop, which only
    some versions of PyAV show. In `real_time`, a live source's frames come when they are due, and
    are skipped if they are stale. Frames beyond `fps` are not converted. `on_trouble` is told
    why a live source gives no picture.
    """

    def __init__(
        self,
        name: str,
        options: Mapping[str, str] = {},
        *,
        pipe: ByteStream | None = None,
        exact: bool = False,
        real_time: bool = False,
        fps: float | None = None,
        on_trouble: Callable[[str], None] = lambda cause: None,
    ) -> None:
        self._location = Location(name, options, pipe)
        self._exact, self._real_time, self._fps = exact, real_time, fps
        self._timeline, self._wall_clock = Timeline(), WallClock()
        self._decimator = Decimator(fps)
        self._origin: float | None = None  # When the timestamp was zero, if the frames are timed.
        self._warned = False
        self.label = self._location.label
        self.can_return = self._location.is_url or self._location.is_device
        self.intake, self.troubles = Intake(self.label), Troubles(self.label, on_trouble)
        self.track: Track | None = None
        """The newest that was opened."""

    @property
    def is_live(self) -> bool:
        return self.track is not None and self.track.is_live

    def frames(self, loop: bool = False) -> Generator[Frame]:
        """Those of a live source have its date. Time goes on from an earlier call."""
        with closing(self.read(from_av, loop)) as frames:
            for frame in frames:
                yield frame if self._origin is None else self._wall_clock.date(frame, self._origin)

    def read(self, convert: Convert[T], loop: bool = False) -> Generator[T]:
        reformatter = VideoReformatter()
        while True:
            try:
                with ExitStack() as stack:
                    for picture, timestamp, format in self._pictures(stack, loop):
                        yield convert(picture, reformatter, timestamp, format)
            except (av.FFmpegError, OSError) as error:
                raise explain(error, self._location) from None
            except ValueError as error:
                raise StreamerError(f"cannot use {self.label}: {error}") from None
            if not loop or self.is_live:
                return

    def _pictures(
        self, stack: ExitStack, loop: bool
    ) -> Iterator[tuple[av.VideoFrame, float, VideoFormat]]:
        """One pass over a file, or one connection."""
        track, decoding, pictures = self._open(stack, loop)
        is_timed = self._is_timed(track)
        count, rested_at = 0, -inf
        for picture in deinterlaced(pictures):
            count, format = count + 1, decoding.format
            self.troubles.note_picture()
            own_time = picture.time if track.has_stamps else _decoding_time(picture)
            timestamp = self._timeline.place(own_time, format.frame_rate)
            if is_timed and own_time is not None:
                self._origin = self.intake.clock.origin + own_time - timestamp
            if track.is_live:  # A file's warning waits, since it may prove to be cut short.
                self._warn_of_faults(track, decoding)
            arrival, began = decoding.arrival(picture), time.monotonic()
            if arrival and arrival.is_late and began < rested_at:
                self.intake.skip(1)
            elif track.is_polled or self._decimator.keeps(timestamp):
                self.intake.arrived_at = arrival.arrived_at if arrival else None
                if not self._exact:
                    track.margins.trim(picture)
                yield picture, timestamp, format
                rested_at = began + (1 + CONVERSION_REST) * (time.monotonic() - began)
        if count == 0:
            kind = SourceAbsentError if self.is_live and self.can_return else StreamerError
            raise kind(f"{self.label} has no frames that can be decoded: damaged, or too large")
        self._warn_of_faults(track, decoding)

    def _open(
        self, stack: ExitStack, loop: bool
    ) -> tuple[Track, Decoding, Iterator[av.VideoFrame]]:
        if not (self.can_return or self._location.is_pipe):
            track = self.track = stack.enter_context(open_track(self._location))
            decoding = Decoding(track, self._exact)
            return track, decoding, decoding.pictures(track.packets)
        poll_rate = (self._fps or POLL_RATE) if loop else None
        source = stack.enter_context(closing(ReadAhead(self._units(poll_rate))))
        source.wait_until_open()
        opened = self.track
        assert opened is not None
        decoding = Decoding(opened, self._exact)
        if not self._is_timed(opened):
            return opened, decoding, decoding.pictures(unit.item for unit in source)
        interval = float(1 / opened.frame_rate) if opened.frame_rate else None
        self.intake.clock.restart(interval, may_reorder=opened.decoder.has_b_frames)
        times_out = self.can_return and not opened.is_polled
        turns = JitterBuffer(
            source,
            self.intake,
            has_stamps=opened.has_stamps,
            real_time=self._real_time,
            timeout=location.TIMEOUT if times_out else inf,
            first_timeout=self._location.start_timeout if times_out else inf,
        )
        pictures = decoding.live_pictures(turns, self.intake, self.troubles, self.can_return)
        return opened, decoding, pictures

    def _is_timed(self, track: Track) -> bool:
        """Whether arrival times count. A pipe that is read at leisure may be a slow conversion."""
        return track.is_live and (self._real_time or self.can_return or not track.has_stamps)

    def _units(self, poll_rate: float | None) -> Generator[Unit[Packet] | None]:
        """Runs on the source's own thread."""
        began = heard_at = time.monotonic()
        place, has_video = self._location, False
        try:
            with open_track(place, poll_rate) as track:
                self.track, place.is_slow = track, False
                for packet in chain([None], track.packets):
                    has_video |= packet is not None
                    if not has_video and place.is_rtsp and _has_timed_out(began):
                        self.troubles.note(explain_slow_start(place, track), "still listening")
                    yield None if packet is None else _unit(packet, track)
                    heard_at = time.monotonic()
        except (av.ExitError, av.InvalidDataError):  # RTSP reports its time-out as the second.
            if not (self.can_return and _has_timed_out(heard_at)):
                raise
            # A camera that has hung is found sooner by short tries, so the two kinds take turns.
            place.is_slow = place.is_url and not (has_video or place.is_slow)
            raise TimeoutError from None

    def _warn_of_faults(self, track: Track, decoding: Decoding) -> None:
        if not self._warned and (track.is_cut_short or decoding.is_damaged):
            self._warned = True
            if track.is_cut_short:
                log.warning("%s is cut short: its video is used as far as it goes", self.label)
            else:
                log.warning("%s is damaged: some frames are flawed or left out", self.label)


def _has_timed_out(since: float) -> bool:
    return time.monotonic() >= since + location.TIMEOUT


def _unit(packet: Packet, track: Track) -> Unit[Packet]:
    ticks = packet.pts if packet.dts is None else packet.dts
    stamp = None if ticks is None else float(ticks * track.time_base)
    return Unit(packet, packet.size, stamp, packet.is_keyframe)


def _decoding_time(picture: av.VideoFrame) -> float | None:
    """Times that were made up in the order of decoding do not rise in `pts`."""
    return None if picture.dts is None else float(picture.dts * (picture.time_base or 0))
