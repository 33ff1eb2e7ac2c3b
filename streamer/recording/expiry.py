"""When segments have reached their greatest age.

A board may boot in 1970 and have its clock set later, so the wall clock only dates what an earlier
run has left, and only while both dates can be true.
"""

import threading
import time
from collections.abc import Iterator
from math import inf
from typing import NamedTuple

from streamer.recording.segment_list import Segment, SegmentList

EARLIEST_TRUE_DATE = 1_700_000_000.0  # Unix time, in 2023. No segment is older than the program.


class _Birth(NamedTuple):
    """Of a segment's first frame. The clock that makes it the older holds."""

    entry: Segment
    at: float  # On the monotonic clock.
    date: float  # In Unix time, for a segment from an earlier run.
    written_at: float  # When it last grew, if it is still open.


class Expiry:
    """`max_age` is in seconds. Any thread may call any method."""

    def __init__(self, max_age: float, segment: float) -> None:
        self._max_age = max_age
        self.segment = min(segment, max_age / 2)
        """The longest that one may be, since it goes as a whole when its first frame must."""
        self.interval = min(max(max_age / 20, 0.1), 60)
        """Between two calls of `due`."""
        self._lock = threading.Lock()
        self._births: dict[tuple[SegmentList, str], _Birth] = {}

    def add_found(self, segments: SegmentList, entries: list[Segment]) -> None:
        """One that has no true date is no younger than the next in the list that has."""
        now, date = time.monotonic(), inf
        with self._lock:
            for entry in reversed(entries):
                if entry.modified_ns / 1e9 >= EARLIEST_TRUE_DATE:
                    date = entry.modified_ns / 1e9 - self.segment
                self._births[segments, entry.path] = _Birth(entry, now, date, -inf)

    def note(self, segments: SegmentList, entry: Segment, born_at: float) -> None:
        """A segment of this run has begun, has grown, or is finished."""
        written_at = -inf if entry.finished else time.monotonic()
        with self._lock:
            self._births[segments, entry.path] = _Birth(entry, born_at, inf, written_at)

    def drop(self, segments: SegmentList, entry: Segment | None = None) -> None:
        """This one is gone, or else the whole list."""
        with self._lock:
            keys = [(segments, entry.path)] if entry else list(self._births)
            for key in keys:
                if key[0] is segments:
                    self._births.pop(key, None)

    def due(self) -> Iterator[tuple[Segment, SegmentList]]:
        """Those that would be too old by the next call. An open one goes only if it has stalled."""
        now, today = time.monotonic(), time.time()
        with self._lock:
            births = list(self._births.items())
        for (segments, _), birth in births:
            age = max(now - birth.at, today - birth.date) + self.interval
            if age >= self._max_age and now >= birth.written_at + self._max_age / 4:
                yield birth.entry, segments


def age_of(date: float) -> float:
    """Of video that was taken at this Unix time, as far as that can be told."""
    return max(0, time.time() - date) if date >= EARLIEST_TRUE_DATE else 0
