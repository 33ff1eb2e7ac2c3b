"""What a user can ask of motion: a least size, and a least duration."""

import math

import numpy as np

from codec.analysis.masks import Field, Mask, grown, shrunk

PAUSE = 0.3  # Seconds. After a longer one, a thing's time begins again.


def large_enough(mask: Mask, covered: Field, side: float) -> Mask:
    """The things as large as a square of this side, in cells. `covered` is each cell's share."""
    return mask & (_sums_around(covered * grown(mask), math.ceil(side)) >= side**2)


class Duration:
    def __init__(self, cells: tuple[int, int], least_seconds: float) -> None:
        self._least_seconds = least_seconds
        self._since = np.full(cells, np.inf)  # When the thing that was last in each cell came,
        self._seen_at = np.full(cells, -np.inf)  # and when it was there.

    def long_enough(self, mask: Mask, now: float, interval: float) -> Mask:
        """The things that have moved for the least time, wherever they have been."""
        is_recent = self._seen_at >= now - interval - PAUSE
        since = shrunk(shrunk(np.where(is_recent, self._since, now)))
        self._since[mask], self._seen_at[mask] = since[mask], now
        return mask & (self._since <= now - self._least_seconds)


def _sums_around(values: Field, reach: int) -> Field:
    """Over the square that reaches so far each way."""
    for _ in "across", "down":
        totals = np.cumsum(np.pad(values, ((1, 0), (0, 0))), 0)
        places = np.arange(len(values))
        ends, starts = np.minimum(places + reach + 1, len(values)), np.maximum(places - reach, 0)
        values = (totals[ends] - totals[starts]).T
    return values
