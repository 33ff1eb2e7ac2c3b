"""The path's capacity in bits a second, from the gaps between datagrams that left together."""

from collections import deque
from math import inf
from statistics import median

SHORTEST_GAP = 3e-4  # Seconds. A shorter one measures the receiver's scheduler, not the path.
MERGED_GAP = 1e-3  # Between two datagrams that were read as one.
TELLING_SIZE = 600  # Bytes. Behind a smaller datagram, so short a gap is no surprise.
ENOUGH = 3  # Samples.
MARGIN = 1.5  # On the highest of fewer.
TRIES = 6  # Before pairs become rare. A path with no queue at all loses every one.
LOADED_MEMORY = 3.0  # Seconds.


class Capacity:
    """Each figure is infinite where the gaps are too short, or too few, to tell.

    A path that `merges` datagrams, as TCP does, delivers some pairs at once however slow it is.
    """

    def __init__(self, merges: bool = False) -> None:
        self.tries = 0
        self._merges, self._merged = merges, 0  # Pairs in a row.
        self._samples: deque[float] = deque(maxlen=8)
        self._loaded: deque[float] = deque(maxlen=ENOUGH)
        self._loaded_at = -inf

    @property
    def in_doubt(self) -> bool:
        return self.tries < TRIES

    @property
    def is_measured(self) -> bool:
        return bool(self._samples)

    @property
    def likely(self) -> float:
        return median(list(self._samples)[-5:]) if self._samples else inf

    @property
    def most(self) -> float:
        return max(self._samples, default=inf) * (1 if len(self._samples) >= ENOUGH else MARGIN)

    @property
    def under_load(self) -> float:
        """Measured since the present queue formed. An older figure may be what caused it."""
        return median(self._loaded) if self._loaded else inf

    def add(self, size: int, gap: float, queued: bool) -> None:
        self._merged = self._merged + 1 if self._merges and gap < MERGED_GAP else 0
        if 0 < self._merged < TRIES:
            return
        if gap > SHORTEST_GAP or size > TELLING_SIZE or not self._samples:
            self._samples.append(8 * size / gap if gap > SHORTEST_GAP else inf)
            if queued:
                self._loaded.append(self._samples[-1])

    def note_queue(self, queued: bool, now: float) -> None:
        if queued:
            self._loaded_at = now
        elif now > self._loaded_at + LOADED_MEMORY:
            self._loaded.clear()

    def doubt(self) -> None:
        """The path may have changed."""
        self._samples.clear()
        self.tries = 0
