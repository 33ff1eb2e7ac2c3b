"""What has become of the closer looks that pages have asked for."""

from collections import deque
from concurrent.futures import Future
from typing import NamedTuple

from streamer.archive.history import History
from streamer.runtime.spans import Span, gaps_among, intersect, subtract, union

MAX_LOOKS = 256  # Of all cameras. Older ones that still wait are in their camera's journal.
LISTED = 5


class _Look(NamedTuple):
    camera: str
    dates: Span
    done: Future[None]


class Looks:
    def __init__(self) -> None:
        self._looks: deque[_Look] = deque(maxlen=MAX_LOOKS)

    def add(self, camera: str, dates: Span, done: Future[None]) -> None:
        self._looks.append(_Look(camera, dates, done))

    def waiting(self, history: History) -> list[Span]:
        asked = [look.dates for look in self._of(history) if not look.done.done()]
        return union([*asked, *history.journal.looks])

    def describe(self, history: History) -> list[dict[str, object]]:
        """The newest first. A program's, or an earlier run's, are listed while they wait."""
        looks = {look.dates: look for look in reversed(self._of(history))}
        rows = [_describe(look, history) for look in looks.values()]
        others = gaps_among(subtract(history.journal.looks, union(looks)))
        rows += ({"span": dates, "state": "waiting"} for dates in others)
        return rows[:LISTED]

    def _of(self, history: History) -> list[_Look]:
        return [look for look in self._looks.copy() if look.camera == history.camera]


def _describe(look: _Look, history: History) -> dict[str, object]:
    if not look.done.done():
        return {"span": look.dates, "state": "waiting"}
    if error := look.done.exception():
        return {"span": look.dates, "state": "failed", "cause": str(error)}
    seconds = sum(end - start for start, end in intersect([look.dates], history.closer))
    return {"span": look.dates, "state": "come", "seconds": seconds}
