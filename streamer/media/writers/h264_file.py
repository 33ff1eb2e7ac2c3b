"""MP4 and MKV files that open whenever the writing stops: at a kill, a power cut or a full disk."""

import logging
import os
from contextlib import suppress
from fractions import Fraction
from math import ceil

import av

from codec.frame import Frame
from streamer.media.pictures import shown_size
from streamer.media.timeline import FALLBACK_RATE, Timeline, date_of
from streamer.media.writers.h264 import TIME_BASE, H264Track
from streamer.media.writers.target import Target

# Both are written in pieces of a quarter second, so a file that was never closed still opens.
MKV_OPTIONS = {"cluster_time_limit": "250"}
FRAGMENT_OPTIONS = {"frag_duration": "250000"}
# Closing makes an ordinary MP4 of it, from an index that takes 80 bytes of memory a frame.
INDEXED_OPTIONS = FRAGMENT_OPTIONS | {"movflags": "hybrid_fragmented+empty_moov+default_base_moof"}
UNINDEXED_OPTIONS = FRAGMENT_OPTIONS | {
    "movflags": "empty_moov+default_base_moof+frag_discont+skip_trailer",
    "use_editlist": "0",
    "avoid_negative_ts": "disabled",
}
MAX_INDEXED_FRAMES = 1_000_000

# FFmpeg clamps a longer step between two frames of an MP4. So its clock is slow, 8 days a step,
# and in a longer gap the last picture is repeated.
LONGEST_STEP = 2**31 - 1_000_000  # Ticks.
LEAST_TICK_RATE = 3000
MAX_REPEATS = 500  # A longer gap, of years, is cut to this.

log = logging.getLogger(__name__)


class _MuxerFile:
    """A target as FFmpeg writes it. An error takes it back to where the last `check` found it.

    So a full disk tears no fragment. Later writes are ignored, since closing an MP4 rewrites its
    head to suit a tail that would be missing.
    """

    def __init__(self, target: Target) -> None:
        self.is_muted = False
        self.patches: list[tuple[int, bytes]] | None = None
        """If it is a list, writes over earlier bytes wait there."""
        self.tail: bytearray | None = None
        """Likewise for the other writes."""
        self._target = target
        self._file = target.open()
        self._error: OSError | None = None
        self._sound_bytes = 0

    def write(self, data: bytes) -> int:
        if self.patches is not None and self.tell() < self._sound_bytes:
            self.patches.append((self.tell(), data))
            self.seek(len(data), os.SEEK_CUR)
        elif self.tail is not None:
            self.tail += data
        elif self._error is None and not self.is_muted:
            try:
                self._target.write(data)
            except OSError as error:
                self._error = error
                with suppress(OSError):
                    self._file.truncate(self._sound_bytes)
        return len(data)

    def seekable(self) -> bool:
        return self._file.seekable() and not self.is_muted

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        return self._file.seek(offset, whence)

    def tell(self) -> int:
        return self._file.tell()

    def check(self) -> None:
        if self._error is not None:
            raise self._error
        self._sound_bytes = os.fstat(self._file.fileno()).st_size


class MkvWriter:
    def __init__(self, target: Target, first: Frame) -> None:
        _warn_if_odd(first)
        self._file = _MuxerFile(target)
        self._track = H264Track(
            _open(self._file, "matroska", MKV_OPTIONS, first), first, exact_size=True
        )

    def write(self, frame: Frame) -> None:
        self._track.write(frame)
        self._file.check()

    def close(self) -> None:
        self._track.close()
        self._file.check()


class Mp4Writer:
    """A file of more than `indexed_frames` stays in fragments, so that memory does not grow."""

    def __init__(
        self, target: Target, first: Frame, indexed_frames: int = MAX_INDEXED_FRAMES
    ) -> None:
        self._target, self._first, self._indexed_frames = target, first, indexed_frames
        self._file = _MuxerFile(target)
        self._time_base = _time_base(first)
        self._timeline, self._frames = Timeline(), 0
        self._last, self._last_time, self._cut = first, 0.0, 0.0
        self._is_indexed = self._file.seekable()
        self._track = self._new_track(INDEXED_OPTIONS if self._is_indexed else UNINDEXED_OPTIONS)

    def write(self, frame: Frame) -> None:
        time = self._timeline.place(frame.timestamp, frame.format.frame_rate) - self._cut
        longest = float(LONGEST_STEP * self._time_base)
        excess = max(0, time - self._last_time - MAX_REPEATS * longest)
        time, self._cut = time - excess, self._cut + excess
        while time > self._last_time + longest:
            self._add(self._last, self._last_time + longest)
        self._add(frame, time)

    def close(self) -> None:
        """The index is on the disk before the head is changed to hide the fragments."""
        patches = self._file.patches = [] if self._is_indexed else None
        self._track.close()
        self._file.check()
        if patches:
            self._target.sync()
            for offset, data in patches:
                self._file.seek(offset)
                self._target.write(data)

    def _add(self, frame: Frame, time: float) -> None:
        if self._is_indexed and self._frames >= self._indexed_frames:
            self._drop_index()
        self._track.write_at(frame, time)
        self._file.check()
        self._last, self._last_time, self._frames = frame, time, self._frames + 1

    def _drop_index(self) -> None:
        """Keep this muxer's last fragment, and have another append to it, without its own head."""
        file, self._is_indexed = self._file, False
        file.patches, file.tail = [], bytearray()
        start = file.tell()
        self._track.close()
        tail, file.tail, size = bytes(file.tail), None, 0
        while tail[size + 4 : size + 8] in (b"moof", b"mdat"):
            size += int.from_bytes(tail[size : size + 4], "big")
        file.seek(start)
        file.patches = None
        file.write(tail[:size])
        file.is_muted = True
        self._track = self._new_track(UNINDEXED_OPTIONS | {"fragment_index": str(self._frames + 1)})
        file.is_muted = False

    def _new_track(self, options: dict[str, str]) -> H264Track:
        options = options | {"video_track_timescale": str(1 / self._time_base)}
        container = _open(self._file, "mp4", options, self._first)
        track = H264Track(container, self._first, time_base=self._time_base)
        container.start_encoding()
        return track


def _time_base(first: Frame) -> Fraction:
    """One in which the nominal frame rate is exact."""
    ticks = (first.format.frame_rate or FALLBACK_RATE).numerator
    ticks *= ceil(LEAST_TICK_RATE / ticks)
    return Fraction(1, ticks if ticks <= 1 / TIME_BASE else LEAST_TICK_RATE)


def _open(
    file: _MuxerFile, muxer: str, options: dict[str, str], first: Frame
) -> av.container.OutputContainer:
    container = av.open(file, "w", muxer, container_options={"flush_packets": "1", **options})
    if date := date_of(first):
        container.metadata["creation_time"] = f"{date:%Y-%m-%dT%H:%M:%S.%f}Z"
    return container


def _warn_if_odd(first: Frame) -> None:
    width, height = shown_size(first)
    if width % 2 or height % 2:
        log.warning(
            "H.264 of %dx%d must be 4:4:4, which some phones and browsers cannot play: "
            "an even size, or MP4, avoids this",
            width,
            height,
        )
