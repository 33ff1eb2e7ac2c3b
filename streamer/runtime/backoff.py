"""When to try again after a failure."""

from math import inf


class Backoff:
    """The wait doubles with each failure in a row, from `first` to `longest` seconds."""

    def __init__(self, first: float, longest: float) -> None:
        self._first, self._longest = first, longest
        self.reset()

    def reset(self) -> None:
        self.failures = 0
        self.retry_at = -inf
        self._wait = 0.0

    def fail(self, now: float) -> None:
        self.failures += 1
        self._wait = min(2 * self._wait or self._first, self._longest)
        self.retry_at = now + self._wait
