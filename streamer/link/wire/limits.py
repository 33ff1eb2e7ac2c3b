"""What holds a camera's picture back, for its user to see."""

from enum import IntEnum
from math import exp, inf

# Both in seconds.
MAX_LATENCY = 10.0  # Of a budget.
MEMORY = 1.5


class Limit(IntEnum):
    """The numbers travel in a status."""

    NOTHING = 0
    CAP = 1
    LINK = 2
    SENDER = 3  # Its processor.
    RECEIVER = 4  # Likewise.
    PLAN = 5
    IDLE = 6  # Nobody wants the picture.


class Verdict:
    """The limit that has held for most of the last moments, so that it does not flicker."""

    def __init__(self) -> None:
        self.limit = self._present = Limit.NOTHING
        self._seconds = dict.fromkeys(Limit, 0.0)
        self._noted_at = inf

    def note(self, limit: Limit, now: float) -> None:
        if limit != self._present or not 0 <= now - self._noted_at < MEMORY / 8:
            fading = exp(-max(0, now - self._noted_at) / MEMORY)
            self._seconds = {each: fading * seconds for each, seconds in self._seconds.items()}
            self._seconds[self._present] += 1 - fading
            self.limit = max(self._seconds, key=self._seconds.__getitem__)
            self._present, self._noted_at = limit, now
