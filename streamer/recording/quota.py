"""Keeps the segments of all outputs under one size, by removing the oldest."""

import threading
import time
from bisect import insort
from collections import deque
from collections.abc import Callable
from pathlib import Path

from streamer.recording.segment_list import Entry, SegmentList

RECOUNT_INTERVAL = 60.0  # Seconds for which a segment that the user took away may still count.


class Quota:
    """`limit` is in bytes. Segments that are being written count, and are never removed."""

    def __init__(self, limit: int, notify: Callable[[str], None]) -> None:
        self._limit, self._notify = limit, notify
        self._lock = threading.Lock()  # Never held while a disk is waited for.
        self._finished: deque[tuple[Entry, SegmentList]] = deque()  # Oldest first.
        self._growing: dict[Path, int] = {}
        self._finished_bytes = 0
        self._counted_at = time.monotonic()
        self._said: set[str] = set()

    def add(self, segments: SegmentList, entries: list[Entry]) -> None:
        with self._lock:
            for entry in sorted(entries, key=lambda entry: entry.modified_ns):
                insort(self._finished, (entry, segments), key=lambda pair: pair[0].modified_ns)
                self._finished_bytes += entry.size

    def grow(self, path: Path, size: int) -> None:
        with self._lock:
            self._growing[path] = size
        self.trim()

    def release(self, path: Path) -> None:
        with self._lock:
            self._growing.pop(path, None)

    def trim(self) -> None:
        if self._excess() > 0 and time.monotonic() > self._counted_at + RECOUNT_INTERVAL:
            self._recount()
        while oldest := self._take_oldest():
            entry, segments = oldest
            try:
                segments.remove(entry)
            except OSError as error:
                self._say_once(f"cannot remove old segments in {segments.folder}: {error.strerror}")
        if self._excess() > self._finished_bytes:
            self._say_once("the open segments alone exceed --max-disk: shorten --segment")

    def _excess(self) -> int:
        return self._finished_bytes + sum(self._growing.copy().values()) - self._limit

    def _take_oldest(self) -> tuple[Entry, SegmentList] | None:
        with self._lock:
            # With nothing being written, the last segment is all that was recorded.
            if self._excess() <= 0 or len(self._finished) <= (0 if self._growing else 1):
                return None
            oldest = self._finished.popleft()
            self._finished_bytes -= oldest[0].size
            return oldest

    def _recount(self) -> None:
        with self._lock:
            self._counted_at, listed = time.monotonic(), list(self._finished)
        gone = {pair for pair in listed if not pair[1].is_present(pair[0])}
        with self._lock:
            self._finished = deque(pair for pair in self._finished if pair not in gone)
            self._finished_bytes = sum(entry.size for entry, _ in self._finished)

    def _say_once(self, line: str) -> None:
        if line not in self._said:
            self._said.add(line)
            self._notify(line)
