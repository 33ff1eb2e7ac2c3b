"""Keeps segments under a size and an age, and within their disk, by removing the oldest."""

import shutil
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from heapq import merge
from pathlib import Path

from streamer.recording.expiry import Expiry
from streamer.recording.segment_list import Segment, SegmentList

RECOUNT_INTERVAL = 60.0  # Seconds in which a segment that is taken away, or put back, is noticed.
MAX_RESERVE, RESERVE_SHARE = 64 << 20, 0.1
LOOK_BYTES = 16 << 10  # The disk is looked at again when a segment has grown by this much.


def reserve(disk_bytes: int) -> int:
    """The bytes to keep free, so that no write fails while old segments could make room."""
    return min(MAX_RESERVE, round(RESERVE_SHARE * disk_bytes))


class Quota:
    """`limit` is in bytes. Segments that are being written count, and are not removed for it."""

    def __init__(
        self,
        limit: float,
        notify: Callable[[str], None],
        option: str,
        cure: str,
        expiry: Expiry | None = None,
    ) -> None:
        self.expiry = expiry
        self.option = option  # What messages call the limit.
        self._cure = cure  # For a limit that is too small.
        self._limit, self._notify = limit, notify
        self._lock = threading.Lock()  # Never held while a disk is waited for.
        self._finished: deque[tuple[Segment, SegmentList]] = deque()  # Oldest first.
        self._lists: list[SegmentList] = []
        self._growing: dict[Path, int] = {}
        self._finished_bytes = 0
        self._counted_at = time.monotonic()
        self._said: set[str] = set()

    def add_list(self, segments: SegmentList) -> None:
        self._lists.append(segments)
        self._add_found(segments, segments.entries())

    def _add_found(self, segments: SegmentList, entries: list[Segment]) -> None:
        """A list's own order holds, since clocks go wrong. Dates only weave several together."""
        with self._lock:
            added = [(entry, segments) for entry in entries]
            self._finished = deque(merge(self._finished, added, key=lambda p: p[0].modified_ns))
            self._finished_bytes += sum(entry.size for entry, _ in added)
        if self.expiry:
            self.expiry.add_found(segments, entries)

    def add_newest(self, segments: SegmentList, entry: Segment) -> None:
        with self._lock:
            self._finished.append((entry, segments))
            self._finished_bytes += entry.size

    def grow(self, segments: SegmentList, path: Path, size: int) -> None:
        with self._lock:
            before, self._growing[path] = self._growing.get(path, 0), size
        self.trim()
        if size // LOOK_BYTES != before // LOOK_BYTES:
            self.make_room(segments)

    def make_room(self, segments: SegmentList, *, at_least_one: bool = False) -> None:
        """Remove the oldest from the disk that these lie on, while it is nearly full."""
        while at_least_one or _is_nearly_full(segments.folder):
            with self._lock:
                there = (pair for pair in self._finished if pair[1].device == segments.device)
                oldest = next(there, None)
                if oldest is None or (len(self._finished) == 1 and not self._growing):
                    return
                self._finished.remove(oldest)
                self._finished_bytes -= oldest[0].size
            self._say_once(
                f"the disk of {segments.folder} fills before {self.option} is reached, "
                "so the oldest segments are removed sooner"
            )
            self._remove(*oldest)
            at_least_one = False

    def forget(self, segments: SegmentList) -> None:
        if self.expiry:
            self.expiry.drop(segments)
        with self._lock:
            self._lists.remove(segments)
            self._finished = deque(pair for pair in self._finished if pair[1] is not segments)
            self._finished_bytes = sum(entry.size for entry, _ in self._finished)

    def expire(self) -> None:
        for pair in self.expiry.due() if self.expiry else ():
            with self._lock, suppress(ValueError):  # It may still be open.
                self._finished.remove(pair)
                self._finished_bytes -= pair[0].size
            self._remove(*pair)

    def release(self, path: Path) -> None:
        with self._lock:
            self._growing.pop(path, None)

    def trim(self) -> None:
        if time.monotonic() > self._counted_at + RECOUNT_INTERVAL:
            self.recount()
        while oldest := self._take_oldest():
            self._remove(*oldest)
        if self._excess() > self._finished_bytes:
            self._say_once(f"the open segments alone exceed {self.option}: {self._cure}")

    def recount(self) -> None:
        self._counted_at = time.monotonic()
        for segments in list(self._lists):
            if not segments.is_gone:  # Otherwise its folder is another disk's for now.
                gone, back = segments.review()
                with self._lock:
                    self._finished = deque(
                        (entry, owner)
                        for entry, owner in self._finished
                        if owner is not segments or entry not in gone
                    )
                    self._finished_bytes = sum(entry.size for entry, _ in self._finished)
                self._add_found(segments, back)

    def note_failure(self, folder: Path, error: OSError) -> None:
        self._say_once(f"cannot remove old segments in {folder}: {error.strerror}")

    def _remove(self, entry: Segment, segments: SegmentList) -> None:
        if self.expiry:
            self.expiry.drop(segments, entry)
        try:
            segments.remove(entry)
        except OSError as error:
            self.note_failure(segments.folder, error)

    def _excess(self) -> float:
        return self._finished_bytes + sum(self._growing.copy().values()) - self._limit

    def _take_oldest(self) -> tuple[Segment, SegmentList] | None:
        with self._lock:
            # With nothing being written, the last segment is all that was recorded.
            if self._excess() <= 0 or len(self._finished) <= (0 if self._growing else 1):
                return None
            oldest = self._finished.popleft()
            self._finished_bytes -= oldest[0].size
            return oldest

    def _say_once(self, line: str) -> None:
        if line not in self._said:
            self._said.add(line)
            self._notify(line)


def _is_nearly_full(folder: Path) -> bool:
    try:
        disk = shutil.disk_usage(folder)
    except OSError:
        return False
    return disk.free < reserve(disk.total)
