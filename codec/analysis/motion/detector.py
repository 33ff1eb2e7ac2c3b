"""The detector itself: when it looks, and what it makes of a change of the whole picture."""

import numpy as np

from codec.analysis.masks import Mask, grown, shrunk
from codec.analysis.motion.background import Background, Look, Upheaval
from codec.analysis.motion.infrared import InfraredSwitch
from codec.analysis.motion.sieve import Duration, large_enough
from codec.analysis.motion.things import Things
from codec.bitstream.header import CELL
from codec.frame import Frame

FIRST_LOOKS = 3  # Which only learn.
UNLEARNT = 0.03  # So do later ones, for a while, as long as this share of the blocks are specks.

# All in seconds.
LOOK_INTERVAL, LONGEST_INTERVAL = 0.06, 1.0
RESTING_INTERVAL, RESTING = 0.24, 5.0  # Looks are rarer once nothing has moved for so long.
LEARNING = 2.0  # The longest that the first looks go on.
CONTINUITY = 0.2  # Frames that are further apart cannot confirm each other.
COASTING = 0.5  # For which a thing is taken to stay where it was, while the light hides it.


class MotionDetector:
    """For one camera's frames, in order. A thing counts once it has moved for `least_seconds`."""

    def __init__(self, least_seconds: float = 0) -> None:
        self._least_seconds = least_seconds
        self._watch: _Watch | None = None

    def detect(self, frame: Frame, excluded: Mask | None = None, least_size: float = 0) -> Mask:
        """A flag for each cell.

        Those that are `excluded` never move, nor do things that cover less than a square with a
        side of `least_size` pixels.
        """
        if self._watch is None or self._watch.size != frame.y.shape:
            self._watch = _Watch(frame, self._least_seconds)
        else:
            self._watch.take(frame, excluded, least_size)
        return self._watch.mask


class _Watch:
    """For frames of one size. Its clock runs with their timestamps, but never leaps."""

    def __init__(self, first: Frame, least_seconds: float) -> None:
        self.size, self._background = first.y.shape, Background(first.y)
        cells = self._background.cells
        self.mask: Mask = np.zeros(cells, np.bool_)
        self._things = Things(cells)
        self._duration = Duration(cells, least_seconds) if least_seconds else None
        self._timestamp = self._looked_at = first.timestamp
        self._now = self._moved_at = self._judged_at = 0.0
        self._looks, self._is_learning, self._switch = 0, True, InfraredSwitch(first)

    def take(self, frame: Frame, excluded: Mask | None, least_size: float) -> None:
        is_slow = frame.timestamp - self._timestamp >= CONTINUITY
        self._timestamp, passed = frame.timestamp, frame.timestamp - self._looked_at
        if 0 < passed < self._interval:
            return
        self._looked_at, passed = frame.timestamp, min(max(passed, LOOK_INTERVAL), LONGEST_INTERVAL)
        self._now, self._looks = self._now + passed, self._looks + 1
        is_relit = self._switch.is_under_way(frame, self._now)
        look = self._background.look(frame.y, passed, excluded, is_relit)
        if self._is_learning and self._learns_from(look):
            return
        things = self._things
        if isinstance(look, Upheaval):
            is_coasting = self._now < self._judged_at + COASTING
            things.mask = (things.shares(look.differs) > 0) | (things.mask & is_coasting)
        else:
            things.judge(look, self._now, passed, is_slow)
            self._judged_at = self._now
        self.mask = things.mask
        if things.mask.any():
            self._moved_at = self._now
            if least_size:
                self.mask = large_enough(self.mask, things.shares(look.differs), least_size / CELL)
            if self._duration:
                self.mask = self._duration.long_enough(self.mask, self._now, passed)

    @property
    def _interval(self) -> float:
        rests = self._now > self._moved_at + RESTING and not self._things.has_suspects
        return RESTING_INTERVAL if rests else LOOK_INTERVAL

    def _learns_from(self, look: Look | Upheaval) -> bool:
        is_unlearnt = isinstance(look, Upheaval) or _specks(look.differs).mean() > UNLEARNT
        self._is_learning = self._looks <= FIRST_LOOKS or (is_unlearnt and self._now < LEARNING)
        return self._is_learning


def _specks(blocks: Mask) -> Mask:
    """Those that are no part of a solid patch, as ripples are before they are learnt."""
    return blocks & ~grown(grown(shrunk(blocks)))
