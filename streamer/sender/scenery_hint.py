"""Notices when most of a stream's bytes go on a scene in which nothing moves."""

from math import inf

LEAST_RATE = 10e3  # Bits a second, on scenery. Focus would save little of less.
# All in seconds.
SETTLING = 4.0  # In which the first picture is still being sharpened.
LEAST_SPAN = 10.0
AFTER_MOTION = 1.0  # For which bytes still count as spent on what moved.


class SceneryHint:
    def __init__(self) -> None:
        self._began = self._moved_at = -inf
        self._total = self._counted = self._on_scenery = 0
        self._is_said = False

    def note(self, total: int, has_motion: bool, now: float) -> str | None:
        """For each frame. `total` is the bytes of pictures so far. Returns the hint, once."""
        if not self._total:  # Nothing has been sent yet.
            self._began = now + SETTLING
        size, self._total = total - self._total, total
        if has_motion:
            self._moved_at = now
        if self._is_said or now < self._began:
            return None
        self._counted += size
        if now > self._moved_at + AFTER_MOTION:
            self._on_scenery += size
        span = now - self._began
        rate = 8 * self._on_scenery / max(span, LEAST_SPAN)
        if span < LEAST_SPAN or rate < LEAST_RATE or 2 * self._on_scenery <= self._counted:
            return None
        self._is_said = True
        return (
            f"{self._on_scenery / self._counted:.0%} of the bytes, {rate / 1000:,.0f} kbit/s, go "
            "on scenery in which nothing moves: --focus would hold it still"
        )
