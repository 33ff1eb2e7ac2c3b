"""Dates the frames of a program or a file, whose timestamps come with no date."""

import time
from math import inf

from codec import Frame
from streamer.media.wall_clock import STEP, WallClock

UNIX_TIME_ERROR = 10.0  # Seconds. Timestamps as near as this to the wall clock are taken from it.


class Dater:
    """A frame is dated by when the first of its run of timestamps was offered."""

    def __init__(self) -> None:
        self._wall_clock = WallClock()
        self._origin = 0.0  # When the timestamp was zero, on the monotonic clock.
        self._last, self._last_at = inf, inf

    def date(self, frame: Frame, now: float) -> tuple[Frame, bool]:
        """Also returns whether the timestamps have leapt, so that a new reel must begin."""
        timestamp = frame.timestamp
        lead = (timestamp - self._last) - (now - self._last_at)
        has_leapt = lead > STEP and abs(timestamp - time.time()) < UNIX_TIME_ERROR
        if has_leapt or timestamp < self._last:
            self._origin, self._wall_clock = now - timestamp, WallClock()
        self._last, self._last_at = timestamp, now
        return self._wall_clock.date(frame, self._origin), has_leapt
