"""Finds that an older sender's source has died, since such a sender cannot say so itself."""

from math import inf

# In seconds.
STALL, STALL_INTERVALS = 15.0, 3
IDLE_STALL = 75.0  # An idle camera sends a picture a minute.


class StallTimer:
    """It counts only the time in which a picture could have come."""

    def __init__(self) -> None:
        self._is_stalled = False
        self._picture_at = self._awake_since = self._heard_since = inf
        self._interval = 0.0

    def pause(self, now: float) -> None:
        """The camera is not heard."""
        self._awake_since = self._heard_since = now

    def check(self, has_picture: bool, limit: str | None, fps: float | None, now: float) -> bool:
        """Whether it has stalled. `has_picture` says if one has come since the last call."""
        if has_picture:
            was_idle = self._awake_since > self._picture_at
            self._interval = 0 if was_idle else max(0, now - self._picture_at)
            self._picture_at, self._is_stalled = now, False
        if has_picture or limit in ("plan", "link") or self._heard_since == inf:
            self.pause(now)
        elif limit == "idle":
            self._awake_since = now
        usual = STALL_INTERVALS * max(self._interval, 1 / fps if fps else 0)
        self._is_stalled |= now > self._awake_since + max(STALL, usual)
        self._is_stalled |= now > self._heard_since + max(IDLE_STALL, usual)
        return self._is_stalled
