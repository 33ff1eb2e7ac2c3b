"""Decodes a recording or a stretch of it, and passes over damage to the next sync mark."""

import logging
from collections.abc import Iterator
from math import inf
from mmap import ACCESS_READ, mmap
from pathlib import Path
from typing import NamedTuple

from codec import CodecError, Frame
from codec.bitstream.agreed import read_agreed
from codec.bitstream.state import State
from codec.open_decoder import OpenDecoder
from codec.sketch import read_sketch
from streamer.errors import StreamerError, UnreadableError
from streamer.link.wire.side_data import NO_SIDE_DATA, SideData, read_side, with_side
from streamer.media.fsv import layout
from streamer.media.fsv.summary import Entry, Run
from streamer.media.timeline import FALLBACK_RATE, MIN_STEP, Timeline
from streamer.runtime.closing import Closing
from streamer.runtime.spans import Span

log = logging.getLogger(__name__)


class Played(NamedTuple):
    """A frame, its packet, and the decoder as that packet left it."""

    frame: Frame
    packet: bytes
    decoder: OpenDecoder


class _Step(NamedTuple):
    """A packet that has been decoded, but whose frame has not been made."""

    packet: bytes
    decoder: OpenDecoder
    side: SideData

    def played(self) -> Played:
        return Played(with_side(self.decoder.state.frame(), self.side), self.packet, self.decoder)


def open_bytes(path: Path, *, copy: bool = False) -> bytes | mmap:
    """A mapped file kills its reader if its disk is pulled out. A `copy` does not."""
    try:
        if path.exists() and not path.is_file():
            raise StreamerError(f"cannot read {path}: it is not a regular file")
        with path.open("rb") as file:
            layout.check_version(head := file.read(layout.MARK_BYTES))
            if head:  # An empty file cannot be mapped.
                data = head + file.read() if copy else mmap(file.fileno(), 0, access=ACCESS_READ)
                if data.find(layout.SIGNATURE) >= 0:
                    return data
    except layout.LaterVersionError as error:
        raise StreamerError(f"{path} is {error}") from None
    except OSError as error:
        raise UnreadableError(f"cannot read {path}: {error.strerror}") from None
    raise StreamerError(f"{path} is not an .fsv recording")


class _Position:
    """The number and time of the next frame. They go on rising where files were joined."""

    def __init__(self) -> None:
        self.frames = 0
        self.seconds = 0.0
        self.interval = float(1 / FALLBACK_RATE)
        self._mark: layout.Mark | None = None
        self._at_mark = (0, 0.0)
        self._timeline = Timeline()

    def of(self, mark: layout.Mark) -> tuple[int, float] | None:
        """Where a later mark stands, unless it belongs to another of the joined files."""
        last = self._mark or layout.Mark(0, 0)
        if mark.index <= last.index or mark.microseconds < last.microseconds:
            return None
        frames, seconds = self._at_mark
        seconds += (mark.microseconds - last.microseconds) / 1e6
        return frames + mark.index - last.index, seconds

    def enter(self, mark: layout.Mark, *, is_first: bool = False) -> None:
        if not is_first and (place := self.of(mark)):
            self.frames, self.seconds = place
        self._mark, self._at_mark = mark, (self.frames, self.seconds)
        self._timeline = Timeline()

    def advance(self, state: State) -> float:
        """Returns the frame's time."""
        rate = state.stream.format.frame_rate or FALLBACK_RATE
        time = self._at_mark[1] + self._timeline.place(state.timestamp, rate)
        self.interval = float(1 / rate)
        self.frames, self.seconds = self.frames + 1, time + self.interval
        return time


def _frames_are(count: int) -> str:
    return "1 frame is" if count == 1 else f"{count:,} frames are"


class Playback(Closing):
    """One pass over a recording, from `start` for `duration` seconds. Each loss is logged."""

    def __init__(
        self,
        path: Path,
        threads: int = 1,
        start: float = 0.0,
        duration: float = inf,
        *,
        copy: bool = False,
    ) -> None:
        self._path = path
        self._start, self._end = start - MIN_STEP, start + duration - MIN_STEP
        self._position = _Position()
        self._threads = threads
        self._data = open_bytes(path, copy=copy)
        self.size = len(self._data)
        self.snapshots = 0
        self.snapshot_bytes = 0
        self.agreed_bytes = 0
        self.lost_bytes = self.side_bytes = self.note_bytes = 0
        self.time = 0.0
        """Of the newest frame, in seconds from the file's first."""
        self._damaged = False  # A last record that was cut short, as by a power cut, is no damage.

    def _walk(self, offset: int) -> Iterator[tuple[layout.Mark | layout.Record, int]]:
        while offset < self.size:
            item, offset = layout.unpack(self._data, offset)
            yield item, offset

    def count_frames(self) -> int | None:
        """How many frames the file has, going by its last mark, or None if that cannot be told."""
        if self._start > 0 or self._end < inf:
            return None
        frames = None
        try:
            for item, _ in self._walk(self._data.rfind(layout.SIGNATURE)):
                if isinstance(item, layout.Mark):
                    frames = item.index
                elif frames is not None:
                    frames += item.kind == layout.Kind.PACKET
        except layout.DamageError:
            return None
        return frames

    def __iter__(self) -> Iterator[Played]:
        frames = 0
        for time, _, step in self._decode():
            if time >= self._end:
                break
            if time >= self._start:
                frames, self.time = frames + 1, time
                yield step.played()
        if frames:
            return
        if self._damaged or not self._position.frames:
            raise StreamerError(f"{self._path} has no frames that can be decoded")
        if (length := self._position.seconds) < self._start + self._position.interval:
            raise StreamerError(f"{self._path} has no frames that late: it ends at {length:.2f} s")
        raise StreamerError(f"{self._path} has no frames in that stretch of time")

    def stretch(self, entry: Entry, run: Run, span: Span) -> Iterator[Played]:
        """The frames of a run within a span of timestamps."""
        for _, offset, step in self._decode(entry.offset):
            timestamp = step.decoder.state.timestamp
            if offset >= run.end or (offset >= run.first and timestamp >= span[1]):
                return
            if offset >= run.first and timestamp >= span[0]:
                yield step.played()

    def _decode(self, start: int = 0) -> Iterator[tuple[float, int, _Step]]:
        """Each packet's time in the file, and its offset. `start` is that of a mark or a sketch."""
        offset, limit, position = start, self.size, self._position
        decoder, side, side_bytes = OpenDecoder(self._threads), NO_SIDE_DATA, b""
        while offset < self.size and position.seconds < self._end + position.interval:
            try:
                item, end = layout.unpack(self._data, offset, limit)
                if isinstance(item, layout.Mark):
                    if self._damaged:  # Or each false length could cost a pass over the file.
                        _, limit = layout.find_mark(self._data, end) or (None, self.size)
                    position.enter(item, is_first=offset == 0)
                    decoder, side, side_bytes = OpenDecoder(self._threads), NO_SIDE_DATA, b""
                    end = self._skip_gop(end)
                elif item.kind == layout.Kind.SNAPSHOT:
                    decoder.restore(item.payload)
                    self.snapshots += 1
                    self.snapshot_bytes += len(item.payload)
                elif item.kind == layout.Kind.AGREED_BASE:
                    decoder.base = read_agreed(item.payload)
                    self.agreed_bytes += len(item.payload)
                elif item.kind == layout.Kind.PACKET:
                    state = decoder.advance(item.payload)
                    side, side_bytes = read_side(side_bytes, side, state.timestamp), b""
                    yield position.advance(state), offset, _Step(item.payload, decoder, side)
                elif item.kind == layout.Kind.SIDE_DATA:
                    side_bytes = item.payload
                    self.side_bytes += len(side_bytes)
                elif offset == start and (sketch := layout.Note.SKETCH.within(item)):
                    decoder.approximate(read_sketch(sketch))
                else:
                    self.note_bytes += len(item.payload)
                offset = end
            except (layout.DamageError, CodecError) as error:
                offset = self._pass_damage(offset, error)

    def _skip_gop(self, offset: int) -> int:
        """The offset of the next mark if the GOP at `offset` is over by the start, else its own."""
        if self._position.seconds < self._start and (found := layout.find_mark(self._data, offset)):
            place = self._position.of(found[0])
            if place and place[1] <= self._start + 2 * MIN_STEP:
                return found[1]
        return offset

    def _pass_damage(self, offset: int, error: Exception) -> int:
        """Report a loss, and return the offset at which to go on."""
        position = self._position
        mark, resume = layout.find_mark(self._data, offset + 1) or (None, self.size)
        size = resume - offset
        self.lost_bytes += size
        if position.seconds >= self._end:
            return self.size
        where = f"lost after frame {position.frames:,}, from {position.seconds:.2f} s"
        if mark and (place := position.of(mark)):
            loss = f"{_frames_are(max(0, place[0] - position.frames))} {where} to {place[1]:.2f} s"
        else:  # No mark tells how the file went on, but its sound records can be counted.
            found = layout.count_packets(self._data, offset, resume)
            if mark is None and not found and isinstance(error, layout.CutShortError):
                log.warning(
                    "%s is cut short at %.2f s: its last %d bytes are no whole frame",
                    *(self._path, position.seconds, size),
                )
                return resume
            found = max(1, found)
            position.frames += found
            position.seconds += found * position.interval
            loss = f"at least {_frames_are(found)} {where} to about {position.seconds:.2f} s"
        self._damaged = True
        cause = str(error) or "a checksum fails"
        log.warning("%s: %s (%s bytes): %s", self._path, loss, f"{size:,}", cause)
        return resume

    def raise_if_damaged(self) -> None:
        if self._damaged:
            raise StreamerError(f"{self._path} is damaged: only the sound parts were read")

    def close(self) -> None:
        if isinstance(self._data, mmap):
            self._data.close()
