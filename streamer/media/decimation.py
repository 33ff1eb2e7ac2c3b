"""Which frames to keep, for a frame rate below the source's."""

from math import inf

EARLY = 0.15  # The share of its period by which a frame may come early, since cameras jitter.


class Decimator:
    """What it has kept, a second one of the same rate keeps too."""

    def __init__(self, fps: float | None) -> None:
        self._period = 1 / fps if fps else 0.0
        self._due = -inf

    def keeps(self, timestamp: float) -> bool:
        period = self._period
        if self._due - 2 * period < timestamp < self._due - EARLY * period:
            return False
        in_step = abs(timestamp - self._due) < period
        self._due = (self._due if in_step else timestamp) + period
        return True
