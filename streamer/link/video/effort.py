"""When the processor runs short: less search, before any frame is dropped."""

from codec.analysis.presets import MAX_HASTE

# The share of the time between frames that coding takes: to hasten, and to ease off again.
OVERLOAD, EASE = 0.9, 0.55

# All in seconds.
MEMORY = 0.5  # Of the load. One slow frame, such as a base, is no overload.
SETTLING = 0.6  # After a change, before the next may hasten.
FIRST_HOLD, LONGEST_HOLD = 2.0, 32.0  # Of ease, before searching more.
RELAPSE = 5.0  # Hastening this soon after easing off doubles the hold.


class Effort:
    def __init__(self) -> None:
        self.haste = 0
        self.load = 0.0
        self._eased_for, self._changed_at = 0.0, -RELAPSE
        self._hold, self._has_eased = FIRST_HOLD, False

    @property
    def is_short(self) -> bool:
        """Whether the processor is what holds the picture back."""
        return self.haste > 0 or self.load > OVERLOAD

    def note(self, seconds: float, interval: float, now: float) -> None:
        """A frame took so long to code, and they are wanted at this interval."""
        passed = max(min(seconds, 2 * interval), interval)
        self.load += (min(seconds / interval, 2) - self.load) * min(passed / MEMORY, 0.25)
        self._eased_for = self._eased_for + passed if self.load < EASE else 0
        if self.load > OVERLOAD and self.haste < MAX_HASTE and now > self._changed_at + SETTLING:
            if self._has_eased:
                relapsed = now < self._changed_at + RELAPSE
                self._hold = min(2 * self._hold, LONGEST_HOLD) if relapsed else FIRST_HOLD
            self._change(1, now)
        elif self.haste and self._eased_for > self._hold:
            self._change(-1, now)

    def _change(self, step: int, now: float) -> None:
        self.haste += step
        self._changed_at, self._eased_for, self._has_eased = now, 0, step < 0
