"""The date of a live stream, kept true while clocks are set and drift."""

import time
from dataclasses import replace
from math import inf

from codec.frame import Frame

# All in seconds.
STEP = 1.0  # The system's clock was set, if it moves this far against the monotonic one.
DRIFT = 2.0  # The error that a camera's clock may build up.
FIRST_HOLD, LONGEST_HOLD = 1.0, 3600.0  # Between two corrections for drift. It doubles.


class WallClock:
    """Gives frames their `start_time`. A new one costs the stream a base, so it seldom changes."""

    def __init__(self) -> None:
        self._start_time = self._boot_time = -inf
        self._held_until, self._hold = -inf, FIRST_HOLD

    def date(self, frame: Frame, origin: float) -> Frame:
        """`origin` is when the timestamp was zero, on the monotonic clock."""
        now = time.monotonic()
        boot_time = time.time() - now
        has_drifted = abs(boot_time + origin - self._start_time) > DRIFT
        if abs(boot_time - self._boot_time) > STEP or (has_drifted and now > self._held_until):
            self._start_time, self._boot_time = boot_time + origin, boot_time
            self._held_until, self._hold = now + self._hold, min(2 * self._hold, LONGEST_HOLD)
        return replace(frame, format=replace(frame.format, start_time=self._start_time))
