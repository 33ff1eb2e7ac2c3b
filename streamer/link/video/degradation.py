"""When bits run short: fewer frames and then fewer pixels, before the picture breaks up."""

from math import inf
from typing import NamedTuple

MARGIN = 6  # Step indices to spare, after a rung up has taken its relief.

# All in seconds.
STEP_DOWN_DELAY = 2.0  # Of want, before a rung down.
FIRST_HOLD, LONGEST_HOLD = 4.0, 128.0  # Of plenty, before a rung up.
RELAPSE = 30.0  # A rung down this soon after a rung up doubles the hold.
LONGEST_GAP = 0.5  # A pause between frames counts for no more, so an outage is no evidence.


class Rung(NamedTuple):
    spacing: float  # The least time between coded frames.
    half_size: bool
    relief: float  # The step indices that it saves over the rung above, roughly.


class Degradation:
    """A ladder of frame rates and sizes. What the user has fixed is left out of it."""

    def __init__(self, *, frame_rate: bool, size: bool) -> None:
        self._lowers_rate, self._lowers_size = frame_rate, size
        self.restart(can_resize=False)

    def restart(self, *, can_resize: bool) -> None:
        """Begin at the top, with a receiver that can follow a change of size, or cannot."""
        ladder = [Rung(0, False, 0)]
        if self._lowers_rate:  # Every second frame of 25 or 30 a second,
            ladder.append(Rung(0.06, False, 8))
        if self._lowers_size and can_resize:
            ladder.append(Rung(ladder[-1].spacing, True, 20))
        if self._lowers_rate:  # and at last six a second.
            ladder.append(Rung(0.14, ladder[-1].half_size, 7))
        self._ladder, self._place, self._hold = ladder, 0, FIRST_HOLD
        self._want = self._plenty = 0.0
        self._noted_at = self._rose_at = -inf

    @property
    def rung(self) -> Rung:
        return self._ladder[self._place]

    def note(self, shortfall: float | None, now: float) -> None:
        """Take the encoder's `shortfall` after a frame."""
        passed, self._noted_at = min(now - self._noted_at, LONGEST_GAP), now
        if shortfall is None:
            return
        self._want = max(0, self._want + (passed if shortfall > 0 else -passed))
        has_plenty = shortfall + self.rung.relief + MARGIN < 0
        self._plenty = max(0, self._plenty + (passed if has_plenty else -4 * passed))
        if self._want >= STEP_DOWN_DELAY:
            self._move(1, now)
        elif self._plenty >= self._hold:
            self._move(-1, now)

    def _move(self, down: int, now: float) -> None:
        self._want = self._plenty = 0.0
        if not 0 <= self._place + down < len(self._ladder):
            return
        self._place += down
        if down < 0:
            self._rose_at = now
        elif self._rose_at > -inf:
            relapsed = now - self._rose_at < RELAPSE
            self._hold = min(2 * self._hold, LONGEST_HOLD) if relapsed else FIRST_HOLD
            self._rose_at = -inf
