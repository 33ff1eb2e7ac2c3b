"""The files of one path pattern: their names, their folders, and their place in the quota."""

import errno
import os
import shutil
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from io import FileIO
from pathlib import Path

from codec import Frame
from streamer.errors import StreamerError
from streamer.media.fsv.scanner import Scanner
from streamer.media.writers.outputs import RECORDING_SUFFIX, suffix_of
from streamer.media.writers.pattern import PathPattern
from streamer.media.writers.target import DiskFullError, Target, naming_errors
from streamer.recording.creator import Creator, make_folder
from streamer.recording.destination import Destination, OutputWriter, Writer
from streamer.recording.expiry import age_of
from streamer.recording.quota import Quota, reserve
from streamer.recording.segment_list import HEAD_BYTES, Segment, SegmentList

SYNC_INTERVAL = 2.0  # Seconds of video that a power cut may take from the system's buffers.
MIN_FREE_BYTES = 1 << 20  # With less, trying again would only leave a trail of stubs.
MAX_NAME_BYTES = 255


def _is_pipe(path: Path) -> bool:
    with suppress(OSError):
        return path.is_fifo() or path.is_char_device()
    return False


@contextmanager
def _making_room(quota: Quota | None, segments: SegmentList | None) -> Iterator[None]:
    """A disk may refuse though it shows free space, as under a user's quota."""
    try:
        yield
    except DiskFullError:
        if quota and segments:
            quota.make_room(segments, at_least_one=True)
        raise


class File(OutputWriter):
    """A regular file. If it is a segment, it is noted in `segments`. Its video is `age` old."""

    sync_interval = SYNC_INTERVAL

    def __init__(
        self,
        path: Path,
        file: FileIO,
        segments: SegmentList | None,
        quota: Quota | None,
        age: float = 0,
    ) -> None:
        self._target = Target(str(path), file=file)
        super().__init__(self._target, suffix_of(str(path)), is_segment=segments is not None)
        self._path, self._file, self._segments, self._quota = path, file, segments, quota
        self._written = os.fstat(file.fileno())
        self._synced_at = time.monotonic()
        self._has_frames, self._noted_bytes = False, 0
        self._expiry, self._born_at = quota and quota.expiry, time.monotonic() - age
        self._entry: Segment | None = None
        self._scanner = Scanner() if suffix_of(str(path)) == RECORDING_SUFFIX else None

    def write(self, item: Frame | bytes) -> None:
        scanner, self._scanner = self._scanner, None  # A file that fails gets no trailer.
        with _making_room(self._quota, self._segments):
            super().write(item)
        if scanner and isinstance(item, bytes):
            scanner.scan(item, scanner.offset)
            self._scanner = scanner
        if self._segments and self._has_new_head:
            self._entry = self._segments.note(self._path, self._written, finished=False)
            self._noted_bytes = self._file.tell()
        self._has_frames = True
        self._note_age(self._entry)
        with naming_errors(self._path):
            if self._quota and self._segments:
                self._quota.grow(self._segments, self._path, self._file.tell())
            if time.monotonic() > self._synced_at + self.sync_interval:
                if self._segments and not os.fstat(self._file.fileno()).st_nlink:
                    raise OSError(errno.ENOENT, "it has been removed")
                self._target.sync()
                self._synced_at = time.monotonic()

    def close(self) -> None:
        try:
            if self._scanner and self._has_frames:
                with suppress(StreamerError):  # A reader can do without it.
                    super().write(self._scanner.summary().trailer())
            super().close()
        finally:
            self._settle()

    def discard(self) -> None:
        """Close it, and remove it."""
        self._has_frames = False
        self.close()

    @property
    def _has_new_head(self) -> bool:
        """After a power cut it is known by its first bytes, and a header alone tells little."""
        return not self._noted_bytes or self._noted_bytes < HEAD_BYTES <= self._file.tell()

    def _settle(self) -> None:
        if not self._has_frames:
            if self._quota:
                self._quota.release(self._path)
            with suppress(OSError):
                if os.path.samestat(self._path.lstat(), self._written):
                    self._path.unlink()
        elif self._segments:
            self._backdate()
            entry = self._segments.note(self._path, self._written, finished=True)
            self._note_age(entry)
            if self._quota:
                self._quota.release(self._path)
                if entry:
                    self._quota.add_newest(self._segments, entry)
                self._quota.trim()

    def _note_age(self, entry: Segment | None) -> None:
        if self._expiry and self._segments and entry:
            self._expiry.note(self._segments, entry, self._born_at)

    def _backdate(self) -> None:
        """A later run knows its age only by the file's time, which backfill or a stall delay."""
        if self._expiry and (excess := time.monotonic() - self._born_at - self._expiry.segment) > 1:
            with suppress(OSError):
                if os.path.samestat(self._path.lstat(), self._written):
                    os.utime(self._path, (time.time() - excess,) * 2)


class Files(Destination):
    """`owner` tells this receiver's segments from those of another with the same pattern."""

    def __init__(
        self,
        target: str,
        creator: Creator,
        segment: float | None,
        quota: Quota | None,
        owner: bytes,
        notify: Callable[[str], None],
    ) -> None:
        self.takes_records = suffix_of(target) == RECORDING_SUFFIX
        pattern = self.pattern = PathPattern(target)
        self.label, self.per_camera = target, pattern.has_name
        self._creator, self._quota, self._notify = creator, quota, notify
        self._owner = owner + os.fsencode(pattern.rest)
        self._segments: SegmentList | None = None
        self._lock = threading.Lock()
        with naming_errors(target):
            sample = pattern.expand("a", datetime.now().astimezone())
            self._is_a_pipe = _is_pipe(sample) and not pattern.has_name
            self.segment = None if self._is_a_pipe else segment
            self._check(sample)
            self.identity = (pattern.root / pattern.rest).resolve()
        self.per_connection = pattern.has_time or self.segment is not None

    def _check(self, sample: Path) -> None:
        if any(len(os.fsencode(part)) > MAX_NAME_BYTES for part in sample.parts):
            raise OSError(errno.ENAMETOOLONG, os.strerror(errno.ENAMETOOLONG))
        root = self.pattern.root
        if self.pattern.has_name or self.pattern.has_time:
            nearest = next(folder for folder in (root, *root.parents) if folder.exists())
            tempfile.TemporaryFile(dir=nearest).close()
        else:  # Segments go on from those of the last run.
            Target(str(sample), self._creator.overwrite or self.segment is not None)

    @property
    def is_watched(self) -> bool:
        return self._is_a_pipe

    def is_live(self, name: str, when: datetime) -> bool:
        with naming_errors(self.label):
            return not self.takes_records and _is_pipe(self.pattern.expand(name, when))

    def open(self, name: str, when: datetime, *, is_retry: bool) -> Writer:
        wanted = self.pattern.expand(name, when)
        with _making_room(self._quota, self._segments), naming_errors(wanted):
            if _is_pipe(wanted):
                return OutputWriter(Target(str(wanted)), suffix_of(str(wanted)))
            segments = self._prepare(needs_room=is_retry)
            is_literal = not (self.per_camera or self.per_connection)
            path, file = self._creator.create(wanted, may_be_empty=is_literal)
            if path != wanted and not self.segment:
                self._notify(f"{wanted} is taken, so {name!r} goes to {path}")
            return File(path, file, segments, self._quota, age_of(when.timestamp()))

    def check_room(self) -> None:
        """Raises StreamerError if a new file would have nowhere to go."""
        with naming_errors(self.pattern.root):
            self._prepare(needs_room=True)

    def expire(self) -> None:
        """Remove the segments that are too old, whether or not any is being written."""
        if self._quota and self.segment:
            try:
                if self.pattern.root.is_dir():
                    self._open_list()
            except OSError as error:
                self._quota.note_failure(self.pattern.root, error)
            self._quota.expire()

    def _prepare(self, *, needs_room: bool) -> SegmentList | None:
        make_folder(self.pattern.root)
        segments = self._open_list() if self.segment else None
        disk = shutil.disk_usage(self.pattern.root)
        if needs_room and disk.free < min(MIN_FREE_BYTES, reserve(disk.total) // 2):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return segments

    def _open_list(self) -> SegmentList:
        with self._lock:
            if self._segments and self._segments.is_gone:
                if self._quota:
                    self._quota.forget(self._segments)
                self._segments.close()
                self._segments = None
            if self._segments is None:
                self._segments = SegmentList(self.pattern.root, self._owner)
                if self._quota:
                    if count := self._segments.adopt(self.pattern.could_give):
                        self._notify(
                            f"{self._quota.option} now counts {count:,} more in "
                            f"{self.pattern.root}: segments of this pattern from another "
                            "key, or another run"
                        )
                    self._quota.add_list(self._segments)
                    for later in self._segments.later_lists():
                        self._notify(
                            f"{later} needs a newer streamer: {self._quota.option} neither counts "
                            "nor removes the segments that it lists"
                        )
        if self._quota:
            if self._segments.is_returning:
                self._quota.recount()
            self._quota.trim()
            self._quota.make_room(self._segments)
        return self._segments

    def close(self) -> None:
        if self._segments:
            self._segments.close()
